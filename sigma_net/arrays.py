"""Names for the array types used throughout, and a way to lengthen an array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""An array with named fields, which compiled code reads as attributes of each row."""

_Entry = TypeVar("_Entry", bound=np.generic)


def grown(array: NDArray[_Entry], size: int, blank: int = 0) -> NDArray[_Entry]:
    """`array`, or a longer copy whose new entries are `blank`, so that it has at least `size`."""
    if size <= len(array):
        return array
    return np.concatenate([array, np.full(size, blank, array.dtype)])
