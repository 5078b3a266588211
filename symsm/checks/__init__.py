"""Floor 5: routes to the same results that share no code with the derivation."""
