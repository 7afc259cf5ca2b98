"""The pairs far from a visitor, which are found by thinning a Poisson process.

A pair is an edge with probability `p` if points fall on it at the rate -log(1 - p), its hazard,
and one is enough. Points are drawn at a higher rate, which falls as a power of the distance and
so has a closed form, and each is kept with the ratio of the two rates.

Each visit takes a stretch of one line, as long as its bound's mass. Points fall on the line with
Exp(1) gaps, and the inverse of the mass takes each to its distance.
"""

import math
from typing import Any

from chunglu_dask.arrays import Floats
from chunglu_dask.compiler import inline, step
from chunglu_dask.compiler.lanes import (
    LANES,
    WIDE,
    entries_at,
    floor,
    load,
    load_wide,
    store,
    where,
)
from chunglu_dask.kernels.streams import Key, fill_wide
from chunglu_dask.models.geometric.kernels.visits import Geometry, far_bound
from chunglu_dask.models.geometric.kernels.workspace import (
    MERGES,
    MOST_PAIRS,
    NodeArrays,
    Work,
    magnitude,
)
from chunglu_dask.numerics import bits_of, from_bits, log, quick_exp, u64

#: Where the gaps and the thinning begin in a tile's stream, after the draws of the near pairs.
_GAP_COUNTER, _THINNING_COUNTER = 2**20, 2**21
_SIGN_BIT = -(2**63)
#: Added to a whole number of either sign, this leaves it in the mantissa.
_ROUNDER = 1.5 * 2.0**52
#: A pair of this log-radius is no edge, whatever its draw.
_OUT_OF_REACH = -1e30


@step
def lay_line(work: Work, geometry: Geometry, visitors: NodeArrays, visits: int) -> float:
    """Give each visit its stretch of the line, and return the line's length."""
    for i in range(visits):
        work.hazards[i], spread = far_bound(geometry, visitors.log_strengths[i])
        work.masses[i] = work.hazards[i] * work.far_starts[i] * spread
    length, sides = 0.0, 1.0 if geometry.forward else 2.0
    for i in range(visits):
        length += sides * work.masses[i]
        work.line_ends[i], work.origins[i] = length, length - work.masses[i]
    return length


@step
def drop_points(work: Work, key: Key, length: float) -> int:
    """Draw the points on the line, and return their number."""
    places, count, reached = work.places, 0, 0.0
    while reached < length and count < MOST_PAIRS:
        stop = min(count + (int(length - reached) // WIDE + 1) * WIDE, MOST_PAIRS)
        fill_wide(key, _GAP_COUNTER, places, count, stop)
        store(places, count, log(load(places, count)))
        for i in range(count, stop, LANES):  # the sums wait on each other, so they overlap the logs
            store(places, i + LANES, log(load(places, i + LANES)))
            for j in range(LANES):
                reached = places[u64(i + j)] = reached - places[u64(i + j)]
        count = stop
    while count and places[count - 1] >= length:
        count -= 1
    return count


@step
def find_visits(work: Work, count: int, visits: int) -> None:
    """Merge the points with the visits' stretches, with no branch on the data.

    Each step waits for the last, so the merge is cut into parts that take turns.
    """
    store(work.places, count, math.inf)
    for i in range(visits, visits + MERGES + 1, LANES):  # as far as the last part may overshoot
        store(work.line_ends, i, math.inf)
    steps = (count + visits) // MERGES + 1
    for part in range(MERGES):
        work.next_points[part] = _points_passed(work, part * steps, count, visits)
    for done in range(steps):
        for part in range(MERGES):
            point = work.next_points[part]
            visit = part * steps + done - point
            inside = _lies_before(work, point, visit)
            # A point that is not passed may be another part's, so that goes to a spare entry.
            work.visits[u64(point if inside else MOST_PAIRS)] = visit
            work.next_points[part] = point + inside
    store(work.visits, count, 0)  # for the lanes beyond the last point


@inline
def _points_passed(work: Work, steps: int, count: int, visits: int) -> int:
    """Return how many of the merge's first `steps` pass a point, and not the end of a stretch."""
    low = max(steps - visits, 0)
    low, left = min(low, count), min(steps, count) - low
    while left > 0:
        half = (left + 1) >> 1
        low += half * _lies_before(work, low + half - 1, steps - low - half)
        left -= half
    return low


@inline
def _lies_before(work: Work, point: int, visit: int) -> Any:
    """Whether a point lies before the end of a visit's stretch. Integers compare sooner."""
    return bits_of(work.places[u64(point)]) < bits_of(work.line_ends[u64(visit)])


@step
def find_distances(work: Work, geometry: Geometry, key: Key, count: int) -> None:
    """Leave each point's distance over `far_start` in `powers`, and its side as its place's sign.

    Its draw, once divided by that ratio, is a uniform share of its bound. It is kept if that is
    below the hazard, that is, if 1 - exp(-share) is below `p`.
    """
    fill_wide(key, _THINNING_COUNTER, work.draws, 0, count)
    for i in range(0, count, LANES):
        hazards = _of_visits(work, work.hazards, i)
        mass = load(work.places, i) - _of_visits(work, work.origins, i)
        places = mass / (hazards * _of_visits(work, work.far_starts, i))
        powers = 1.0 + geometry.growth * magnitude(places)  # the distance to the power `growth`
        powers = max(powers, 1e-300)
        store(work.places, i, places)
        store(work.powers, i, powers)
        store(work.draws, i, load(work.draws, i) * hazards * powers)
    for i in range(0, count, WIDE):
        store(work.powers, i, log(load_wide(work.powers, i)) * (1.0 / geometry.growth))
    for i in range(0, count, WIDE):
        store(work.powers, i, quick_exp(load_wide(work.powers, i)))


@step
def list_far(work: Work, geometry: Geometry, count: int, hosts: NodeArrays) -> None:
    """List the slot of each point's candidate. A point on no far candidate is put out of reach."""
    for i in range(0, count, LANES):
        ratio, behind_bit = load(work.powers, i), bits_of(load(work.places, i)) & _SIGN_BIT
        store(work.draws, i, load(work.draws, i) / ratio)
        distance = from_bits(bits_of(ratio) | behind_bit) * _of_visits(work, work.far_starts, i)
        # The next candidate outwards, all of which lies beyond the point.
        outwards = from_bits(behind_bit | bits_of(1.0))
        candidate = floor(_of_visits(work, work.centre, i) + distance) + outwards
        behind = (candidate >= 0.0) & (candidate < _of_visits(work, work.near_start, i))
        ahead = candidate >= _of_visits(work, work.near_stop, i)
        is_far = behind | (ahead & (candidate < _of_visits(work, work.candidates, i)))
        slot = _of_visits(work, work.first_slot, i) + candidate * geometry.stride
        store(hosts.ranks, i, where(is_far, bits_of(slot + _ROUNDER) - bits_of(_ROUNDER), 0))
        store(work.log_radii, i, where(is_far, candidate * 0.0, _OUT_OF_REACH))


@step
def pair_far(work: Work, visitors: NodeArrays, count: int, hosts: NodeArrays) -> None:
    """Pair each host with its visitor."""
    for i in range(0, count, LANES):
        offsets = load(hosts.positions, i) - _of_visits(work, visitors.positions, i)
        log_radii = load(hosts.log_strengths, i) + _of_visits(work, visitors.log_strengths, i)
        store(work.offsets, i, offsets)
        store(work.log_radii, i, log_radii + load(work.log_radii, i))


@inline
def _of_visits(work: Work, values: Floats, first: int) -> Any:
    """Return the `values` of the visits of the points from `first` on, as lanes."""
    return entries_at(values, work.visits, first, 0)
