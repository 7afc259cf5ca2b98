"""Whether the edge count and the degrees are within the model's bounds."""

from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed

from chunglu_dask.analysis.degrees import Counters, count_degrees
from chunglu_dask.analysis.passes import EdgeSource
from chunglu_dask.arrays import Floats, Ints, run_starts
from chunglu_dask.choices import DIRECTED, SIDE_NAMES, UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.tasks import shared
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.plurals import how_many
from chunglu_dask.weights import columns

#: Degrees are summed by octave of the weight: by its binary exponent.
_OCTAVES = 2048
#: Nodes that are judged at once, so that the temporary arrays stay in the cache.
_BLOCK_NODES = 2**15
#: Shorter runs of equal weights are judged more quickly node by node.
_SHORTEST_MEAN_RUN = 16


class _ChunkVerdict(NamedTuple):
    side: int
    #: Counted, expected and requested degree sums, by octave.
    sums: Floats
    outliers: int
    example: str


def edge_count_problems(model: AnyModel, num_edges: int) -> list[str]:
    """Test the number of edges."""
    requested = model.sides.sums()[0].total / (2 if model.sides.kind == UNDIRECTED else 1)
    least, most = model.bounds(model.expected_edges, requested, 1, 1)
    if least <= num_edges <= most:
        return []
    return [f"there are {num_edges:,} edges, but the model expects {_range(least, most)}"]


def degree_problems(
    model: AnyModel, source: EdgeSource, runner: Runner, counters: Counters | None = None
) -> tuple[list[str], list[str]]:
    """Test the sum of the degrees in each octave of weights, and each node's degree."""
    chunks = [model.sides.chunks(side) for side in range(len(model.sides))]
    judge = shared(_Judge(model, runner))

    def examine(start: int, stop: int, counters: Delayed) -> list[Delayed]:
        mine = slice(start // columns.CHUNK_NODES, -(-stop // columns.CHUNK_NODES))
        return [judge.verdict(nodes, counters, start) for side in chunks for nodes in side[mine]]

    verdicts: list[_ChunkVerdict] = count_degrees(source, runner, examine, counters)
    names = SIDE_NAMES[model.sides.kind]
    sums = np.zeros((len(chunks), 3, _OCTAVES))
    for verdict in verdicts:
        sums[verdict.side] += verdict.sums
    counted, expected, requested = sums.swapaxes(0, 1)
    term, tests = 2 if model.sides.kind == UNDIRECTED else 1, int(np.count_nonzero(expected))
    least, most = model.bounds(expected, requested, term, tests)
    octaves = [
        f"the nodes of {names[side]}weight {2.0 ** (octave - 1023):g} to twice that have "
        f"{counted[side, octave]:,.0f} edge ends, but the model expects "
        f"{_range(least[side, octave], most[side, octave])}"
        for side, octave in np.argwhere((counted < least) | (counted > most))
    ]
    outliers, example = _outliers(verdicts)
    degrees = how_many(outliers, "degree is", "degrees are")
    nodes = [f"{degrees} far from the model's: {example}"] if outliers else []
    return octaves, nodes


class _Judge:
    def __init__(self, model: AnyModel, runner: Runner) -> None:
        self.expected_degrees = model.expected_degrees(runner)
        self.bounds = model.bounds
        self.numbering = model.numbering
        self.term = 2 if model.loops and model.sides.kind == UNDIRECTED else 1
        self.tests = sum(map(len, model.sides))

    def verdict(self, nodes: Nodes, counters: Ints, start: int) -> _ChunkVerdict:
        side, first, requested = nodes.side, nodes.weights.start, nodes.weights.values
        expected = self.expected_degrees(nodes)
        counted = counters[side, first - start : first - start + len(expected)]
        verdicts = [
            self._block(side, first + a, counted[a:b], expected[a:b], requested[a:b])
            for a, b in columns.chunk_ranges(len(expected), _BLOCK_NODES)
        ]
        sums = np.sum([verdict.sums for verdict in verdicts], 0)
        return _ChunkVerdict(side, sums, *_outliers(verdicts))

    def _block(
        self, side: int, first: int, counted: Ints, expected: Floats, requested: Floats
    ) -> _ChunkVerdict:
        # Nodes that ask for and expect the same are judged together, as a histogram's are.
        runs = run_starts(requested)
        if _SHORTEST_MEAN_RUN * len(runs) < len(counted) and np.array_equal(
            run_starts(expected), runs
        ):
            least, most = self.bounds(expected[runs], requested[runs], self.term, self.tests)
            low, high = np.minimum.reduceat(counted, runs), np.maximum.reduceat(counted, runs)
            if ((least <= low) & (high <= most)).all():
                lengths, octaves = np.diff(runs, append=len(counted)), _octaves(requested[runs])
                totals = np.add.reduceat(counted, runs, dtype=np.int64)
                by_run = totals, expected[runs] * lengths, requested[runs] * lengths
                sums = [np.bincount(octaves, each, _OCTAVES) for each in by_run]
                return _ChunkVerdict(side, np.array(sums), 0, "")
        return self._node_by_node(side, first, counted, expected, requested)

    def _node_by_node(
        self, side: int, first: int, counted: Ints, expected: Floats, requested: Floats
    ) -> _ChunkVerdict:
        octaves = _octaves(requested)
        runs = run_starts(octaves)  # `bincount` is slow on repeats
        sums = [
            np.bincount(octaves[runs], np.add.reduceat(each, runs, dtype=np.float64), _OCTAVES)
            for each in (counted, expected, requested)
        ]
        least, most = self.bounds(expected, requested, self.term, self.tests)
        outliers = np.flatnonzero((counted < least) | (counted > most))
        example = ""
        for i in outliers[:1]:
            node = self.numbering.ids_of(side, first + i, first + i + 1)[0]
            which = SIDE_NAMES[DIRECTED][side] if self.numbering.kind == DIRECTED else ""
            within = _range(least[i], most[i])
            example = f"node {node} has {which}degree {counted[i]:,}, but expects {within}"
        return _ChunkVerdict(side, np.array(sums, np.float64), len(outliers), example)


def _octaves(weights: Floats) -> Ints:
    return np.abs(weights).view(np.int64) >> 52


def _outliers(verdicts: list[_ChunkVerdict]) -> tuple[int, str]:
    """Return how many there are, and the first."""
    example = next((verdict.example for verdict in verdicts if verdict.outliers), "")
    return sum(verdict.outliers for verdict in verdicts), example


def _range(least: Any, most: Any) -> str:
    return f"{least:,.0f}" if least == most else f"{max(least, 0):,.0f} to {most:,.0f}"
