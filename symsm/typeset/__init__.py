"""Floor 3: from formulas to LaTeX and readable text."""
