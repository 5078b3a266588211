"""Fitting a model to measured subtask times by the method of moments, with an account of how well it fits."""
