"""Output forms for a paper: summaries, LaTeX fragments, the appendix with its proof, tables and plots.

This layer chooses and arranges the results of a model or a queue. The printing of formulas is in ``symsm.typeset``.
"""
