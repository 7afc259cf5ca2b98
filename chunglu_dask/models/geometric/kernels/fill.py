"""Making the edges of tiles: first a tile's near ones, then its far ones, each visit by visit."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Edges, Ints, aligned, frozen
from chunglu_dask.compiler import kernel, step
from chunglu_dask.compiler.lanes import LANES, load, store, where
from chunglu_dask.kernels.streams import Key, fill_wide, piece_key
from chunglu_dask.models.geometric.fit import Strengths
from chunglu_dask.models.geometric.kernels.far import (
    drop_points,
    find_distances,
    find_visits,
    lay_line,
    list_far,
    pair_far,
)
from chunglu_dask.models.geometric.kernels.near import list_near, pair_near
from chunglu_dask.models.geometric.kernels.tiles import geometry_of
from chunglu_dask.models.geometric.kernels.verdicts import append_edges, judge
from chunglu_dask.models.geometric.kernels.visits import (
    Geometry,
    far_start,
    near_distance,
    window_of,
)
from chunglu_dask.models.geometric.kernels.workspace import (
    MOST_PAIRS,
    NODES,
    TILE_LOAD,
    WORK,
    NodeArrays,
    Work,
    find_nodes,
)
from chunglu_dask.models.geometric.ring import Ring, new_halves
from chunglu_dask.numerics import as_float, nearest_integer

#: The most entries that one tile writes.
_ROOM = TILE_LOAD + MOST_PAIRS + LANES


class Blueprint(NamedTuple):
    """All that decides the edges between ranks."""

    ring: Ring
    strengths: Strengths
    passages: Any
    key: Key


def edges_of(
    blueprint: Blueprint, tiles: range, batch_edges: int, smaller_first: bool = False
) -> Iterator[Edges]:
    """Yield the edges of `tiles` in new arrays, as ranks: (visitor, host), or `smaller_first`."""
    blueprint, cursor = frozen(blueprint), np.array([tiles.start])
    space = aligned(1, WORK), aligned(2, NODES), new_halves()
    while cursor[0] < tiles.stop:
        src, dst = np.empty((2, batch_edges + _ROOM), np.int64)
        count = _fill(blueprint, cursor, tiles.stop, tiles.step, smaller_first, *space, src, dst)
        yield src[:count], dst[:count]


@kernel
def _fill(
    blueprint: Blueprint,
    cursor: Ints,
    stop: int,
    stride: int,
    smaller_first: bool,
    works: Any,
    nodes: Any,
    halves: Any,
    src: Ints,
    dst: Ints,
) -> int:
    """Make tiles from `cursor[0]` on while there is room, and return the number of edges."""
    ring, (temperature, logs, _) = blueprint.ring, blueprint.strengths
    work, visitors, hosts = works[0], nodes[0], nodes[1]
    edges = index = 0
    while cursor[0] < stop and edges + _ROOM <= len(src):
        tile, first_edge = cursor[0], edges
        cursor[0] += stride
        while blueprint.passages[index].stop_tile <= tile:
            index += 1
        passage, key = blueprint.passages[index], piece_key(blueprint.key, tile)
        geometry = geometry_of(passage, temperature)

        visits = _list_visits(work, passage, tile, visitors)
        find_nodes(ring, logs, passage.visitors, visitors, visits, halves)
        _open_windows(work, geometry, visitors, visits)

        count = list_near(work, geometry, visits, hosts)
        find_nodes(ring, logs, passage.hosts, hosts, count, halves)
        count = pair_near(work, visitors, visits, hosts)
        fill_wide(key, 0, work.draws, 0, count if temperature > 0 else 0)
        judge(work, temperature, count, False)
        edges = append_edges(work, visitors, hosts, count, False, src, dst, edges)

        if temperature > 0:
            length = lay_line(work, geometry, visitors, visits)
            count = drop_points(work, key, length)
            find_visits(work, count, visits)
            find_distances(work, geometry, key, count)
            list_far(work, geometry, count, hosts)
            find_nodes(ring, logs, passage.hosts, hosts, count, halves)
            pair_far(work, visitors, count, hosts)
            judge(work, temperature, count, True)
            edges = append_edges(work, visitors, hosts, count, True, src, dst, edges)
        if smaller_first:  # while they are in the cache
            for i in range(first_edge, edges, LANES):
                one, other = load(src, i), load(dst, i)
                store(src, i, where(one < other, one, other))
                store(dst, i, where(one < other, other, one))
    return edges


@step
def _list_visits(work: Work, passage: Any, tile: int, visitors: NodeArrays) -> int:
    """Enter the slot and the turn of each visit of `tile`, and return their number."""
    first = (tile - passage.first_tile) * passage.tile_visits
    visits: int = max(min(passage.tile_visits, passage.visits - first), 0)
    stride, apart = float(passage.stride), float(passage.step)
    for i in range(visits):
        visit = as_float(first + i) * apart
        work.slots[i] = np.floor((visit + 0.5) / stride)
        work.turns[i] = visit - work.slots[i] * stride
        visitors.ranks[i] = nearest_integer(work.slots[i])
    return visits


@step
def _open_windows(work: Work, geometry: Geometry, visitors: NodeArrays, visits: int) -> None:
    for i in range(visits):
        work.far_starts[i] = far_start(geometry, visitors.log_strengths[i])
    for i in range(visits):
        near = near_distance(geometry, work.far_starts[i])
        window = window_of(geometry, work.turns[i], work.slots[i], visitors.positions[i], near)
        work.first_slot[i], work.candidates[i], work.centre[i] = window[:3]
        work.near_start[i], work.near_stop[i] = window[3:]
