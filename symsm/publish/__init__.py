"""Floor 5: summaries, documents, tables and plots."""
