"""How far a true sample's edge count and degrees may lie from what is expected."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

#: The chance that a true sample fails one family of tests.
FALSE_ALARM_RATE = 1e-5
#: More than the relative error of any expectation.
_SLACK = 1e-4


class Bounds:
    """For independent edges: Bernstein's inequality, which holds for graphs of any size."""

    #: Whether a degree varies around its mean like a Poisson count.
    poisson = True

    def __call__(self, expected: Any, requested: Any, term: int, tests: int) -> tuple[Any, Any]:
        """Return the least and the most that sums may be, in a family of `tests` tests.

        `requested` is what the weights ask for, and `term` the most that one edge adds to a sum.
        """
        level = term * math.log(2 * max(tests, 1) / FALSE_ALARM_RATE)
        allowance = level / 3 + np.sqrt((level / 3) ** 2 + 2 * level * expected) + _SLACK * expected
        return expected - allowance, expected + allowance


@dataclass(frozen=True)
class Lossy(Bounds):
    """For models that drop some of the requested edges: the loss is a count of rare events."""

    poisson = False

    #: More than the relative error of an expected loss. With none, a loss of 0 is certain.
    slack: float = 0.0
    #: One event takes up to two edges from a sum, or else up to this much.
    least_term: int = 0

    def __call__(self, expected: Any, requested: Any, term: int, tests: int) -> tuple[Any, Any]:
        lost, term = np.maximum(requested - expected, 0.0), max(2 * term, self.least_term)
        least = super().__call__((1 - self.slack) * lost, requested, term, tests)[0]
        most = super().__call__((1 + self.slack) * lost, requested, term, tests)[1]
        can_lose = bool(self.slack) | (lost > 1e-9 * requested)
        return requested - most * can_lose, requested - np.maximum(least, 0.0)


class Exact(Bounds):
    """For models that give every node its degree."""

    poisson = False

    def __call__(self, expected: Any, requested: Any, term: int, tests: int) -> tuple[Any, Any]:
        return expected, expected
