"""Floor 1: exact input, number fields, Erlang mixtures and rational functions. Knows no queue."""
