"""Weights from a formula. Each is a histogram, so it is small for any number of nodes."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import MAX_NODES, InputError, bad_option, whole_number, yes_or_no
from chunglu_dask.numerics import MANTISSA_BITS, exps, logs, ordered_sum
from chunglu_dask.weights import discrete as whole
from chunglu_dask.weights.checks import show
from chunglu_dask.weights.containers import COARSE_BITS, Histogram, from_histogram
from chunglu_dask.weights.discrete import MEAN_TOLERANCE, bracket

_GRID_SHIFT = MANTISSA_BITS - COARSE_BITS
#: The lower end of a power law is sought down to this share of its mean.
_LOWEST = 2.0**-100
#: An exponent this little below 1 counts as 1, since rounding would blur its powers more.
_NEARLY_ONE = 1e-8


def constant(nodes: int, *, mean_degree: float) -> Histogram:
    """Return `nodes` equal weights, which give the Erdos-Renyi graph G(n, mean_degree / n).

    Args:
        nodes: How many.
        mean_degree: Each one's weight.

    Raises:
        InputError: If either is negative, or there are more than 2^40 nodes.
    """
    nodes = whole_number("nodes", nodes, 0, MAX_NODES)
    weights = from_histogram([_number("mean_degree", mean_degree, 0, or_equal=True)], [nodes])
    weights.origin = f"constant({nodes}, mean_degree={show(mean_degree)})"
    weights.is_law = True
    return weights


def power_law(
    nodes: int,
    *,
    exponent: float,
    mean_degree: float | None = None,
    min_degree: float | None = None,
    max_degree: float | None = None,
    discrete: bool = False,
) -> Histogram:
    """Return weights whose density is proportional to `w ** -exponent`, up to `max_degree`.

    Node `i` gets the quantile `(i + 0.5) / nodes` from the top, rounded to 7 mantissa bits; no
    random number is involved.

    Args:
        nodes: How many.
        exponent: Of the density; real networks have 2 to 3. From 0 to 1 it needs `max_degree`.
        mean_degree: The mean, which is met within 0.1% by solving for the lower end.
        min_degree: Or the lower end itself.
        max_degree: The upper end. By default the square root of the weights' sum, the largest at
            which no probability is capped.
        discrete: Whole degrees instead, whose counts are in proportion to `degree ** -exponent`,
            each to within one node. With `mean_degree`, the lowest degree gets only as many nodes
            as that mean allows.

    Raises:
        InputError: If no such law has this mean, or both or neither of `mean_degree` and
            `min_degree` are given.
    """
    nodes = whole_number("nodes", nodes, 0, MAX_NODES)
    exponent = _checked_exponent(exponent, max_degree)
    if (mean_degree is None) == (min_degree is None):
        raise InputError(
            "Give either mean_degree (--mean-degree) or min_degree (--min-degree): each follows "
            "from the other."
        )
    name = "mean_degree" if min_degree is None else "min_degree"
    given = _number(name, mean_degree if min_degree is None else min_degree, 0)
    cut_off = (
        math.sqrt(nodes * given) if max_degree is None else _number("max_degree", max_degree, 0)
    )
    if discrete := yes_or_no("discrete", discrete):
        whole.require_whole_ends(min_degree, cut_off)
    if not nodes:
        weights = from_histogram([], [])
    elif not given < cut_off:
        raise bad_option(
            name,
            f"{show(given)} can't be had: no weight may exceed {cut_off:.6g}. Raise the "
            "number of nodes, or max_degree (--max-degree), which by default is the square root "
            "of the sum of the weights.",
        )
    elif min_degree is None:
        weights = (whole.with_mean if discrete else _with_mean)(nodes, exponent, given, cut_off)
    else:
        law = partial(whole.with_lower_end if discrete else _with_lower_end, nodes, exponent, given)
        if max_degree is None:
            cut_off = _uncapped_cut_off(law, cut_off)
        weights = law(cut_off)
    weights.origin = (
        f"power_law({nodes}, exponent={show(exponent)}, {name}={show(given)}, "
        f"max_degree={show(cut_off)}{', discrete=True' * discrete})"
    )
    weights.is_law = True
    return weights


def _checked_exponent(exponent: float, max_degree: float | None) -> float:
    if isinstance(exponent, Real) and -math.inf < exponent < 0:
        raise bad_option(
            "exponent",
            f"is {exponent!r}, but must be at least 0: the density is w ** -exponent, "
            "so leave the minus sign out.",
        )
    checked = _number("exponent", exponent, 0, or_equal=True)
    if checked <= 1 and max_degree is None:
        raise bad_option(
            "exponent",
            f"is {exponent!r}, but a power law with an exponent of 1 or less needs an "
            "upper end. Give max_degree (--max-degree).",
        )
    return checked


def _grid(low: float, high: float) -> tuple[Floats, Floats]:
    """Return the weights that there can be, from the top, and the logarithms of their midpoints."""
    ends = np.array([low, high]).view(np.int64) >> _GRID_SHIFT
    grid = (np.arange(ends[1], ends[0] - 1, -1) << _GRID_SHIFT).view(np.float64)
    return grid, logs((grid[:-1] + grid[1:]) / 2)


def _with_lower_end(nodes: int, exponent: float, low: float, cut_off: float) -> Histogram:
    grid, log_midpoints = _grid(low, cut_off)
    counts = _counts(nodes, exponent - 1, log_midpoints, logs(np.array([low, cut_off])))
    return from_histogram(np.maximum(grid, low), counts)


def _uncapped_cut_off(law: Callable[[float], Histogram], cut_off: float) -> float:
    """Raise `cut_off` to the square root of the sum of the weights, which rises with it."""
    while True:
        weights = law(cut_off)
        root = math.sqrt(ordered_sum(weights.degrees * weights.counts))
        if root <= cut_off * (1 + MEAN_TOLERANCE):
            return cut_off
        cut_off = root


def _with_mean(nodes: int, exponent: float, mean: float, cut_off: float) -> Histogram:
    grid, log_midpoints = _grid(mean * _LOWEST, cut_off)

    def counts_from(lower_end: float) -> Ints:
        log_ends = logs(np.array([lower_end, cut_off]))
        return _counts(nodes, exponent - 1, log_midpoints, log_ends)

    def error_from(lower_end: float) -> float:
        return ordered_sum(grid * counts_from(lower_end)) / nodes / mean - 1

    low, high = bracket(lambda lower_end: error_from(lower_end) < 0, grid[-1], grid[0])
    # Rather too heavy than too light: then the default cut-off really caps nothing.
    for lower_end in (high, low):
        if abs(error_from(lower_end)) <= MEAN_TOLERANCE:
            return from_histogram(grid, counts_from(lower_end))
    nearest = mean * (1 + min(error_from(low), error_from(high), key=abs))
    # With a flat tail the mean stays near the top, however low the lower end is.
    is_too_flat = error_from(low) > 0
    raise bad_option(
        "mean_degree",
        f"{show(mean)} can't be had within 0.1% from {nodes:,} nodes with exponent "
        f"{show(exponent)} and degrees up to {cut_off:.6g}; the nearest is {nearest:.6g}."
        + (" Lower max_degree (--max-degree), or raise the exponent." if is_too_flat else ""),
    )


def _counts(nodes: int, tail_exponent: float, log_midpoints: Floats, log_ends: Floats) -> Ints:
    """Count the nodes that round to each grid point, from the share above each midpoint."""
    log_low, log_high = log_ends
    above_low = np.clip(log_midpoints[log_midpoints > log_low], None, log_high) - log_low
    shares = _shares_above(above_low, log_high - log_low, tail_exponent)
    heavier = np.full(len(log_midpoints) + 1, nodes)
    heavier[: len(shares)] = np.maximum.accumulate(np.floor(nodes * shares + 0.5))
    return np.diff(heavier, prepend=0)


def _shares_above(log_weights: Floats, log_top: float, tail_exponent: float) -> Floats:
    """Return the share of the law above each weight. Weights are multiples of the lower end."""
    if tail_exponent > 0:
        powers = exps(-tail_exponent * np.append(log_weights, log_top))
        beyond_top = float(powers[-1])
        return (powers[:-1] - beyond_top) / max(1 - beyond_top, 1e-300)
    # The integral of the density from each weight up to the top, and last from the lower end.
    masses: Floats = log_top - np.append(log_weights, 0.0)
    if tail_exponent < -_NEARLY_ONE:
        masses = 1 - exps(tail_exponent * masses)
    return masses[:-1] / max(float(masses[-1]), 1e-300)


def _number(name: str, value: object, least: float, *, or_equal: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (or_equal and number == least) or least + 1e-100 < number < 1e100:
            return number
    bound = "at least" if or_equal else "above"
    raise bad_option(name, f"is {value!r}, but must be a finite number that is {bound} {least}.")
