"""Floor 3: the NumPy twins of distributions and queues."""
