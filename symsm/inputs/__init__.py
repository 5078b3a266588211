"""Floor 2: from the numbers, text and expressions that users pass in to exact values."""
