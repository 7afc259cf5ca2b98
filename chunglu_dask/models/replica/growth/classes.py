"""The source's nodes in a few hundred classes, each of which the fit gives one profile."""

from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from chunglu_dask.arrays import Floats, Ints, run_starts
from chunglu_dask.graphs.adjacency import SimpleGraph, adjacency, hashed_order
from chunglu_dask.models.replica.growth.expected import count_between
from chunglu_dask.numerics import MANTISSA_BITS

#: This many nodes of the largest degrees each have a class of their own.
_HUBS = 32
#: A class's degrees, as floats, share an exponent and this many bits: they lie within an eighth.
_DEGREE_BITS = 3
#: Its ranks by degree share this many, so that nodes of one degree need not have equal hubs.
_RANK_BITS = 1
#: Nodes of up to this degree can be sheltered from merging.
_MOST_SHELTERED_DEGREE = 4


class NodeClasses(NamedTuple):
    """But for the first two, the arrays have an entry for each class."""

    #: Each node's class.
    of_nodes: Ints
    #: The nodes, in an order that is fixed and looks random.
    shuffled: Ints
    members: Ints
    #: 1 for the right side of a bipartite graph, else 0.
    sides: Ints
    #: That of its first member: its degree, and its place from 1 among all nodes by degree.
    degrees: Floats
    ranks: Floats
    #: Whether its nodes are to stay unmerged.
    is_sheltered: Any
    #: How many neighbours in each class its first member would have, if it were a typical one.
    neighbours: Floats
    #: The source's edges from each class to each.
    edges: Floats

    @classmethod
    def of(cls, nodes: int, left_nodes: int, edges: Ints, sheltered: Ints) -> Self:
        """Group the nodes by side, degree and rank."""
        degrees = np.bincount(edges.ravel(), minlength=nodes)
        shuffled = hashed_order(nodes).astype(np.int64)
        order = shuffled[np.argsort(-degrees[shuffled], kind="stable")]
        ranks, degree_bins = np.arange(1, nodes + 1), _bins(degrees[order], _DEGREE_BITS)
        # A class of one node can be given exactly the largest degree that is asked for.
        is_alone = ranks <= _HUBS
        is_alone[run_starts(degree_bins)] = True
        is_first = is_alone | np.roll(is_alone, 1)
        is_first[run_starts(_bins(ranks, _RANK_BITS))] = True
        is_sheltered = np.zeros(nodes, bool)
        is_sheltered[sheltered] = True
        is_sheltered, sides = is_sheltered[order] & ~is_alone, (order >= left_nodes) * 1
        keys = np.cumsum(is_first) * 4 + sides * 2 + is_sheltered
        _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
        of_nodes = np.empty(nodes, np.int64)
        of_nodes[order] = numbers
        between, tops = (
            count_between(of_nodes, len(firsts), *edges.T),
            degrees[order[firsts]].astype(np.float64),
        )
        ends = between + between.T
        neighbours = ends * (tops / np.maximum(ends.sum(axis=1), 1))[:, None]
        return cls(
            of_nodes=of_nodes,
            shuffled=shuffled,
            members=np.bincount(numbers),
            sides=sides[firsts],
            degrees=tops,
            ranks=ranks[firsts].astype(np.float64),
            is_sheltered=is_sheltered[firsts],
            neighbours=neighbours,
            edges=between,
        )


def _bins(values: Ints, bits: int) -> Ints:
    return values.astype(np.float64).view(np.int64) >> (MANTISSA_BITS - bits)


def clustered_fringe(nodes: int, edges: Ints) -> Ints:
    """Return the nodes of small degree that lie in a triangle, in an order that looks random.

    They give a graph most of its mean clustering, which merging their sheets would dilute.
    """
    graph = SimpleGraph.of(nodes, edges, may_repeat=True)[0]
    lists, degrees = adjacency(*graph, both_ways=True), graph.degrees()
    keys, is_clustered = graph.keys(), np.zeros(nodes, bool)
    for first, second in combinations(range(_MOST_SHELTERED_DEGREE), 2):
        fringe = np.flatnonzero((second < degrees) & (degrees <= _MOST_SHELTERED_DEGREE))
        ends = (lists.neighbours[lists.starts[fringe] + place] for place in (first, second))
        is_clustered[fringe] |= SimpleGraph.find(keys, *ends) >= 0
    order = hashed_order(nodes)
    return order[is_clustered[order]].astype(np.int64)
