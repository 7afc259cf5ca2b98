"""Giving each node its community and its inner degree, and making the edges between communities."""

from functools import partial
from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.cluster.runner import LocalRunner, unmetered
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.models.common.copies import copy_numbers
from chunglu_dask.models.communities.ordering import Codes, by_group, heaviest_first
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.models.planted.diagnosis import Shortfall
from chunglu_dask.models.planted.exact.adjustment import UNIT, Memberships, adjust
from chunglu_dask.models.planted.exact.wiring import wire
from chunglu_dask.models.planted.placement import choose_places
from chunglu_dask.numerics import mix, u64

#: The community of a node that is in none.
OUTLIER = -1
#: Fewer outer edges are made too soon for a progress bar.
_LEAST_TRACKED = 2**22


class Assignment(NamedTuple):
    """One seed's communities, and all edges that are not within them."""

    #: Community `c` has the `members` from `starts[c]` up to `starts[c + 1]`, ascending.
    starts: Ints
    members: Codes
    #: Each member's inner degree.
    inner: Codes
    #: Each node's community.
    communities: Codes
    #: Packed as `src << 32 | dst`, and ascending.
    outer_edges: Ints

    @property
    def inner_edges(self) -> Ints:
        """The number of edges in each community."""
        counts: Ints = np.add.reduceat(self.inner, self.starts[:-1], dtype=np.int64) // 2
        return counts


def assign(
    degrees: Codes, sizes: Ints, is_outlier: Codes, mixing: float, scale: int, seed: int
) -> Assignment | Shortfall:
    """Fill communities of these `sizes` with the nodes that are no outliers, and copy them all."""
    inside, starts = round((1 - mixing) * UNIT), np.append(0, np.cumsum(sizes))
    order = heaviest_first(np.where(is_outlier, 0.0, degrees + 1.0))[: starts[-1]]
    places = choose_places(order, degrees.take, inside / UNIT, sizes, seed)
    nodes = by_group(order, places, starts)
    del order, places
    members = Memberships(starts, nodes, degrees[nodes], _rounded(degrees, inside, seed)[nodes])
    totals = np.add.reduceat(members.degrees, starts[:-1], dtype=np.float64)
    heaviest = np.maximum.reduceat(members.degrees, starts[:-1]).astype(np.int64)
    if (heaviest * inside // UNIT >= sizes).any():
        return Shortfall(sizes, totals, mixing, is_outer=False)
    stubs, key = int(degrees[is_outlier].sum()), seed_key(seed, "adjustment")
    if len(sizes) and (fault := adjust(members, inside, stubs, scale, key)):
        return Shortfall(sizes, totals, mixing, is_outer=fault == "outer")

    communities, inner = np.full(len(degrees), OUTLIER, np.int32), np.zeros_like(degrees)
    communities[nodes] = np.arange(len(sizes), dtype=np.int32).repeat(sizes)
    inner[nodes] = members.inner
    del members, nodes
    communities = copy_numbers(communities, scale).clip(OUTLIER)
    edges = _outer_edges((degrees - inner).repeat(scale), communities, seed)
    if edges is None:
        return Shortfall(sizes, totals, mixing, is_outer=True)
    starts = np.append(0, np.cumsum(sizes.repeat(scale)))
    nodes = np.flatnonzero(communities != OUTLIER).astype(np.int32)
    nodes = by_group(nodes, communities[nodes], starts)
    return Assignment(starts, nodes, inner[nodes // scale], communities, edges)


def choose_outliers(
    degrees: Codes, count: int, mixing: float, scale: int, caution: int, seed: int
) -> Codes:
    """Mark `count` random nodes, among those that would find enough nodes with outer stubs.

    The highest degree that is allowed is divided by `caution`.
    """
    is_outlier = np.zeros(len(degrees), bool)
    if count:
        with_stubs = np.minimum(degrees * np.int64(round(mixing * UNIT)), UNIT).sum() / UNIT
        reach = scale * (count + (1 - count / len(degrees)) * with_stubs) - 1
        highest = max(reach / caution, np.partition(degrees, count - 1)[count - 1])
        eligible = np.flatnonzero(degrees <= highest)
        draws = mix(eligible.astype(np.uint64) ^ seed_key(seed, "outliers").offset)  # all differ
        is_outlier[eligible[np.argpartition(draws, count - 1)[:count]]] = True
    return is_outlier


def as_sequence(degrees: Codes) -> Sequence:
    """Return each node as a run of its own."""
    wide = degrees.astype(np.int64)
    return Sequence.of(np.arange(len(wide)), np.ones_like(wide), wide, wide)


def has_simple_graph(degrees: Ints, counts: Ints) -> bool:
    """Whether `counts[i]` nodes can each have `degrees[i]` neighbours, if the sum is even."""
    if not degrees.any():
        return True
    sequence = Sequence.of(np.arange(len(degrees)), counts, degrees, degrees)
    return bool(np.less_equal(*sequence.demand_and_room()).all())


def _rounded(degrees: Codes, inside: int, seed: int) -> Codes:
    """Round the inner shares without bias, and so that their sum is met (systematic sampling)."""
    whole, parts = np.divmod(degrees * np.int64(inside), UNIT)
    np.cumsum(parts, out=parts)
    parts += int(seed_key(seed, "rounding").offset % u64(UNIT))
    parts //= UNIT
    whole += np.diff(parts, prepend=0)
    return whole.astype(np.int32)


def _outer_edges(degrees: Codes, communities: Codes, seed: int) -> Ints | None:
    counts = np.bincount(degrees)
    if not has_simple_graph(found := np.flatnonzero(counts), counts[found]):
        return None
    work = partial(wire, degrees, communities, seed_key(seed, "outer edges"))
    if (edges := int(found @ counts[found]) // 2) < _LEAST_TRACKED:
        return work(unmetered)
    return LocalRunner().run_tracked(work, "Joining communities", edges)
