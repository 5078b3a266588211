"""The NumPy versions of the public objects, which ``lambdify()`` returns: the same members on arrays of floats."""
