"""Counting every node's degree, in as many passes over the edges as memory requires."""

import functools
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


class EdgeSource(NamedTuple):
    """A graph's edges, which `read(piece)` yields for each of `pieces`: partitions or files."""

    numbering: Numbering
    read: Callable[[Any], Iterator[Edges]]
    pieces: Sequence[Any]
    num_edges: float


def count_degrees(
    source: EdgeSource, runner: Runner, examine: Callable[[int, int, Delayed], Sequence[Delayed]]
) -> list[Any]:
    """Run the tasks `examine(start, stop, counters)` for each range of nodes; return all results.

    `counters` has a row for each side and a column for each index from `start` on, which is
    a multiple of `CHUNK_NODES`. In an undirected graph both ends of an edge count in one row.
    """
    nodes = max(source.numbering.sizes)
    sides = 1 if source.numbering.kind == UNDIRECTED else 2
    dtype = np.dtype(np.uint32 if nodes < 2**32 - 1 else np.int64)
    fitting = parse_bytes(setting("counter-memory")) // (sides * dtype.itemsize)
    spans = chunk_ranges(nodes, max(fitting // columns.CHUNK_NODES, 1) * columns.CHUNK_NODES)
    count = min(runner.threads, len(source.pieces))
    groups = [source.pieces[group::count] for group in range(count)]
    results = []
    with runner.tracking("Counting degrees", source.num_edges * len(spans)) as meter:
        for start, stop in spans:
            counter = _Counter(
                source._replace(pieces=()), meter, start, (sides, stop - start), dtype
            )
            results += runner.compute(examine(start, stop, counter.task(groups, runner)))
    return results


class _Counter(NamedTuple):
    """Counts the ends of edges at the nodes from `start` on."""

    source: EdgeSource
    meter: Meter
    start: int
    shape: tuple[int, int]
    dtype: Any

    def task(self, groups: list[Sequence[Any]], runner: Runner) -> Delayed:
        if not runner.is_local:
            return tree_reduce(_add, mapped(self.count_ends, groups), fan_in=2)
        counters = np.zeros(self.shape, self.dtype)  # for all threads: no task is run twice here
        for low_bytes in runner.map(functools.partial(self._low_bytes, counters), groups):
            counters += low_bytes
        return shared(counters)

    def count_ends(self, pieces: Sequence[Any]) -> Ints:
        counters = np.zeros(self.shape, self.dtype)
        low_bytes = self._low_bytes(counters, pieces)
        counters += low_bytes
        return counters

    def _low_bytes(self, carried: Ints, pieces: Sequence[Any]) -> Any:
        low_bytes, numbering = np.zeros(self.shape, np.uint8), self.source.numbering
        for batch in (batch for piece in pieces for batch in self.source.read(piece)):
            for side, ids in enumerate(batch):
                first = numbering.first_ids[side]
                if numbering.is_shuffled:
                    ids, first = numbering.to_indices(side, ids), 0
                count_ends(ids, first + self.start, low_bytes[-side], carried[-side])
            self.meter(len(batch[0]))
        return low_bytes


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
