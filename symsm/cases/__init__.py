"""Floor 5: files of cases, read as people save them, and the results for each."""
