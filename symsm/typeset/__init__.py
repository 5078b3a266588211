"""Floor 2: from formulas to LaTeX and readable text."""
