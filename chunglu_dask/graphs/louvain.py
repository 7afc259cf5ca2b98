"""Louvain's method (Blondel and others, 2008), in whole numbers and in a fixed order.

Communities decide a replica's edges, so no library's version and no rounding may change them.
"""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Ints, frozen
from chunglu_dask.cluster.progress import Progress
from chunglu_dask.compiler import inline, kernel, prefetch
from chunglu_dask.graphs.adjacency import (
    STEP_WORK,
    Adjacency,
    Numbers,
    SimpleGraph,
    adjacency,
    hashed_order,
)
from chunglu_dask.graphs.union_find import spanning_forest
from chunglu_dask.numerics import u64

#: A level ends after this many sweeps' worth of visits. Where there are no real communities,
#: nodes would go on moving for long, and gain next to nothing.
_MOST_SWEEPS = 10
#: Prefetch distance, in nodes of the queue.
_AHEAD = 4
#: The columns of `_Links.weights`.
_LINK, _TOTAL = 0, 1


class _Links(NamedTuple):
    """The weight that leads from one node to each community. It is cleared after each use."""

    #: Beside each is the community's total strength, so that one miss of the cache brings both.
    weights: Numbers
    #: The communities whose weight is not 0.
    reached: Numbers


class _Queue(NamedTuple):
    """The nodes that may gain by moving, in a ring."""

    nodes: Numbers
    holds: Any
    #: The first one's place, and how many there are.
    span: Ints


def find_communities(graph: SimpleGraph) -> Numbers:
    """Return each node's community. Some may not be connected."""
    level = adjacency(*graph, both_ways=True, numbered=False)  # no weights stand for all 1
    strengths, communities = np.diff(level.starts), np.arange(graph.nodes, dtype=np.int32)
    while True:
        links = _Links(
            np.zeros((len(strengths), 2), np.int32), np.empty(len(strengths) + 1, np.int32)
        )
        used, moved = np.unique(_settle(level, strengths, links), return_inverse=True)
        if len(used) == len(strengths):
            return communities
        groups = moved.astype(np.int32)
        communities = groups[communities]
        strengths = np.bincount(groups, strengths).astype(np.int64)
        level = _contracted(level, groups, len(used), links)


def connected_parts(graph: SimpleGraph, communities: Numbers) -> Numbers:
    """Split each community into its connected parts, numbered in the order of their first nodes."""
    inside = communities[graph.low] == communities[graph.high]
    parts: Numbers = spanning_forest(graph.nodes, graph.low[inside], graph.high[inside])[0]
    return parts


def _settle(level: Adjacency, strengths: Ints, links: _Links) -> Numbers:
    """Start with a community for each node, and move nodes while that raises the modularity."""
    nodes, total = len(strengths), int(strengths.sum())
    communities, links.weights[:, _TOTAL] = np.arange(nodes, dtype=np.int32), strengths
    # Where neighbours have consecutive numbers, one community would sweep along them all.
    queue = _Queue(hashed_order(nodes), np.ones(nodes, bool), np.array([0, nodes]))
    work, most_work = 0, _MOST_SWEEPS * (len(level.neighbours) + nodes)
    with Progress(f"Finding communities among {nodes:,} nodes", most_work, "steps") as progress:
        while queue.span[1] and work < most_work:
            budget = min(STEP_WORK, most_work - work)
            done = _move(level, strengths, total, budget, queue, links, communities)
            work += done
            progress.step(done)
    return communities


@kernel
def _move(
    level: Adjacency,
    strengths: Ints,
    total: int,
    budget: int,
    queue: _Queue,
    links: _Links,
    communities: Numbers,
) -> int:
    """Move queued nodes to their best communities, and return how much work that was."""
    head, waiting, work, nodes = queue.span[0], queue.span[1], 0, len(communities)
    weights = links.weights
    while waiting and work < budget:
        if head + 2 * _AHEAD < nodes:
            prefetch(level.starts, queue.nodes[head + 2 * _AHEAD])
            soon = level.starts[u64(queue.nodes[head + _AHEAD])]
            prefetch(level.neighbours, soon)
            prefetch(level.neighbours, soon + 16)
            prefetch(level.values, soon)
            prefetch(strengths, queue.nodes[head + _AHEAD])
            prefetch(communities, queue.nodes[head + _AHEAD])
            following = queue.nodes[head + 1]
            for entry in range(level.starts[u64(following)], level.starts[u64(following + 1)]):
                prefetch(communities, level.neighbours[u64(entry)])
        node = u64(queue.nodes[head])
        head, waiting, queue.holds[node] = _wrapped(head + 1, nodes), waiting - 1, False
        own, strength = communities[node], strengths[node]
        weights[u64(own), _TOTAL] -= strength
        reached = _gather(level, node, communities, links, 0)
        # The gain in modularity, times a constant. On a tie the earlier community stays the best.
        best, best_gain = (
            own,
            total * weights[u64(own), _LINK] - strength * weights[u64(own), _TOTAL],
        )
        for community in links.reached[:reached]:
            gain = (
                total * weights[u64(community), _LINK] - strength * weights[u64(community), _TOTAL]
            )
            if gain > best_gain:
                best, best_gain = community, gain
            weights[u64(community), _LINK] = 0
        communities[node] = best
        weights[u64(best), _TOTAL] += strength
        neighbours = level.neighbours[level.starts[node] : level.starts[node + u64(1)]]
        work += len(neighbours) + 1
        if best != own:
            for other in neighbours:
                if not queue.holds[u64(other)] and communities[u64(other)] != best:
                    queue.nodes[u64(_wrapped(head + waiting, nodes))] = other
                    queue.holds[u64(other)] = True
                    waiting += 1
    queue.span[0], queue.span[1] = head, waiting
    return work


@inline
def _wrapped(place: int, length: int) -> int:
    return place - length if place >= length else place


@inline
def _gather(level: Adjacency, node: int, communities: Numbers, links: _Links, reached: int) -> int:
    """Add a node's edges to `links`, which has `reached` communities, and return the new count."""
    for entry in range(level.starts[u64(node)], level.starts[u64(node) + u64(1)]):
        community = communities[u64(level.neighbours[u64(entry)])]
        weight = links.weights[u64(community), _LINK]
        # With no branch, which would often be mispredicted and hold up the next loads.
        links.reached[u64(reached)], reached = community, reached + (weight == 0)
        weight += level.values[u64(entry)] if len(level.values) else 1
        links.weights[u64(community), _LINK] = weight
    return reached


def _contracted(level: Adjacency, groups: Numbers, count: int, links: _Links) -> Adjacency:
    """Return the graph of the groups, whose weights count the edges between them."""
    members = adjacency(count, groups, groups, both_ways=False)
    starts = np.zeros(count + 1, np.int64)
    neighbours, weights = np.empty((2, len(level.neighbours)), np.int32)
    _contract(level, groups, members, links, Adjacency(starts, neighbours, weights))
    return frozen(Adjacency(starts, neighbours[: starts[-1]], weights[: starts[-1]]))


@kernel
def _contract(
    level: Adjacency, groups: Numbers, members: Adjacency, links: _Links, result: Adjacency
) -> None:
    entries = 0
    for group in range(len(members.starts) - 1):
        reached = 0
        for member in range(members.starts[group], members.starts[group + 1]):
            if member + 2 * _AHEAD < len(members.values):
                prefetch(level.starts, members.values[member + 2 * _AHEAD])
                soon = level.starts[u64(members.values[member + _AHEAD])]
                prefetch(level.neighbours, soon)
                prefetch(level.neighbours, soon + 16)
            reached = _gather(level, members.values[member], groups, links, reached)
        for other in links.reached[:reached]:
            if other != group:
                result.neighbours[entries] = other
                result.values[entries] = links.weights[u64(other), _LINK]
                entries += 1
            links.weights[u64(other), _LINK] = 0
        result.starts[group + 1] = entries
