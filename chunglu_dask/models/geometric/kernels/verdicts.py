"""Which of a tile's pairs are edges: a bit for each pair, and then the edges themselves.

A draw is below `p` if T log(draw) + log(d / r) is below 0. Rough logarithms tell that for all but
one pair in a few hundred.
"""

from typing import Any

from chunglu_dask.arrays import Ints
from chunglu_dask.compiler import inline, step
from chunglu_dask.compiler.intrinsics import load_word, trailing_zeros
from chunglu_dask.compiler.lanes import LANES, WIDE, as_byte, as_singles, load, load_wide, store
from chunglu_dask.models.geometric.kernels.workspace import NodeArrays, Work, magnitude
from chunglu_dask.models.geometric.ring import distance
from chunglu_dask.numerics import ROUGH_LOG_ERROR, log, rough_logs, small_expm1, u64

_WORD_BITS = 64


@step
def judge(work: Work, temperature: float, count: int, are_far: bool) -> None:
    """Set the `verdicts` of the first `count` pairs. A far one's draw is 1 - exp(-`draws[i]`)."""
    doubt = ROUGH_LOG_ERROR * (1.0 + temperature)
    for i in range(0, count, WIDE):
        apart = magnitude(load_wide(work.offsets, i))
        excess = rough_logs(min(apart, 1.0 - apart)) - as_singles(load_wide(work.log_radii, i))
        if temperature > 0:
            logs = rough_logs(load_wide(work.draws, i))
            if are_far:
                draws = as_singles(load_wide(work.draws, i))
                logs = logs + draws * (draws * (1 / 24) - 0.5)
            excess = excess + temperature * logs
        store(work.excesses, i, excess)
    for i in range(0, count, LANES):
        excess = load(work.excesses, i)
        work.verdicts[u64(i) // u64(LANES)] = as_byte(excess < 0.0)
        work.doubts[u64(i) // u64(LANES)] = as_byte(excess * excess < doubt * doubt)
    for first in range(0, count, _WORD_BITS):
        bits = _word_of(work.doubts, first, count)
        while bits:
            i = first + trailing_zeros(bits)
            bits &= bits - u64(1)
            exact = log(distance(work.offsets[i])) - work.log_radii[i]
            if temperature > 0:
                draw = -small_expm1(-work.draws[i]) if are_far else work.draws[i]
                exact += temperature * log(draw)
            others = work.verdicts[i // LANES] & ~(1 << i % LANES)
            work.verdicts[i // LANES] = others | (exact <= 0) << i % LANES


@inline
def append_edges(
    work: Work,
    visitors: NodeArrays,
    hosts: NodeArrays,
    count: int,
    are_far: bool,
    src: Ints,
    dst: Ints,
    edges: int,
) -> int:
    """Append the pairs that are edges to the `edges` that there are; return the new number.

    Far points that fall on one pair are neighbours, and make one edge.
    """
    last_visit = last_host = -1
    for first in range(0, count, _WORD_BITS):
        bits = _word_of(work.verdicts, first, count)
        while bits:
            i = u64(first + trailing_zeros(bits))
            bits &= bits - u64(1)
            if are_far:
                visit, host = work.visits[i], hosts.ranks[i]
            else:
                visit, host = work.pairs[i] >> 32, hosts.ranks[u64(work.pairs[i] & (2**32 - 1))]
            src[u64(edges)], dst[u64(edges)] = visitors.ranks[u64(visit)], host
            edges += not are_far or (visit ^ last_visit | host ^ last_host) != 0
            last_visit, last_host = visit, host
    return edges


@inline
def _word_of(bits: Any, first: int, count: int) -> Any:
    """Return the bits from `first` on, without those from `count` on."""
    return load_word(bits, first // LANES) & ~u64(0) >> u64(max(first + _WORD_BITS - count, 0))
