"""The kernel's working space, and the steps that near and far pairs share.

The kernel is many short loops over these arrays, since a loop that does one thing is vectorised.
As one record they take one register to address, and LLVM can see that they don't overlap.
"""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.compiler import inline, step
from chunglu_dask.compiler.lanes import WIDE, load_wide, store, where
from chunglu_dask.models.geometric.kernels.visits import Window
from chunglu_dask.models.geometric.layers import look_up_levels, size_of
from chunglu_dask.models.geometric.ring import Ring, position_in, shuffle_layer
from chunglu_dask.numerics import bits_of, from_bits

#: A tile has at most this many near candidates and expected far points together, and `MOST_VISITS`
#: visits. Its working space then stays in the cache. Both are part of the stream version.
TILE_LOAD, MOST_VISITS = 4096, 1024
#: Twice the far points that a tile may expect. The odds of more are below 10^-600.
MOST_PAIRS = 2 * TILE_LOAD
#: The parts in which far points are merged with their visits.
MERGES = 8
#: Loops may write a little beyond their last entry. It also keeps the arrays from lying a power
#: of two apart, where they would compete for the same lines of the cache.
_SPARE = 72
_VISITS, _PAIRS = MOST_VISITS + _SPARE, MOST_PAIRS + _SPARE

#: Some nodes of one layer. `ranks` holds their slots until `find_nodes` has run.
NODES = np.dtype(
    [("ranks", "i8", _PAIRS), ("positions", "f8", _PAIRS), ("log_strengths", "f8", _PAIRS)]
)
WORK = np.dtype(
    [
        # For each visit: its node's slot, its turn, and its `Window`.
        *((name, "f8", _VISITS) for name in ("slots", "turns", *Window._fields)),
        # Where its near candidates are among the hosts.
        ("first_hosts", "i8", _VISITS),
        # Its far candidates: where they begin, the bound there, the mass on one side, and where the
        # visit's stretch of the line ends.
        *((name, "f8", _VISITS) for name in ("far_starts", "hazards", "masses", "line_ends")),
        # Where on the line its points ahead begin.
        ("origins", "f8", _VISITS),
        # For each part of the merge of visits and far points, the point that it has come to.
        ("next_points", "i8", MERGES),
        # For each far point: its visit, where it lies, and a power of its distance.
        ("visits", "i8", _PAIRS),
        ("places", "f8", _PAIRS),
        ("powers", "f8", _PAIRS),
        # For each pair, near or far. It is an edge if its draw is below `p`.
        *((name, "f8", _PAIRS) for name in ("offsets", "log_radii", "draws")),
        # For each near pair: `visit << 32 | host`, the places of its nodes in their `NODES`.
        ("pairs", "i8", _PAIRS),
        # For each pair, roughly by how much the logarithm of its draw is too high, times T.
        ("excesses", "f4", _PAIRS),
        # A bit for each pair: whether it is an edge, and whether a rough test could not tell.
        *((name, "u1", _PAIRS // 8 + 7) for name in ("verdicts", "doubts")),
    ]
)
#: A record of dtype `WORK`, and one of dtype `NODES`.
Work = Any
NodeArrays = Any


@inline
def magnitude(values: Any) -> Any:
    """`abs` for lanes."""
    return from_bits(bits_of(values) & (2**63 - 1))


@step
def find_nodes(
    ring: Ring, log_strengths: Floats, layer: int, nodes: NodeArrays, count: int, halves: Any
) -> None:
    """Fill in the first `count` of `nodes`, which are in `layer`, from their unrolled slots."""
    layers, ranks = ring.layers, nodes.ranks
    first_rank, slots = layers.starts[layer], size_of(layers, layer)
    slot_width = 1.0 / slots
    for i in range(0, count, WIDE):
        slot = load_wide(ranks, i)
        store(ranks, i, where(slot < 0, slot + slots, where(slot < slots, slot, slot - slots)))
    for i in range(0, count, WIDE):
        slot = load_wide(ranks, i)
        store(nodes.positions, i, position_in(ring.key, first_rank, slot, slot_width))
    shuffle_layer(ring, layer, ranks[:count], False, halves)
    for i in range(count):
        ranks[i] += first_rank
    look_up_levels(layers, layer, ranks[:count], log_strengths, nodes.log_strengths)
