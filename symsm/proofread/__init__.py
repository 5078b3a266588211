"""Reading the formulas of a LaTeX manuscript. It is parsed, never executed and never run through TeX."""
