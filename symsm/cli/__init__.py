"""Floor 5: arguments in, text out."""
