"""How many rounds of switches a sequence needs. All of it is part of `STREAM_VERSION`."""

import math
from functools import partial

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.configuration import switching
from chunglu_dask.models.configuration.rewiring import Rewiring
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.numerics import ordered_sum

#: Switches that must succeed for each edge that can move; docs/exact-degrees.md has the evidence.
_SWITCHES_PER_EDGE = 10
#: Where fewer switches may succeed, most edges may be stuck, which only a trial shows.
_TIGHT_SUCCESS = 1 / 4
#: The default stops at the first many rounds, or the second many attempts if those are more.
_MOST_ROUNDS, _MOST_ATTEMPTS = 1000, 2**27
#: A small graph gets more rounds, up to the second figure, until it has had so many attempts.
_CHEAP_ATTEMPTS, _MOST_CHEAP_ROUNDS = 2**16, 200
#: A trial follows at most this many edges, which bounds its memory.
_FOLLOWED_EDGES = 2**22


def default_rounds(sequence: Sequence, directed: bool, runner: Runner) -> int:
    """Return more rounds the more switches fail, with a warning if that would be too many."""
    if sequence.has_one_graph:
        return 0
    mixed = sequence.mixed
    edges = mixed.stubs >> (not directed)
    success = _free_share(mixed.out, mixed.into, mixed.counts)
    success *= _free_share(mixed.into, mixed.out, mixed.counts)
    rounds = math.ceil(_SWITCHES_PER_EDGE / max(success, _SWITCHES_PER_EDGE / _MOST_ROUNDS))
    rounds = max(rounds, min(_CHEAP_ATTEMPTS // edges, _MOST_CHEAP_ROUNDS))
    if success >= _TIGHT_SUCCESS:
        return rounds
    # Its seed is fixed, so the rounds follow from the degrees alone.
    trial = Rewiring(mixed, directed, 0, max(_MOST_ROUNDS, _MOST_ATTEMPTS // edges))
    trial.require_room(runner)
    with runner.tracking("Finding the rounds", trial.rounds * edges, "switches") as meter:
        (needed,) = runner.map(partial(_needed_rounds, trial), [meter])
    if needed > trial.rounds:
        warn(
            "These degrees leave so little freedom that few switches succeed, and the samples may "
            f"be biased. They seem to need {needed:,} rounds or more, but the default stops at "
            f"{trial.rounds:,}. For more, give rounds (--rounds).",
            CapWarning,
        )
    return max(rounds, min(needed, trial.rounds))


def _needed_rounds(trial: Rewiring, meter: Meter) -> int:
    """Mix for twice as long each time, until edges move back and forth rather than further."""
    edges, table = trial.simple_graph(trial.sequence, meter)
    stride = math.ceil(len(edges) / _FOLLOWED_EDGES)
    rounds, done, movable = 4, 0, 1
    while True:
        followed = edges[::stride].copy()
        switches = trial.mix(edges, table, done, done + rounds, meter)
        movable = max(movable, stride * switching.count_gone(followed, table))
        if not switches and rounds > 16 * len(edges):
            return 0  # each two edges have been tried many times: only triangles can turn
        # The rounds for one switch of an edge that can move: on average, and for one that
        # must first meet another such edge.
        mean, slow = rounds * movable / max(switches, 1), len(edges) / movable
        needed = math.ceil(_SWITCHES_PER_EDGE * max(mean, slow))
        if 3 * rounds >= min(needed, trial.rounds) or _SWITCHES_PER_EDGE * mean > trial.rounds:
            return needed
        rounds, done = 2 * rounds, done + rounds


def _free_share(mine: Ints, theirs: Ints, counts: Ints) -> float:
    """Return the chance that a stub's node is not joined to that of another stub, at the worst.

    That is when each node's neighbours are the largest nodes there are.
    """
    (degrees, nodes), (others, other_nodes) = (_histogram(each, counts) for each in (mine, theirs))
    ends, stubs = np.cumsum(other_nodes), np.cumsum(others * other_nodes)
    run = np.searchsorted(ends, degrees)
    free = stubs[-1] - stubs[run] + (ends[run] - degrees) * others[run]
    return ordered_sum(degrees * nodes / stubs[-1] * (free / stubs[-1]))


def _histogram(degrees: Ints, counts: Ints) -> tuple[Ints, Ints]:
    distinct, row = np.unique(-degrees, return_inverse=True)
    return -distinct, np.bincount(row, counts).astype(np.int64)
