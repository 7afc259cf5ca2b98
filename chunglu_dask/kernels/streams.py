"""Random numbers that are a pure function of the seed, the piece of work and a counter.

A stream is SplitMix64 from a hashed starting point. A second hashed word enters halfway through
the mixer, so two streams whose counters happen to overlap still differ.
"""

import hashlib
from typing import Any, NamedTuple

from chunglu_dask.arrays import Floats
from chunglu_dask.compiler import inline
from chunglu_dask.compiler.lanes import WIDE, count_from, count_wide, store
from chunglu_dask.numerics import GOLDEN, MIX_1, MIX_2, from_bits, log, mix, u64

_ONE_BITS = u64(0x3FF << 52)


class Key(NamedTuple):
    """128 bits that select a stream."""

    offset: Any
    mask: Any


def seed_key(seed: int, purpose: str) -> Key:
    """Hash a seed, so that close seeds, and the uses of one seed, have nothing in common."""
    digest = hashlib.sha256(f"{purpose}:{seed}".encode()).digest()
    return Key(u64(int.from_bytes(digest[:8])), u64(int.from_bytes(digest[8:16])))


@inline
def piece_key(seed: Key, piece: int) -> Key:
    """Return the key of a tile or a row."""
    hashed = mix((u64(piece) + u64(1)) * GOLDEN)
    return Key(mix(seed.offset ^ hashed), mix(seed.mask + hashed))


@inline
def uniform(key: Key, counter: int) -> float:
    """Return draw number `counter`, strictly between 0 and 1."""
    return _scrambled(key, key.offset + u64(counter) * GOLDEN)


@inline
def fill_uniform(key: Key, first: int, draws: Floats) -> None:
    """Write the draws from number `first` on, with one multiplication fewer for each."""
    state = key.offset + u64(first) * GOLDEN
    for i in range(len(draws)):
        draws[i] = _scrambled(key, state)
        state += GOLDEN


@inline
def fill_wide(key: Key, first: int, draws: Floats, start: int, stop: int) -> None:
    """Set `draws[i]` to draw number `first + i`, from `start` to `stop` and up to `WIDE` beyond."""
    steps = count_wide(0) * GOLDEN
    for i in range(start, stop, WIDE):
        store(draws, i, _scrambled(key, steps + (key.offset + u64(first + i) * GOLDEN)))


@inline
def uniforms(key: Key, first: int) -> Any:
    """Return the draws from number `first` on, as `lanes`."""
    return _scrambled(key, count_from(0) * GOLDEN + (key.offset + u64(first) * GOLDEN))


@inline
def uniforms_at(key: Key, counters: Any) -> Any:
    """Return the draws whose numbers are the `lanes` of `counters`, or one for a uint64."""
    return _scrambled(key, counters * GOLDEN + key.offset)


@inline
def _scrambled(key: Key, z: Any) -> float:
    z = (z ^ (z >> u64(30))) * MIX_1 ^ key.mask
    z = (z ^ (z >> u64(27))) * MIX_2
    z = z ^ (z >> u64(31))
    one_to_two: float = from_bits(z >> u64(12) | _ONE_BITS)
    return one_to_two - (1.0 - 2.0**-53)


@inline
def exponential(key: Key, counter: int) -> float:
    """Return draw number `counter` as an Exp(1) variate, which is below 37."""
    return -log(uniform(key, counter))
