"""Floor 3: from laws to floats and certified digits."""
