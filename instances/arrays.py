"""Array types, and the freezing that keeps instances and trajectories from changing under an audit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]


def floats(numbers: ArrayLike) -> Floats:
    return np.asarray(numbers, dtype=np.float64)


def frozen(numbers: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only contiguous array. It is copied unless it is read-only already."""
    shared = isinstance(numbers, np.ndarray) and not numbers.flags.writeable
    array = np.array(numbers, dtype=dtype, order="C", copy=None if shared else True)
    array.flags.writeable = False
    return array


def seal(*arrays: NDArray[Any]) -> None:
    """Make arrays that the caller has just built read-only, so that `frozen` need not copy them."""
    for array in arrays:
        array.flags.writeable = False
