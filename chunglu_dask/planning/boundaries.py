"""Uniform cost partitioning: chunk totals, their prefix, and the boundaries inside each chunk."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from dask.delayed import Delayed, delayed

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import InputError
from chunglu_dask.weights.checks import as_weights, position


class Costs(Protocol):
    """The costs of one chunk."""

    @property
    def total(self) -> float: ...

    def locate(self, targets: Floats) -> Ints:
        """Return where the running cost within this chunk reaches each target."""
        ...


def boundary_tasks(chunks: Sequence[Delayed], parts: int) -> list[Delayed]:
    """Return a task for each chunk of `Costs`, which yields the inner boundaries that lie in it.

    There are `parts - 1` in all, unless there is no cost at all.
    """
    prefix = delayed(_prefix)(*[chunk.total for chunk in chunks])
    return [delayed(_inside)(chunk, index, prefix, parts) for index, chunk in enumerate(chunks)]


def _prefix(*totals: float) -> Floats:
    with np.errstate(over="ignore"):
        prefix = np.cumsum([0.0, *totals])
    if np.isinf(prefix[-1]):
        raise InputError("The sum of the costs overflows a float64. Scale them down.")
    return prefix


def _inside(chunk: Costs, index: int, prefix: Floats, parts: int) -> Ints:
    # Every chunk compares the same targets with the same prefix, and a target on the line
    # between two chunks belongs to the first, so none is missed or found twice.
    mantissa, exponent = np.frexp(prefix[-1])
    targets = np.ldexp(np.arange(1, parts) * mantissa / parts, exponent)
    mine = (prefix[index] < targets) & (targets <= prefix[index + 1])
    return chunk.locate(targets[mine] - prefix[index])


class ArrayCosts:
    """A chunk of a cost array, whose first entry is number `start`."""

    def __init__(self, values: Any, start: int) -> None:
        costs = as_weights(values, lambda index: position(start + index), "cost")
        self.start = start
        with np.errstate(over="ignore"):
            self.running = np.concatenate([[0.0], np.cumsum(costs)])

    @property
    def total(self) -> float:
        return float(self.running[-1])

    def locate(self, targets: Floats) -> Ints:
        return self.start + np.searchsorted(self.running, np.minimum(targets, self.total))
