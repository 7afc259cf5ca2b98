"""The array types used throughout, and some helpers for them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Edges = tuple[Ints, Ints]
#: Both ends of some edges, and the row of its source that each one copies.
TracedEdges = tuple[Ints, Ints, NDArray[np.integer[Any]]]

Nested = TypeVar("Nested")
_LINE_BYTES = 64


def aligned(count: int, dtype: Any) -> Any:
    """Like `np.empty`, but starting at a cache line."""
    size = count * np.dtype(dtype).itemsize
    memory = np.empty(size + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    return memory[start : start + size].view(dtype)


def run_starts(values: NDArray[Any]) -> Ints:
    """Return where each run of equal values begins."""
    differs = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return np.flatnonzero(differs)


def frozen(value: Nested) -> Nested:
    """Return an array, or a named tuple of them, as read-only views.

    Numba compiles read-only arrays, such as mapped or unpickled ones, apart from writable ones.
    Freezing all that a kernel only reads means that it is compiled once.
    """
    view: Any = value
    if isinstance(value, np.ndarray):
        view = np.asarray(value).view()
        view.flags.writeable = False
    elif isinstance(value, tuple):
        view = type(value)(*map(frozen, value))
    result: Nested = view
    return result
