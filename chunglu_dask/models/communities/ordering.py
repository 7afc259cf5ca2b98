"""Putting nodes in order: by weight, by group, or by weight within groups."""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.numerics import bits_of, from_bits, u64

#: An array of int32: nodes or communities, at half the memory.
Codes = Any
#: So that a node's index fits an int32.
MAX_NODES = 2**31 - 1
_ALL_BITS = 2**63 - 1


def heaviest_first(weights: Floats) -> Codes:
    """Return the order of descending weights, to 21 bits or more; ties stay as they are."""
    if (weights[:-1] >= weights[1:]).all():
        return np.arange(len(weights), dtype=np.int32)
    keys = sorted_keys(weights)
    keys &= _index_mask(len(keys))
    return keys.astype(np.int32)


def sorted_keys(weights: Floats) -> Ints:
    """Return a key for each node, heaviest first: its weight, with its index for the last bits.

    No two keys are equal, so NumPy's fastest sort gives one order on every CPU.
    """
    keys = np.empty(len(weights), np.int64)
    _pack(frozen(weights), _index_mask(len(keys)), keys)
    keys.sort()
    return keys


@inline
def unpack(key: int, nodes: int) -> tuple[float, int]:
    """Return the weight, rounded down, and the index in one of `nodes` keys."""
    mask = _index_mask(nodes)
    return from_bits((_ALL_BITS - key) & ~mask), key & mask


@inline
def _index_mask(nodes: int) -> int:
    for shift in (1, 2, 4, 8, 16):
        nodes |= nodes >> shift
    return nodes


@kernel
def _pack(weights: Floats, mask: int, keys: Ints) -> None:
    for i in range(len(keys)):
        keys[i] = (~bits_of(weights[i]) & _ALL_BITS & ~mask) | i


def by_group(items: Codes, groups: Codes, count: int) -> tuple[Codes, Ints]:
    """Sort `items` stably by their `groups`. Return them, and where each group starts."""
    ordered, starts = np.empty(len(items), np.int32), np.zeros(count + 2, np.int64)
    _distribute(frozen(items), frozen(groups), starts, ordered)
    return ordered, starts[:-1]


@kernel
def _distribute(items: Codes, groups: Codes, starts: Ints, ordered: Codes) -> None:
    for i in range(len(groups)):
        starts[u64(groups[i] + 2)] += 1
    for group in range(2, len(starts)):
        starts[group] += starts[group - 1]
    for i in range(len(groups)):
        group = u64(groups[i] + 1)
        ordered[u64(starts[group])] = items[i]
        starts[group] += 1


@kernel
def restore_order(weights: Floats, starts: Ints, order: Ints) -> None:
    """Sort each group's part of `order` by descending weight: Shell's sort, as few have moved."""
    for group in range(len(starts) - 1):
        part = order[starts[group] : starts[group + 1]]
        descends = True
        for i in range(1, len(part)):
            descends &= weights[u64(part[i - 1])] >= weights[u64(part[i])]
        gap = 0 if descends else len(part)
        while gap > 1:
            gap = (gap * 3 // 8) | 1
            for i in range(gap, len(part)):
                item, at = part[i], i
                while at >= gap and weights[u64(part[u64(at - gap)])] < weights[u64(item)]:
                    part[u64(at)] = part[u64(at - gap)]
                    at -= gap
                part[u64(at)] = item
