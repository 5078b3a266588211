"""Exact algebra on SymPy expressions and FLINT polynomials. Nothing here knows of probability or of queues."""
