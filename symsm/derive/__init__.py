"""Floor 3: from loadings to probability laws."""
