"""The objects that users hold: the model, the queue and their distributions, with the table of named results."""
