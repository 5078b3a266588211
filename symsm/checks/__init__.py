"""Floor 4: routes to the same results that share no code with the derivation."""
