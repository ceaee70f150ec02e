"""Array types and the constants that size them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int16]
Flags = NDArray[np.uint8]
Mask = NDArray[np.bool_]

HOURS = 24
"""Slots in a model day. Clock-change days are mapped to these and back."""

NO_SHAPE = -1
"""The code of a period that is missing or all zero."""
