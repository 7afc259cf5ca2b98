"""Counting every node's degree, in as many passes over the edges as memory requires."""

import copy
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed
from dask.utils import parse_bytes

from chunglu_dask.arrays import Edges, Ints
from chunglu_dask.choices import DIRECTED, UNDIRECTED
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.cluster.settings import setting
from chunglu_dask.cluster.tasks import mapped, shared, tree_reduce
from chunglu_dask.kernels.batches import count_ends
from chunglu_dask.models.numbering import Numbering
from chunglu_dask.weights import columns
from chunglu_dask.weights.columns import chunk_ranges


class DegreeHistogram(NamedTuple):
    """`counts[i]` nodes have degree `degrees[i]`. Degrees ascend; isolated nodes count too."""

    degrees: Ints
    counts: Ints


class Counters:
    """The ends of edges at the nodes from `start` on, as many nodes as the memory allows.

    Any thread of this process may add to them.
    """

    def __init__(self, numbering: Numbering, start: int = 0) -> None:
        self.numbering, self.start = numbering, start
        nodes, sides = max(numbering.sizes), 1 if numbering.kind == UNDIRECTED else 2
        dtype = np.dtype(np.uint32 if nodes < 2**32 - 1 else np.int64)
        fitting = parse_bytes(setting("counter-memory")) // (sides * dtype.itemsize)
        self.stop = min(start + max(fitting // columns.CHUNK_NODES, 1) * columns.CHUNK_NODES, nodes)
        self._layout = (sides, self.stop - start), dtype
        self._carried: Any = None
        self._low_bytes: dict[int, Any] = {}

    def opened(self) -> "Counters":
        """Return a copy that has its memory. Until then it is small enough to send."""
        other = copy.copy(self)
        other._carried, other._low_bytes = np.zeros(*self._layout), {}
        return other

    def add(self, src: Ints, dst: Ints) -> None:
        if (thread := threading.get_ident()) not in self._low_bytes:
            self._low_bytes[thread] = np.zeros(self._carried.shape, np.uint8)
        for side, ids in enumerate((src, dst)):
            first = self.numbering.first_ids[side]
            if self.numbering.is_shuffled:
                ids, first = self.numbering.to_indices(side, ids), 0
            count_ends(
                ids, first + self.start, self._low_bytes[thread][-side], self._carried[-side]
            )

    def close(self) -> Ints:
        """Return the counts, and let go of them."""
        counts: Ints = self._carried
        while self._low_bytes:
            counts += self._low_bytes.popitem()[1]
        self._carried = None
        return counts


class EdgeSource(NamedTuple):
    """A graph's edges, which `read(piece)` yields for each of `pieces`: partitions or files."""

    numbering: Numbering
    read: Callable[[Any], Iterator[Edges]]
    pieces: Sequence[Any]
    num_edges: float
    #: Those of the first nodes, if another pass over the edges has filled them.
    counted: Counters | None = None


def count_degrees(
    source: EdgeSource, runner: Runner, examine: Callable[[int, int, Delayed], Sequence[Delayed]]
) -> list[Any]:
    """Run the tasks `examine(start, stop, counters)` for each range of nodes; return all results.

    `counters` has a row for each side and a column for each index from `start` on, which is
    a multiple of `CHUNK_NODES`. In an undirected graph both ends of an edge count in one row.
    """
    ranges = [source.counted or Counters(source.numbering)]
    while ranges[-1].stop < max(source.numbering.sizes):
        ranges.append(Counters(source.numbering, ranges[-1].stop))
    passes, results = len(ranges) - bool(source.counted), []
    with runner.tracking("Counting degrees", source.num_edges * passes) as meter:
        for counters in ranges:
            task = _counting(source, counters, runner, meter)
            results += runner.compute(examine(counters.start, counters.stop, task))
            del task  # which may hold the counts
    return results


def _counting(source: EdgeSource, counters: Counters, runner: Runner, meter: Meter) -> Delayed:
    if counters is source.counted:
        return shared(counters.close())
    if runner.is_local:  # where no task is run twice, so all can count together
        counters = counters.opened()
        runner.map(functools.partial(_count_piece, source.read, meter, counters), source.pieces)
        return shared(counters.close())
    count = min(runner.threads, len(source.pieces))
    groups = [source.pieces[group::count] for group in range(count)]
    work = functools.partial(count_group, source.read, meter, counters)
    return tree_reduce(_add, mapped(work, groups), fan_in=2)


def count_group(read: Any, meter: Meter, counters: Counters, pieces: Sequence[Any]) -> Ints:
    """The task that the dashboard shows."""
    counters = counters.opened()
    for piece in pieces:
        _count_piece(read, meter, counters, piece)
    return counters.close()


def _count_piece(read: Any, meter: Meter, counters: Counters, piece: Any) -> None:
    for src, dst in read(piece):
        counters.add(src, dst)
        meter(len(src))


def _add(*counters: Ints) -> Ints:
    return functools.reduce(np.add, counters)


def degree_histograms(source: EdgeSource, runner: Runner) -> dict[str, DegreeHistogram]:
    """Return the histogram of degrees as "all", and for a directed graph also "out" and "in"."""
    sizes, directed = source.numbering.sizes, source.numbering.kind == DIRECTED

    def examine(start: int, stop: int, counters: Delayed) -> list[Delayed]:
        return [delayed(_histograms)(counters, directed, [max(n - start, 0) for n in sizes])]

    ranges = count_degrees(source, runner, examine)
    return {mode: _merge([h for part in ranges for h in part[mode]]) for mode in ranges[0]}


def _histograms(counters: Ints, directed: bool, sizes: list[int]) -> dict[str, list[Any]]:
    def blocks(*rows: Ints) -> list[Any]:  # a block at a time, which bounds the memory to sort
        return [
            np.unique(sum(row[a:b].astype(np.int64) for row in rows), return_counts=True)
            for a, b in chunk_ranges(len(rows[0]), columns.CHUNK_NODES)
        ]

    if directed:
        return {"all": blocks(*counters), "out": blocks(counters[0]), "in": blocks(counters[1])}
    return {"all": [h for row, n in zip(counters, sizes, strict=False) for h in blocks(row[:n])]}


def _merge(histograms: list[Any]) -> DegreeHistogram:
    degrees, row = np.unique(np.concatenate([h[0] for h in histograms]), return_inverse=True)
    counts = np.bincount(row, np.concatenate([h[1] for h in histograms]))
    return DegreeHistogram(degrees, counts.astype(np.int64))
