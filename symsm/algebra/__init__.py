"""Exact algebra on SymPy expressions and FLINT polynomials.

A module belongs here if it is about expressions, fields or special functions, and needs no model or queue. That
includes the forms in which distributions are derived: mixtures of Erlangs and exponential polynomials.
"""
