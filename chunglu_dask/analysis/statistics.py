"""Whether the edge count and the degrees are those of the model.

Each is a sum of independent terms, held to Bernstein's inequality, which needs no approximation
and holds for graphs of any size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from dask.delayed import Delayed

from chunglu_dask.analysis.degrees import EdgeSource, count_degrees
from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import DIRECTED, UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.tasks import shared
from chunglu_dask.models.chung_lu.options import SIDE_NAMES
from chunglu_dask.models.chung_lu.preparation import Model
from chunglu_dask.weights import columns
from chunglu_dask.weights.pairing import per_node
from chunglu_dask.weights.weighing import Weighed

#: The chance that a true sample fails each of the three tests: edges, bands and nodes.
FALSE_ALARM_RATE = 1e-5
#: More than the relative error of any expectation that is used here.
_SLACK = 1e-4
#: Bands are octaves of the weight, by its binary exponent.
_OCTAVES = 2048


class _ChunkVerdict(NamedTuple):
    side: int
    #: Counted and expected degree sums, by octave.
    sums: Floats
    outliers: int
    example: str


def allowance(mean: Any, largest_term: int, tests: int = 1) -> Any:
    """Return how far from `mean` a sum may lie, in one of `tests` tests of a family."""
    level = largest_term * math.log(2 * max(tests, 1) / FALSE_ALARM_RATE)
    return level / 3 + np.sqrt((level / 3) ** 2 + 2 * level * mean) + _SLACK * mean


def edge_count_problems(model: Model, num_edges: int) -> list[str]:
    """Test the number of edges."""
    expected = model.expected_edges
    if abs(num_edges - expected) <= allowance(expected, 1):
        return []
    return [f"there are {num_edges:,} edges, but the model expects {_within(expected, 1, 1)}"]


def degree_problems(
    model: Model, source: EdgeSource, runner: Runner
) -> tuple[list[str], list[str]]:
    """Test the sum of the degrees in each band, and each node's degree."""
    sides = [per_node(side) for side in model.sides]
    chunks = [model.scales.tasks(sides, side) for side in range(len(sides))]
    judge = shared(_Judge(model, source))

    def examine(start: int, stop: int, counters: Delayed) -> list[Delayed]:
        mine = slice(start // columns.CHUNK_NODES, -(-stop // columns.CHUNK_NODES))
        return [
            judge.verdict(side, nodes, counters, start)
            for side in range(len(sides))
            for nodes in chunks[side][mine]
        ]

    verdicts: list[_ChunkVerdict] = count_degrees(source, runner, examine)
    names = SIDE_NAMES[model.options.kind]
    sums = np.zeros((len(sides), 2, _OCTAVES))
    for verdict in verdicts:
        sums[verdict.side] += verdict.sums
    counted, expected = sums[:, 0], sums[:, 1]
    term, tests = 2 if model.options.kind == UNDIRECTED else 1, int(np.count_nonzero(expected))
    bands = [
        f"the nodes of {names[side]}weight {2.0 ** (octave - 1023):g} to twice that have "
        f"{counted[side, octave]:,.0f} edge ends, but the model expects "
        f"{_within(expected[side, octave], term, tests)}"
        for side, octave in np.argwhere(abs(counted - expected) > allowance(expected, term, tests))
    ]
    outliers = sum(verdict.outliers for verdict in verdicts)
    example = next((verdict.example for verdict in verdicts if verdict.outliers), "")
    nodes = [f"{outliers:,} degrees are far from the model's: {example}"] if outliers else []
    return bands, nodes


class _Judge:
    def __init__(self, model: Model, source: EdgeSource) -> None:
        self.scales = model.scales
        self.opposites = [cells.population for cells in model.cells[::-1]]
        self.numbering = source.numbering
        self.tests = sum(map(len, model.sides))

    def verdict(self, side: int, nodes: Weighed, counters: Ints, start: int) -> _ChunkVerdict:
        options, first = self.scales.options, nodes.requested.start
        expected = self.scales.expected_degrees(nodes, self.opposites[side])
        counted = counters[side, first - start : first - start + len(expected)]
        octaves = np.abs(nodes.requested.values).view(np.int64) >> 52
        sums = np.array(
            [np.bincount(octaves, degrees, _OCTAVES) for degrees in (counted, expected)]
        )
        term = 2 if options.own > 0 else 1
        outliers = np.flatnonzero(abs(counted - expected) > allowance(expected, term, self.tests))
        example = ""
        for i in outliers[:1]:
            node = self.numbering.ids_of(side, first + i, first + i + 1)[0]
            which = SIDE_NAMES[DIRECTED][side] if options.kind == DIRECTED else ""
            within = _within(expected[i], term, self.tests)
            example = f"node {node} has {which}degree {counted[i]:,}, but expects {within}"
        return _ChunkVerdict(side, sums.astype(np.float64), len(outliers), example)


def _within(mean: float, largest_term: int, tests: int) -> str:
    return f"{mean:,.0f} +/- {allowance(mean, largest_term, tests):,.0f}"
