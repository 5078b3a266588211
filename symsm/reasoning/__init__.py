"""Working with a Formula: arithmetic, substitution, solving, minimizing, and proofs of inequalities."""
