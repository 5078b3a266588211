"""Floor 6: arguments in, text out."""
