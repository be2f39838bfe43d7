"""The names by which all four packages annotate NumPy arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

BoolArray: TypeAlias = NDArray[np.bool_]
ComplexArray: TypeAlias = NDArray[np.complex128]
FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
IndexArray: TypeAlias = NDArray[np.intp]  # positions, as NumPy's sorts and searches return them
WideIntArray: TypeAlias = NDArray[Any]  # int64, or Python's integers where int64 could overflow
