"""The Formula, a result as an author writes it, with its arithmetic, its evaluation and its tidying."""
