"""Floor 1: polynomials, rational functions, mixtures and identities. Knows no queue and no user."""
