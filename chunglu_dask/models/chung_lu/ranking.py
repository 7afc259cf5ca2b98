"""Ranking per-node weights by a counting sort, in which each chunk places its own nodes."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.compiler import kernel
from chunglu_dask.errors import InputError
from chunglu_dask.kernels.pairs import RankedWeights
from chunglu_dask.models.chung_lu.bands import GRADE_BITS, grades_of
from chunglu_dask.models.sums import TAG_BITS, Census, digest_of
from chunglu_dask.numerics import MANTISSA_BITS, bits_of, u64
from chunglu_dask.storage.scratch import Scratch
from chunglu_dask.weights.containers import Chunk

#: The rows of a table: weights by rank (their bits), ids by rank and, if asked for, ranks by id.
_WEIGHTS, _IDS, _RANKS = range(3)
_NO_ENTRIES = frozen(np.empty(0, np.int64))


class ChunkGrades(NamedTuple):
    """How many of a chunk's nodes have each grade, from the top grade down."""

    grades: Ints
    counts: Ints
    digest: int


def count_grades(census: Census) -> ChunkGrades:
    """Coarsen a chunk's census to what its ranking needs."""
    cells = census.cells()
    grades = grades_of(cells.keys >> TAG_BITS)
    firsts = np.flatnonzero(np.diff(grades, prepend=-1))
    return ChunkGrades(grades[firsts], np.add.reduceat(cells.counts, firsts), census.digest)


def first_ranks(chunks: Sequence[ChunkGrades]) -> list[Ints]:
    """Return, for each chunk and each of its grades, the rank of its first such node."""
    grades = np.concatenate([chunk.grades for chunk in chunks])
    counts = np.concatenate([chunk.counts for chunk in chunks])
    order = np.argsort(-grades, kind="stable")
    ranks = np.empty_like(counts)
    ranks[order] = np.cumsum(counts[order]) - counts[order]
    return np.split(ranks, np.cumsum([len(chunk.grades) for chunk in chunks])[:-1])


class Ranking(ABC):
    """What is looked up by rank. Nodes of weight 0 come last, and are never looked up."""

    #: Whether each node's rank is its position in the weights. The two tables are then unused.
    ids_are_ranks = True

    @property
    @abstractmethod
    def weights(self) -> RankedWeights: ...

    @property
    def ids(self) -> Ints:
        """Each rank's position in the weights."""
        return _NO_ENTRIES

    @property
    def ranks(self) -> Ints:
        """The inverse of `ids`, if it was asked for, with -1 for nodes of weight 0."""
        return _NO_ENTRIES


class RunRanking(Ranking):
    """The ranking of a histogram."""

    def __init__(self, values: Floats, counts: Ints) -> None:
        self.values = values
        self.run_ends = np.cumsum(counts)

    @property
    def weights(self) -> RankedWeights:
        return frozen(RankedWeights(self.values, self.run_ends))


class TableRanking(Ranking):
    """The ranking of per-node weights: in memory, or in a file under `scratch` that is mapped."""

    def __init__(self, nodes: int, with_ranks: bool, scratch: Scratch | None) -> None:
        self.shape = (3 if with_ranks else 2, max(nodes, 1))
        self.scratch = scratch
        if scratch:
            self.path = scratch.path / "ranking"
            with self.path.open("wb") as file:
                file.truncate(8 * self.shape[0] * self.shape[1])
        else:
            self.array = np.empty(self.shape, np.int64)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_table"}

    @cached_property
    def _table(self) -> Ints:
        mapped = self.scratch is not None
        return frozen(np.memmap(self.path, np.int64, "r", 0, self.shape) if mapped else self.array)

    @property
    def weights(self) -> RankedWeights:
        return RankedWeights(self._table[_WEIGHTS].view(np.float64), _NO_ENTRIES)

    @property
    def ids(self) -> Ints:
        return self._table[_IDS, :]

    @property
    def ranks(self) -> Ints:
        return self._table[_RANKS, :]

    def place(self, chunk: Chunk, weights: Floats, counted: ChunkGrades, ranks: Ints) -> bool:
        """Enter a chunk's nodes with the given `weights`; return whether their ids are ranks.

        `ranks` are the chunk's `first_ranks`. Doing this twice does no harm.
        """
        if digest_of(chunk) != counted.digest:
            raise InputError(
                f"The weights from position {chunk.start} on changed while they were being read."
            )
        starts = np.cumsum(counted.counts) - counted.counts
        ids, ranked = _sort_by_grade(chunk, weights, counted, starts)
        shifts = ranks - starts
        firsts = np.flatnonzero(np.diff(shifts, prepend=-(2**62)))  # neighbours join in one write
        with self._writer() as write:
            for first, stop in zip(firsts, [*starts[firsts[1:]], len(ids)], strict=False):
                write(_WEIGHTS, ranks[first], ranked[starts[first] : stop])
                write(_IDS, ranks[first], ids[starts[first] : stop])
            if self.shape[0] > _RANKS:
                by_id = np.full(len(weights), -1)
                by_id[ids - chunk.start] = np.repeat(shifts, counted.counts) + np.arange(len(ids))
                write(_RANKS, chunk.start, by_id)
        # Within a grade ids ascend, so its first and last tell.
        return all((ids[starts + i] == ranks + i).all() for i in (0, counted.counts - 1))

    @contextlib.contextmanager
    def _writer(self) -> Iterator[Any]:
        if not self.scratch:

            def assign(row: int, start: int, values: Ints) -> None:
                self.array[row, start : start + len(values)] = values

            yield assign
            return
        # Not through a map: hosts that wrote back whole pages would undo each other's work.
        descriptor = os.open(self.path, os.O_WRONLY)

        def write(row: int, start: int, values: Ints) -> None:
            data, offset = values.data.cast("B"), 8 * (row * self.shape[1] + int(start))
            while data:
                written = os.pwrite(descriptor, data, offset)
                data, offset = data[written:], offset + written

        try:
            yield write
        finally:
            os.close(descriptor)


def _sort_by_grade(chunk: Chunk, weights: Floats, counted: ChunkGrades, starts: Ints) -> Ints:
    """Return the ids of the nodes of positive weight in rank order, and their weights' bits."""
    table = np.empty((2, counted.counts.sum()), np.int64)
    if table.size:
        lowest = counted.grades[-1]
        cursors = np.zeros(counted.grades[0] - lowest + 1, np.int64)
        cursors[counted.grades - lowest] = starts
        _scatter(chunk.start, frozen(chunk.values), frozen(weights), lowest, cursors, *table)
    return table


@kernel
def _scatter(
    first_id: int,
    values: Floats,
    weights: Floats,
    lowest: int,
    cursors: Ints,
    ids: Ints,
    bits: Ints,
) -> None:
    for i in range(len(values)):
        if values[i] > 0:
            slot = u64((bits_of(values[i]) >> (MANTISSA_BITS - GRADE_BITS)) - lowest)
            place = u64(cursors[slot])
            ids[place], bits[place] = first_id + i, bits_of(weights[i])
            cursors[slot] += 1
