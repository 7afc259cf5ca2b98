"""Every node's expected degree, as one array."""

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.errors import one_of
from chunglu_dask.memory import require_memory
from chunglu_dask.models.chung_lu.expected import Population
from chunglu_dask.models.chung_lu.model import Sample
from chunglu_dask.weights.containers import Histogram

#: Arrays of n numbers that are alive at once, at most.
_ARRAYS_FOR_RUNS, _ARRAYS_PER_NODE = 1, 12


def expected_degrees(sample: Sample, mode: str) -> Floats:
    """Return the expected degrees by node id. `mode` matters only in a directed graph."""
    one_of("mode", mode, ("all", "out", "in"))
    sides, kind, numbering = (
        sample.preparation.sides,
        sample.preparation.options.kind,
        sample.numbering,
    )
    runs = all(isinstance(side, Histogram) for side in sides)
    arrays = (_ARRAYS_FOR_RUNS if runs else _ARRAYS_PER_NODE) + 2 * (
        sample.shuffle_ids + len(sides) - 1
    )
    require_memory(
        8 * arrays * numbering.num_nodes,
        f"The expected degrees of {numbering.num_nodes:,} nodes",
        "Use summarize(degree_histogram=True) instead.",
    )
    scales = sample.preparation.model().scales
    weighed = [scales.weigh_whole(sides, side) for side in range(len(sides))]

    def of_side(side: int) -> Floats:
        nodes, opposite = weighed[side], weighed[::-1][side]
        population = Population(opposite.weights, opposite.requested.counts)
        degrees = np.repeat(scales.expected_degrees(nodes, population), nodes.requested.counts)
        if numbering.is_shuffled:
            ids = numbering.ids_of(side, 0, len(degrees)) - numbering.first_ids[side]
            degrees[ids] = degrees.copy()
        return degrees

    if kind == BIPARTITE:
        return np.concatenate([of_side(0), of_side(1)])
    if kind == DIRECTED and mode != "out":
        return of_side(1) if mode == "in" else of_side(0) + of_side(1)
    return of_side(0)
