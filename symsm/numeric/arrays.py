"""Type aliases for the NumPy values that the floating-point methods work with."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatType: TypeAlias = type[np.floating]
Array: TypeAlias = NDArray[np.floating]
Indices: TypeAlias = NDArray[np.intp]
# One number that serves every parameter set, or one for each.
Reals: TypeAlias = float | np.floating | Array
