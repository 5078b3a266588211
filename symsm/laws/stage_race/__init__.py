"""Any servers on any factors of integer shape, by a race between the exponential stages of the factors."""
