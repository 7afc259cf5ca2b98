"""The discrete power law: whole degrees, with counts in proportion to `degree ** -exponent`.

What is rounded is the number of nodes of each degree or more. So errors don't add up, each count
is within one node of the law's, and the thin tail gets its nodes at evenly spaced quantiles.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.errors import InputError, bad_option
from chunglu_dask.numerics import MANTISSA_BITS, exps, logs, ordered_sum
from chunglu_dask.weights.checks import show
from chunglu_dask.weights.containers import Histogram, from_histogram

#: This many degrees, from the lowest up, each have a row of their own.
_SINGLE_DEGREES = 2**21
#: Higher degrees are rounded to this many mantissa bits, so that the rows stay few.
_POOLED_BITS = 12
#: Above this, not every whole number is a float.
_LARGEST_DEGREE = 2**53
#: Logarithms of masses are held within this, so that no sum overflows.
_LOG_RANGE = 300.0
#: A law's mean may be off by this share.
MEAN_TOLERANCE = 1e-3


class _Tail(NamedTuple):
    """Degrees from the top down, and the law's mass at each one or above."""

    degrees: Floats
    masses: Floats

    def nodes_from(self, nodes: int, total_mass: float) -> Floats:
        """Return the nodes of each degree or more. A `total_mass` below all cuts the law short."""
        heavier: Floats = np.minimum(self.masses, total_mass) / total_mass * nodes
        return heavier

    def stubs(self, heavier: Floats) -> float:
        """Return the sum of the degrees, given the nodes of each degree or more."""
        return ordered_sum(self.degrees * np.diff(heavier, prepend=0))


def require_whole_ends(min_degree: float | None, cut_off: float) -> None:
    """Refuse ends that a discrete law can't have."""
    if min_degree is not None and min_degree % 1:
        raise InputError(
            f"min_degree (--min-degree) is {show(min_degree)}, but a discrete law starts at a "
            f"whole degree, such as {math.ceil(min_degree)}."
        )
    if not 1 <= cut_off <= _LARGEST_DEGREE:
        raise InputError(
            f"max_degree (--max-degree) is {cut_off:.6g}, but for a discrete law it must be from 1 "
            f"to {_LARGEST_DEGREE:,}."
        )


def with_lower_end(nodes: int, exponent: float, low: float, cut_off: float) -> Histogram:
    """Return the law from degree `low` up to `cut_off`."""
    tail = _tail(exponent, int(low), int(cut_off), low)
    return _rounded(tail, tail.nodes_from(nodes, tail.masses[-1]))


def with_mean(nodes: int, exponent: float, mean: float, cut_off: float) -> Histogram:
    """Return the law with this mean. Its lowest degree has as much of its count as that allows."""
    tail = _tail(exponent, 1, int(cut_off), mean)

    def stubs(total_mass: float) -> float:
        return tail.stubs(np.floor(tail.nodes_from(nodes, total_mass) + 0.5))

    # The more mass is taken in, the lower the mean.
    masses = bracket(lambda mass: stubs(mass) >= nodes * mean, tail.masses[0], tail.masses[-1])
    best = min(masses, key=lambda mass: abs(stubs(mass) - nodes * mean))
    if abs(excess := stubs(best) - nodes * mean) <= max(MEAN_TOLERANCE * nodes * mean, 1):
        return _rounded(tail, tail.nodes_from(nodes, best))
    cure = "Lower max_degree (--max-degree), raise the exponent, or ask for a higher mean."
    raise bad_option(
        "mean_degree",
        f"{show(mean)} can't be had from a discrete law with exponent {show(exponent)} "
        f"and degrees from 1 to {int(cut_off):,}; the nearest is {stubs(best) / nodes:.6g}. "
        + (cure if excess > 0 else "Raise max_degree (--max-degree)."),
    )


def bracket(holds: Callable[[float], bool], low: float, high: float) -> list[float]:
    """Return two close floats, between which `holds` turns false. It bisects on their bits."""
    ends = np.array([low, high], np.float64).view(np.int64)
    while (gap := ends[1] - ends[0]) > 2**12:
        middle = ends[0] + gap // 2
        ends[0 if holds(float(middle.view(np.float64))) else 1] = middle
    floats: list[float] = ends.view(np.float64).tolist()
    return floats


def _tail(exponent: float, low: int, high: int, typical: float) -> _Tail:
    """Return the law from `low` to `high`, in units of the mass at the degree `typical`."""
    last_single, shift = min(low + _SINGLE_DEGREES, high), MANTISSA_BITS - _POOLED_BITS
    first, last = np.array([last_single, high], np.float64).view(np.int64) >> shift
    pooled = (np.arange(last, first + 1, -1) << shift).view(np.float64)
    degrees = np.append(pooled, np.arange(last_single, low - 1, -1)).astype(np.float64)
    # A pooled row stands for the degrees that are nearest to it.
    tops = np.append(high, np.floor((degrees[:-1] + degrees[1:]) / 2))
    tops[len(pooled) :] = degrees[len(pooled) :]
    widths = tops - np.append(tops[1:], low - 1)
    log_odds = -exponent * logs((tops - (widths - 1) / 2) / typical)
    return _Tail(degrees, np.cumsum(widths * exps(log_odds.clip(-_LOG_RANGE, _LOG_RANGE))))


def _rounded(tail: _Tail, heavier: Floats) -> Histogram:
    """Round the nodes of each degree or more, so that the degrees' sum is even, as a graph's is."""
    rounded, is_odd = np.floor(heavier + 0.5), tail.degrees % 2 == 1
    if np.diff(rounded, prepend=0)[is_odd].sum() % 2:
        # Round the closest call the other way: that moves one node to the next degree.
        errors = (heavier - rounded) * np.append(is_odd[:-1] != is_odd[1:], False)
        closest = np.flatnonzero(np.abs(errors) == np.abs(errors).max())
        row = closest[-1] if errors[closest[-1]] >= 0 else closest[0]
        moved = rounded + np.sign(errors[row]) * (np.arange(len(rounded)) == row)
        rounded = moved if (np.diff(moved) >= 0).all() else rounded
    return from_histogram(tail.degrees, np.diff(rounded, prepend=0))
