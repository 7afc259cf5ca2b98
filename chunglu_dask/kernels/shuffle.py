"""A seeded bijection of node ids that needs no table.

An id is split into a high and a low half, and each half in turn is moved by a hash of the other
(a Feistel network). That permutes a range slightly longer than the ids; the rare id that lands
in the excess is sent through again.
"""

from typing import Any, NamedTuple

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.numerics import MIX_1, MIX_2, i64, u32, u64

_MIX_1, _MIX_2 = u32(MIX_1 >> u64(32) | u64(1)), u32(MIX_2 >> u64(32) | u64(1))
#: Ids are checked for the excess in blocks, so that most blocks need no second look.
_BLOCK = 256


class Shuffle(NamedTuple):
    """A permutation of `range(size)`."""

    size: int
    low_bits: int
    #: How many values the high half takes.
    highs: int
    keys: tuple[Any, Any, Any]


def new_shuffle(size: int, seed: int, side: int) -> Shuffle:
    """Return the permutation that `seed` gives to one side's ids."""
    low_bits = max(size.bit_length() // 2 - 2, 1)
    first, second, third = (
        u32(seed_key(seed, f"shuffle {side} {turn}").offset >> u64(32)) for turn in range(3)
    )
    return Shuffle(size, low_bits, -(-size >> low_bits), (first, second, third))


@inline
def _hash(half: Any, key: Any) -> Any:
    # Held to 32 bits throughout, which every vector unit can multiply.
    z = u32(u32(half ^ key) * _MIX_1)
    return u32(u32(z ^ (z >> u32(15))) * _MIX_2)


@inline
def _move_high(high: Any, low: Any, key: Any, highs: Any, forwards: bool) -> Any:
    distance = u32((u64(_hash(low, key)) * u64(highs)) >> u64(32))
    moved = u32(high + (distance if forwards else u32(highs - distance)))
    return min(moved, u32(moved - highs))  # modulo `highs`: the difference wraps if too small


@inline
def _permute(shuffle: Shuffle, node: int, forwards: bool) -> int:
    first, second, third = shuffle.keys
    highs, bits = u32(shuffle.highs), shuffle.low_bits
    high, low = u32(u64(node) >> u64(bits)), u32(node & ((1 << bits) - 1))
    high = _move_high(high, low, first if forwards else third, highs, forwards)
    low = u32(low ^ (_hash(high, second) >> u32((32 - bits) & 31)))
    high = _move_high(high, low, third if forwards else first, highs, forwards)
    result: int = i64(high) << bits | i64(low)
    return result


@inline
def _permute_all(shuffle: Shuffle, ids: Ints, forwards: bool) -> None:
    for start in range(0, len(ids), _BLOCK):
        block, largest = ids[start : start + _BLOCK], 0
        for i in range(len(block)):
            block[i] = _permute(shuffle, block[i], forwards)
            largest = max(largest, block[i])
        if largest >= shuffle.size:
            for i in range(len(block)):
                while block[i] >= shuffle.size:
                    block[i] = _permute(shuffle, block[i], forwards)


@kernel
def shuffle_ids(shuffle: Shuffle, ids: Ints) -> None:
    """Permute `ids`, which must be in range, in place."""
    _permute_all(shuffle, ids, True)


@kernel
def unshuffle_ids(shuffle: Shuffle, ids: Ints) -> None:
    """Undo `shuffle_ids`."""
    _permute_all(shuffle, ids, False)
