"""Solving for the weights whose expected degrees are the ones asked for.

The equations are the gradient of a convex function of the log-weights, so a damped fixed-point
step with momentum converges whenever there is a solution, and stalls when there is none.

At the limit between the two, as in a threshold graph, some probabilities must be 0 or 1. The
weights then spread without end, each step costs more, and the error falls only as 1 / steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import InputError, bad_option
from chunglu_dask.models.chung_lu.expected import neighbours
from chunglu_dask.models.chung_lu.kernels.probability import (
    MAXENT,
    NORROS_REITTU,
    ORIGINAL,
    probabilities,
)
from chunglu_dask.models.common.sums import Population
from chunglu_dask.numerics import MANTISSA_BITS, exps, logs, ordered_sum

#: The relative error in a degree at which the solver stops.
_AIM = 5e-6
#: The worst relative error that the solver may return. The rest of the promised 0.1% is left for
#: the spread of weights within a class.
_ACCEPTED = 5e-4
#: The solver gives up after this many steps that did not take a tenth off the error.
_PATIENCE = 150
#: Keeps the weights finite while they run off after degrees that can't be had.
_LARGEST_LOG_FACTOR = 100.0
#: Degrees are at the limit if some hubs ask for all but this share of what can be supplied.
_MARGIN = 0.01
#: The steps at which a slowly converging fit estimates how long it would take.
_REVIEWS = (32, 64, 128, 256)
#: A fit whose estimated time is above this is given up.
_MOST_SECONDS = 40.0
#: A step's nominal time for each pair of distinct weights. No clock decides, so all hosts agree.
_PAIR_SECONDS = {ORIGINAL: 0.0, MAXENT: 0.7e-9, NORROS_REITTU: 7e-9}


class Classes(NamedTuple):
    """One side's nodes of positive degree, in classes that share a fitted factor."""

    degrees: Floats
    counts: Ints
    #: The class that the same nodes have on the opposite side, or -1 if it doesn't matter.
    opposites: Ints


class Unreachable(Exception):
    """Class `index` of side `side` can't have more than `reachable` neighbours."""

    def __init__(self, side: int, index: int, reachable: float) -> None:
        super().__init__(side, index, reachable)
        self.side, self.index, self.reachable = side, index, reachable


def fit_factors(
    sides: Sequence[Classes], total: float, variant: int, loop_term: int
) -> list[Floats]:
    """Return what to multiply each class's degree by to get its weight.

    An undirected graph has one side, its own opposite. `loop_term` is that of `PairFormula`.
    """
    if not total:
        return [np.ones(len(side.degrees)) for side in sides]
    at_limit = min(_supply(sides, index, loop_term) for index in range(len(sides))) < 1 + _MARGIN
    cuts = np.cumsum([len(side.degrees) for side in sides])[:-1]
    wanted = np.concatenate([side.degrees for side in sides])

    def degrees_with(log_factors: Floats) -> Floats:
        return _degrees(
            np.split(wanted * exps(log_factors), cuts), sides, total, variant, loop_term
        )

    settled = trial = best = np.zeros(len(wanted))
    least_error = milestone = np.inf
    idle = run_up = 0
    errors: list[float] = []
    mass = wanted * np.concatenate([side.counts for side in sides])
    while idle < _PATIENCE and least_error > _AIM:
        shortfall = logs(np.clip(wanted / np.maximum(degrees_with(trial), 1e-300), 1e-3, 1e3))
        error = np.abs(shortfall).max()
        if error < least_error:
            least_error, best = error, trial
        errors.append(least_error)
        if at_limit and _is_too_slow(errors, np.split(wanted * exps(trial), cuts), variant):
            raise _at_the_limit()
        milestone, idle = (error, 0) if error < 0.9 * milestone else (milestone, idle + 1)
        # Half a step, since both ends of every pair move.
        stepped = np.clip(trial + shortfall / 2, -_LARGEST_LOG_FACTOR, _LARGEST_LOG_FACTOR)
        run_up = run_up + 1 if ordered_sum(mass * shortfall * (stepped - settled)) > 0 else 0
        settled, trial = stepped, stepped + run_up / (run_up + 3) * (stepped - settled)

    if least_error > _ACCEPTED:
        if at_limit and least_error < _MARGIN:  # too close to say that no graph has them
            raise _at_the_limit()
        reached = degrees_with(best)
        worst = int(np.argmin(reached / wanted))
        side = int(np.searchsorted(cuts, worst, side="right"))
        raise Unreachable(side, worst - int(cuts[0]) if side else worst, reached[worst])
    return _normalised(np.split(exps(best), cuts), sides, total)


def can_be_fitted(sides: Sequence[Classes], loop_term: int) -> bool:
    """Whether the quick conditions on the degrees hold, with room to spare."""
    try:
        return all(_supply(sides, index, loop_term) >= 1 + _MARGIN for index in range(len(sides)))
    except Unreachable:
        return False


def _is_too_slow(errors: Sequence[float], weights: Sequence[Floats], variant: int) -> bool:
    """Whether the error falls about as 1 / steps, and at that rate would take too long."""
    steps = len(errors)
    if steps not in _REVIEWS or errors[-1] <= max(errors[steps // 2] / 3, _ACCEPTED):
        return False
    # `neighbours` takes weights that agree in 8 mantissa bits together.
    distinct = [len(np.unique(side.view(np.int64) >> (MANTISSA_BITS - 8))) for side in weights]
    step_seconds = len(weights) * distinct[0] * distinct[-1] * _PAIR_SECONDS[variant]
    return steps * errors[-1] / _ACCEPTED * step_seconds > _MOST_SECONDS


def _at_the_limit() -> InputError:
    return bad_option(
        "match_degrees",
        "can't fit these degrees: they are at the limit of what a graph can have, "
        "as in a threshold graph, where most pairs must be edges always or never. Lower the "
        "largest degrees, leave this option out, or take exact degrees from ConfigurationModel "
        "(--model configuration).",
    )


def _degrees(
    weights: Sequence[Floats], sides: Sequence[Classes], total: float, variant: int, loop_term: int
) -> Floats:
    degrees = []
    for side, mine, other, theirs in zip(sides, weights, sides[::-1], weights[::-1], strict=True):
        itself = np.where(side.opposites >= 0, theirs[side.opposites], 0.0)
        everyone = neighbours(mine, Population(theirs, other.counts), total, variant)
        degrees.append(everyone + loop_term * probabilities(mine, itself, total, variant))
    return np.concatenate(degrees)


def _normalised(factors: list[Floats], sides: Sequence[Classes], total: float) -> list[Floats]:
    """Rescale so that q is unchanged when S becomes the sum of the fitted weights."""
    sums = [ordered_sum(f * s.degrees * s.counts) for f, s in zip(factors, sides, strict=True)]
    return [f * (opposite / total) for f, opposite in zip(factors, sums[::-1], strict=True)]


def _supply(sides: Sequence[Classes], index: int, loop_term: int) -> float:
    """Return the least ratio of what all nodes, giving k edges each, supply to what k hubs ask.

    Less than 1 is refused. These are the conditions of Erdos and Gallai, or of Gale and Ryser,
    with the supply rounded up. They give a quick answer; what they let through stalls the solver.
    """
    side, other = sides[index], sides[::-1][index]
    order = np.argsort(-side.degrees, kind="stable")
    degrees, counts = side.degrees[order], side.counts[order]
    hubs = np.cumsum(counts).astype(np.float64)
    supply = neighbours(1 / hubs, Population(other.degrees, other.counts), 1.0, ORIGINAL) * hubs
    if len(sides) == 1:
        # A hub is no neighbour of itself, unless a loop makes it one twice over.
        supply += hubs if loop_term > 0 else -hubs * (degrees >= hubs)
    served = supply / np.cumsum(degrees * counts)
    if served.min() < 1 - _ACCEPTED:
        raise Unreachable(index, int(order[0]), degrees[0] * served.min())
    # So many hubs that they can take every edge ask for all the supply in any graph.
    return float(served[hubs <= other.degrees.max()].min(initial=np.inf))
