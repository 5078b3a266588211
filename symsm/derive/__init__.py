"""Floor 2: from loadings to probability laws."""
