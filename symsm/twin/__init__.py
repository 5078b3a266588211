"""Floor 4: the NumPy twins of distributions and queues."""
