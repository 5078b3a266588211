"""From measured times to a model, with an account of how well it fits."""
