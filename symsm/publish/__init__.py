"""Floor 4: summaries, documents, tables and plots."""
