"""The two shapes that weights come in: runs of equal nodes, or a value for each node."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import MAX_NODES, InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.weights import columns
from chunglu_dask.weights.checks import as_counts, as_weights, position
from chunglu_dask.weights.columns import Column, MemoryColumn, chunk_ranges

#: Weights that share an exponent and this many mantissa bits are in one coarse bin: under 1% wide,
#: with each integer below 256 alone. Part of the stream version.
COARSE_BITS = 7


class Chunk(NamedTuple):
    """Checked weights of consecutive nodes, from node `start` on."""

    start: int
    values: Floats
    #: How many nodes in a row have each value.
    counts: Ints

    @classmethod
    def of_nodes(cls, start: int, values: Floats) -> "Chunk":
        """Return the chunk with one of `values` for each node. Its counts take no memory."""
        return cls(start, values, np.broadcast_to(np.int64(1), len(values)))


class Weights(ABC):
    """The weights of a graph's nodes, which are their requested degrees.

    `len(weights)` is the number of nodes and `numpy.asarray(weights)` has one weight for each.
    """

    #: The file or law that they come from, for messages and the manifest.
    origin: str | None = None
    #: A name or id for each node, if the input had one.
    labels: Column | None = None
    #: Whether they come from a formula, so that a model which needs whole numbers may round them.
    is_law = False

    @abstractmethod
    def __len__(self) -> int: ...

    @property
    def num_nodes(self) -> int:
        """The number of nodes, those of weight 0 included."""
        return len(self)

    @property
    @abstractmethod
    def in_memory(self) -> bool:
        """Whether this process holds the values."""

    @abstractmethod
    def read(self, start: int, stop: int) -> Floats:
        """Return one checked weight for each node from `start` to `stop`."""

    @abstractmethod
    def whole(self) -> Chunk:
        """Return all the weights as one chunk."""

    @abstractmethod
    def tasks(self) -> list[Delayed]:
        """Return tasks that yield these weights as consecutive `Chunk`s."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        require_memory(8 * len(self), f"An array of {len(self):,} weights")
        return np.array(self.read(0, len(self)), dtype=dtype)

    def __repr__(self) -> str:
        origin = f" from {self.origin!r}" if self.origin else ""
        return f"<Weights of {how_many(len(self), 'node')}{origin}>"


class Histogram(Weights):
    """Runs of `counts[i]` nodes of weight `degrees[i]`. Unless they are scaled, they descend."""

    in_memory = True

    def __init__(self, degrees: Floats, counts: Ints, origin: str | None = None) -> None:
        self.degrees = degrees
        self.counts = counts
        self.origin = origin
        self.offsets: Ints = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)

    def __len__(self) -> int:
        return int(self.offsets[-1])

    @property
    def descends(self) -> bool:
        return bool((self.degrees[1:] <= self.degrees[:-1]).all())

    def read(self, start: int, stop: int) -> Floats:
        first = max(int(np.searchsorted(self.offsets, start, "right")) - 1, 0)
        offsets = self.offsets[first : np.searchsorted(self.offsets, stop) + 1].clip(start, stop)
        return np.repeat(self.degrees[first:][: max(len(offsets) - 1, 0)], np.diff(offsets))

    def whole(self) -> Chunk:
        return Chunk(0, self.degrees, self.counts)

    def tasks(self) -> list[Delayed]:
        return [
            delayed(Chunk)(int(self.offsets[a]), self.degrees[a:b], self.counts[a:b])
            for a, b in chunk_ranges(len(self.degrees), columns.CHUNK_NODES)
        ]


class PerNode(Weights):
    """Entry `i` of `column` is the weight of node `i`. Slices are checked as they are read."""

    def __init__(
        self, column: Column, labels: Column | None = None, origin: str | None = None
    ) -> None:
        if len(column) > MAX_NODES:
            raise InputError(
                f"{origin or 'The input'} has {len(column):,} nodes; the limit is {MAX_NODES:,}."
            )
        self.column = column
        self.labels = labels
        self.origin = origin

    def __len__(self) -> int:
        return len(self.column)

    @property
    def in_memory(self) -> bool:
        return self.column.in_memory

    def read(self, start: int, stop: int) -> Floats:
        return _checked(self.column.read(start, stop), start, self.origin)

    def whole(self) -> Chunk:
        return _checked_chunk(self.column.read(0, len(self)), 0, self.origin)

    def tasks(self) -> list[Delayed]:
        return [
            delayed(_checked_chunk)(values, index * columns.CHUNK_NODES, self.origin)
            for index, values in enumerate(self.column.tasks())
        ]


def _checked_chunk(values: Any, start: int, origin: str | None) -> Chunk:
    return Chunk.of_nodes(start, _checked(values, start, origin))


def _checked(values: Any, start: int, origin: str | None) -> Floats:
    prefix = f"{origin}, " if origin else ""
    return as_weights(values, lambda index: prefix + position(start + index))


def from_array(values: Any, labels: Any = None) -> PerNode:
    """Check and copy in-memory weights. `labels` is an Arrow array of int64 or of text."""
    weights = _checked(values, 0, None) + 0.0  # a copy, in which -0.0 is 0.0
    return PerNode(MemoryColumn(weights), None if labels is None else MemoryColumn(labels))


def from_histogram(degrees: Any, counts: Any) -> Histogram:
    """Return the weights of a graph in which `counts[i]` nodes have degree `degrees[i]`.

    Rows may come in any order and repeat a degree. Node ids run from the heaviest node down.

    Args:
        degrees: Each row's degree, which need not be whole.
        counts: How many nodes have it.

    Raises:
        InputError: If a degree is negative, a count is no whole number, or the lengths differ.
    """
    values, nodes = as_weights(degrees, noun="degree"), as_counts(counts)
    if len(values) != len(nodes):
        raise InputError(
            f"There {'is' if len(values) == 1 else 'are'} {how_many(len(values), 'degree')} but "
            f"{how_many(len(nodes), 'count')}."
        )
    distinct, row = np.unique(values[nodes > 0] + 0.0, return_inverse=True)
    totals = np.zeros(len(distinct), np.int64)
    np.add.at(totals, row, nodes[nodes > 0])
    return Histogram(distinct[::-1].copy(), totals[::-1].copy())
