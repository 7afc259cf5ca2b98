"""The one place where numbers are accepted as weights or counts."""

from collections.abc import Callable
from numbers import Number
from typing import Any, cast

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import MAX_NODES, InputError

#: Turns an index into the place that an error names, such as "degrees.csv, line 18".
Where = Callable[[int], str]


def position(index: int) -> str:
    """Name a place in an array."""
    return f"position {index}"


def as_weights(values: Any, where: Where = position, noun: str = "weight") -> Floats:
    """Return `values` as float64, refusing all but finite numbers of at least 0."""
    numbers = _as_floats(values, where, noun)
    if len(numbers) and not (numbers.min() >= 0 and numbers.max() < np.inf):
        index = int(np.argmin((numbers >= 0) & (numbers < np.inf)))
        value = numbers[index]
        fault = "NaN or missing" if np.isnan(value) else "negative" if value < 0 else "infinite"
        raise InputError(
            f"{where(index)}: {noun} {show(value)} is {fault}. "
            f"{noun.capitalize()}s must be finite and at least 0."
        )
    return numbers


def as_counts(values: Any, where: Where = position) -> Ints:
    """Return `values` as int64 numbers of nodes, whose sum is within the limit."""
    numbers = as_weights(values, where, "count")
    fractional = np.flatnonzero(numbers != np.floor(numbers))
    if len(fractional):
        index = int(fractional[0])
        raise InputError(
            f"{where(index)}: count {show(numbers[index])} is not a whole number of nodes. "
            "If these are shares, multiply them by the number of nodes and round."
        )
    too_many = np.flatnonzero(np.cumsum(np.minimum(numbers, 2.0 * MAX_NODES)) > MAX_NODES)
    if len(too_many):
        index = int(too_many[0])
        raise InputError(
            f"{where(index)}: count {show(numbers[index])} takes the graph past the limit "
            f"of {MAX_NODES:,} nodes."
        )
    return numbers.astype(np.int64)


def show(value: float) -> str:
    """Write a number in full, without a needless ".0"."""
    return repr(float(value)).removesuffix(".0")


def _as_floats(values: Any, where: Where, noun: str) -> Floats:
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(values, dtype=object)
    if array.ndim != 1:
        first = f": {where(0)} holds {array[0].tolist()!r:.60}" if array.ndim and array.size else ""
        raise InputError(
            f"{noun.capitalize()}s must be one-dimensional, but this {type(values).__name__} "
            f"has shape {array.shape}{first}."
        )
    if array.dtype.kind in "iuf":
        return np.ascontiguousarray(array, dtype=np.float64)
    # NumPy turns [1, "a"] into text throughout; the original shows which entry is at fault.
    items = values if isinstance(values, list | tuple) else array
    numbers = np.empty(len(array))
    for index, item in enumerate(items):
        if not isinstance(item, Number) or isinstance(item, bool | complex | np.timedelta64):
            shown = item.item() if isinstance(item, np.generic) else item
            raise InputError(f"{where(index)}: {noun} {shown!r:.60} is not a number.")
        try:
            numbers[index] = cast(float, item)
        except OverflowError:
            numbers[index] = np.inf
    return numbers
