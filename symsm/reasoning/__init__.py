"""Proofs of inequalities between Formulas: the function ``prove``, its premises, and the calls to z3."""
