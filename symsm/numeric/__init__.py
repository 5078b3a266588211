"""Floor 2: from laws to floats and certified digits."""
