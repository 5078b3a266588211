"""The later or the earlier of two servers on any number of factors."""
