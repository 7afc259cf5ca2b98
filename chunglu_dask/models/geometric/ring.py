"""Where each node lies on the ring, worked out when it is needed and never stored.

Each layer cuts the ring into as many equal slots as it has nodes. A seeded shuffle gives each
slot its node, and a hash of the slot says where in it the node lies.
"""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.compiler import inline, kernel, step
from chunglu_dask.kernels.shuffle import BLOCK, MOST_ROUNDS, Shuffle, new_shuffle, permute_all
from chunglu_dask.kernels.streams import Key, seed_key, uniform, uniforms_at
from chunglu_dask.models.geometric.layers import Layers, look_up_levels, size_of
from chunglu_dask.numerics import as_float, log, quick_exp, search, u64

_BELOW_ONE = 1.0 - 2.0**-53
#: The rounds of a layer's shuffle, by its least size. Three put any two nodes of a large layer in
#: independent slots, which is all that degrees need. Part of the stream version.
_ROUNDS = ((2**14, 3), (2**8, 7), (0, MOST_ROUNDS))
_SHUFFLE = np.dtype(
    [("low_bits", "i8"), ("highs", "i8"), ("rounds", "i8"), ("keys", "u4", MOST_ROUNDS)], align=True
)


class Ring(NamedTuple):
    """All that decides the nodes' positions."""

    layers: Layers
    #: For each layer, what takes a slot to its node.
    shuffles: Any
    key: Key


class Placed(NamedTuple):
    """Some nodes, and where they are."""

    layers: Ints
    slots: Ints
    positions: Floats
    log_strengths: Floats


def new_ring(layers: Layers, seed: int, purpose: str = "") -> Ring:
    """Return the positions that `seed` gives. Those for another `purpose` are independent."""
    shuffles = np.zeros(len(layers.starts) - 1, _SHUFFLE)
    for layer, size in enumerate(np.diff(layers.starts).tolist()):
        _, low_bits, highs, keys = new_shuffle(size, seed, f"{purpose}layer {layer}")
        shuffles[layer] = low_bits, highs, rounds_for(size), np.resize(keys, MOST_ROUNDS)
    return frozen(Ring(layers, shuffles, seed_key(seed, f"{purpose}positions")))


def rounds_for(size: int) -> int:
    """Return the rounds of the shuffle of a layer of `size` nodes."""
    return next(rounds for least, rounds in _ROUNDS if size >= least)


def new_halves() -> Any:
    """Return the working space of `shuffle_layer`."""
    return np.empty((2, BLOCK), np.uint32)


@step
def shuffle_layer(ring: Ring, layer: int, values: Ints, undo: bool, halves: Any) -> None:
    """Turn slots into their nodes' places in the layer's ranks, or back, in place."""
    entry, size = ring.shuffles[layer], size_of(ring.layers, layer)
    shuffle = Shuffle(size, entry.low_bits, entry.highs, entry.keys[: entry.rounds])
    permute_all(shuffle, values, undo, halves[0], halves[1])


@inline
def position_in(key: Key, first_rank: int, slot: Any, slot_width: float) -> Any:
    """Return the position of the node in `slot`, or lanes of them, of the layer at `first_rank`."""
    return min((as_float(slot) + uniforms_at(key, u64(first_rank) + slot)) * slot_width, _BELOW_ONE)


@inline
def distance(offset: float) -> float:
    """Return the shorter way round between two positions that differ by `offset`."""
    return min(abs(offset), 1.0 - abs(offset))


def place(ring: Ring, log_strengths: Floats, ranks: Ints) -> Placed:
    """Find the nodes of `ranks`, none of which is below 0. Runs of one layer are quickest."""
    placed = Placed(*np.empty((2, len(ranks)), np.int64), *np.empty((2, len(ranks))))
    _place(frozen(ring), frozen(log_strengths), frozen(ranks), placed, new_halves())
    return placed


@kernel
def _place(ring: Ring, log_strengths: Floats, ranks: Ints, placed: Placed, halves: Any) -> None:
    starts, stop = ring.layers.starts, 0
    while stop < len(ranks):
        start, layer = stop, search(starts, ranks[stop]) - 1
        first_rank, stop_rank = starts[layer], starts[layer + 1]
        while stop < len(ranks) and first_rank <= ranks[u64(stop)] < stop_rank:
            i = u64(stop)
            placed.layers[i], placed.slots[i] = layer, ranks[i] - first_rank
            stop += 1
        mine = placed.log_strengths[start:stop]
        look_up_levels(ring.layers, layer, ranks[start:stop], log_strengths, mine)
        slots, positions = placed.slots[start:stop], placed.positions[start:stop]
        shuffle_layer(ring, layer, slots, True, halves)
        slot_width = 1.0 / (stop_rank - first_rank)
        for j in range(len(slots)):
            positions[j] = position_in(ring.key, first_rank, u64(slots[j]), slot_width)


def loose_positions(ring: Ring, indices: Ints) -> Floats:
    """Return positions for nodes of weight 0, which are in no layer."""
    positions = np.empty(len(indices))
    _scatter(ring.key, frozen(indices), positions)
    return positions


@kernel
def _scatter(key: Key, indices: Ints, positions: Floats) -> None:
    for i in range(len(indices)):
        positions[i] = uniform(key, ~indices[i])  # counters that no slot has


def pair_probabilities(one: Placed, other: Placed, temperature: float) -> Floats:
    """Return `p` for each node of `one` with the same entry of `other`."""
    values = one.log_strengths + other.log_strengths
    _to_probabilities(one.positions - other.positions, temperature, values)
    return values


@kernel
def _to_probabilities(offsets: Floats, temperature: float, log_radii: Floats) -> None:
    for i in range(len(offsets)):
        log_radii[i] = probability(offsets[i], log_radii[i], temperature)


@inline
def probability(offset: float, log_radius: float, temperature: float) -> float:
    """Return `p` for a pair. Its radius is the product of its strengths."""
    margin = log_radius - log(distance(offset))
    beyond = quick_exp(margin / temperature) if temperature > 0 else 0.0
    return 1.0 if margin >= 0 else beyond
