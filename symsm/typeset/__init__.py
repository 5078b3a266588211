"""Typesetting: formulas and tables as terminal text and LaTeX. Nothing here derives a formula.

page, formula_pages, decimal_forms    what a page says
notation, labels, order               how names are spelled, and terms and factors ordered
printers, escape                      expressions and users' text as strings
width, lines, rendering, tables       their layout on the page
"""
