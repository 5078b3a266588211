"""The k-th to finish among groups of servers that share no factor."""
