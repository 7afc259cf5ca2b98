"""Weights for edges: a hash of the seed and the pair, so that no partition changes one."""

from typing import Any

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.kernels.streams import Key
from chunglu_dask.numerics import GOLDEN, as_float, i64, mix, u64

#: The most whole numbers that weights can be drawn from. Each is as likely as any, to 2^-32.
MOST_VALUES = 2**32


@inline
def _hash(key: Key, u: int, v: int, directed: bool) -> Any:
    first, second = (u, v) if directed else (min(u, v), max(u, v))
    return mix((mix(key.offset + u64(first) * GOLDEN) ^ key.mask) + u64(second))


@kernel
def fill_reals(key: Key, directed: bool, src: Ints, dst: Ints, weights: Floats) -> None:
    """Write a weight above 0 and up to 1 for each edge."""
    for i in range(len(src)):
        bits = i64(_hash(key, src[i], dst[i], directed) >> u64(12))
        weights[i] = (as_float(bits) + 1.0) * 2.0**-52


@kernel
def fill_integers(
    key: Key, directed: bool, low: int, values: int, src: Ints, dst: Ints, weights: Ints
) -> None:
    """Write one of the `values` whole numbers from `low` on for each edge."""
    half, count = u64(32), u64(values)
    for i in range(len(src)):
        z = _hash(key, src[i], dst[i], directed)
        # The upper 64 bits of z * count, from two products that can't overflow.
        upper = ((z >> half) * count + (((z & u64(2**32 - 1)) * count) >> half)) >> half
        weights[i] = low + i64(upper)
