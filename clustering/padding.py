"""Room at the end of a growing array."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

_Number = TypeVar("_Number", bound=np.generic)


def padded(array: NDArray[_Number], size: int) -> NDArray[_Number]:
    """A C-ordered copy, filled up to `size` rows with zeros."""
    longer = np.zeros((size, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
