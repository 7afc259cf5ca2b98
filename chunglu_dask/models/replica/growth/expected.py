"""How many edges are left once the repeats that merging makes are dropped.

Along one edge of the source, copies of `r` and of `s` sheets are joined if any of the `r` leads to
one of the `s`. The sheets are in random orders, so that chance is hypergeometric.
"""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.compiler import kernel
from chunglu_dask.graphs.adjacency import Adjacency, Numbers
from chunglu_dask.models.common.bounds import Lossy
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.replica.growth.merging import Merging
from chunglu_dask.numerics import hazard, one_minus_exp, ordered_sum, u64

#: The chance that no sheet meets is a product with a factor for each sheet of the smaller copy.
#: Beyond this many factors the middle one, and the bend around it, stand for all.
_EXACT_FACTORS = 32
#: The edges that are dropped along one edge of the source are counted up to four times in a
#: sum of degrees: for both ends, and for both arcs of a mutual pair.
MERGED_BOUNDS = Lossy(least_term=4)


def pair_edges(sizes: Ints, sheets: int, keeps_repeats: bool) -> Floats:
    """Return the edges to expect between a copy of each of `sizes` and one of each."""
    if keeps_repeats:
        return np.outer(sizes / sheets, sizes)
    _join_chances(frozen(sizes), sheets, chances := np.empty((len(sizes), len(sizes))))
    return chances


@kernel
def _join_chances(sizes: Ints, sheets: int, chances: Floats) -> None:
    """`sizes` ascend."""
    for i in range(len(sizes)):
        large, factors, exponent = sizes[i], 0, 0.0
        for j in range(i + 1):
            small = sizes[j]
            if large + small > sheets:
                chances[i, j] = chances[j, i] = 1.0
                continue
            if small > _EXACT_FACTORS:
                middle = sheets - (small - 1) / 2
                bend = (small * small - 1) / (12 * middle * (middle - large))
                exponent = small * hazard(large / middle) * (1 + bend)
            while factors < small <= _EXACT_FACTORS:
                exponent += hazard(large / (sheets - factors))
                factors += 1
            chances[i, j] = chances[j, i] = one_minus_exp(exponent)


def product(first: Floats, second: Floats) -> Floats:
    """Multiply matrices, adding in a fixed order; BLAS's differs from one CPU to another."""
    result = np.zeros((len(first), second.shape[1]))
    first, second = (frozen(np.ascontiguousarray(each, np.float64)) for each in (first, second))
    _multiply(first, second, result)
    return result


@kernel
def _multiply(first: Floats, second: Floats, result: Floats) -> None:
    for row in range(len(first)):
        for inner in range(len(second)):
            factor = first[row, inner]
            if factor:
                for column in range(second.shape[1]):
                    result[row, column] += factor * second[inner, column]


def count_between(groups: Ints | Numbers, count: int, src: Ints, dst: Ints) -> Floats:
    """Count the edges from each of `count` groups of nodes to each."""
    pairs = groups[src].astype(np.int64) * count + groups[dst]
    return np.bincount(pairs, minlength=count * count).reshape(count, count).astype(np.float64)


class KeptEdges(NamedTuple):
    """What a merging leaves of a source's edges."""

    edges: float
    #: For each profile and tier: the edges that one edge of the source, from the original of a
    #: copy of that tier to a node of that profile, gives the copy. Tiers go by `columns`.
    edges_to: Floats
    columns: Ints

    @classmethod
    def of(cls, merging: Merging, src: Any, dst: Any, keeps_repeats: bool) -> "KeptEdges":
        tiers = merging.tiers
        sizes, columns = np.unique(tiers.sizes, return_inverse=True)
        counts = np.zeros((len(tiers.starts) - 1, len(sizes)))
        counts[tiers.profiles, columns] = tiers.counts
        if keeps_repeats:  # and so nothing is rounded
            return cls(float(merging.sheets * len(src)), 1.0 * sizes + 0 * counts, columns)
        edges_to = product(counts, pair_edges(sizes, merging.sheets, False))
        between = count_between(merging.profiles, len(counts), src, dst)
        return cls(ordered_sum((product(between, edges_to) * counts).ravel()), edges_to, columns)


def expected_degrees(
    merging: Shared[Merging],
    kept: KeptEdges,
    neighbours: list[Shared[Adjacency]],
    first_ids: tuple[int, int],
    nodes: Nodes,
) -> Floats:
    """Return the degrees that `nodes` expect. `neighbours` are the source's, for each side."""
    start, _, counts = nodes.weights
    copies = first_ids[nodes.side] + start + np.cumsum(counts) - counts
    originals, tiers, _ = merging.value.locate(copies)
    columns, degrees = kept.columns[tiers], np.empty(len(copies))
    edges_to = frozen(np.ascontiguousarray(kept.edges_to))
    lists = neighbours[nodes.side].value
    _add_up(lists, merging.value.profiles, edges_to, originals, columns, degrees)
    return degrees


@kernel
def _add_up(
    lists: Adjacency,
    profiles: Numbers,
    edges_to: Floats,
    originals: Ints,
    columns: Ints,
    degrees: Floats,
) -> None:
    degree = 0.0
    for i in range(len(originals)):
        node, column = originals[i], columns[i]
        if i == 0 or node != originals[i - 1] or column != columns[i - 1]:
            degree = 0.0
            for other in lists.neighbours[lists.starts[node] : lists.starts[node + 1]]:
                degree += edges_to[u64(profiles[u64(other)]), u64(column)]
        degrees[i] = degree
