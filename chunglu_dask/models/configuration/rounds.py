"""How many rounds of switches a sequence needs. All of it is part of the stream version."""

import math
from functools import partial
from typing import NamedTuple

from chunglu_dask.arrays import Ints
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.configuration.kernels import switching
from chunglu_dask.models.configuration.relaxation import degree_histogram, free_stubs, relaxation
from chunglu_dask.models.configuration.rewiring import Rewiring
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.numerics import ordered_sum

#: Switches that must succeed for each edge that can move; docs/exact-degrees.md has the evidence.
SWITCHES_PER_EDGE = 10
#: If a smaller share of the attempted switches is expected to succeed, most edges may be stuck,
#: which only a trial run shows.
_TIGHT_SUCCESS = 1 / 4
#: The cap on the default number of rounds, unless `_MOST_ATTEMPTS` allows more.
_MOST_ROUNDS = 1000
#: A small graph may go beyond `_MOST_ROUNDS`, up to this many attempted switches in all.
_MOST_ATTEMPTS = 2**27
#: This many attempted switches cost next to nothing, so a small graph gets extra rounds up to it.
_CHEAP_ATTEMPTS = 2**16
#: The most rounds that a graph gets merely because they are cheap.
_MOST_CHEAP_ROUNDS = 200
#: A safety factor on the rounds that a graph's slowest part needs, since those are an estimate.
_MARGIN = 2
#: A trial follows at most this many edges, which bounds its memory.
FOLLOWED_EDGES = 2**22


class DefaultRounds(NamedTuple):
    """The rounds for a user who gives none."""

    #: Those that earlier releases made, and recorded. They may be too few for the slowest part.
    earlier: int
    rounds: int


def default_rounds(sequence: Sequence, directed: bool, runner: Runner) -> DefaultRounds:
    """Return more rounds the more switches fail, with a warning if that would be too many."""
    if sequence.has_one_graph:
        return DefaultRounds(0, 0)
    mixed = sequence.mixed
    edges = mixed.stubs >> (not directed)
    overall = _overall_rounds(mixed, directed, edges, runner)
    return enough_for_both(overall, relaxation(mixed).settling_rounds(), edges)


def enough_for_both(overall: int, slowest: int, edges: int) -> DefaultRounds:
    """Return the default, given what the graph as a whole needs, and what its slowest part does."""
    most = most_rounds(edges)
    if (needed := max(overall, slowest)) > most:
        warn_of_too_few(needed, most)
    earlier = min(overall, most)
    return DefaultRounds(earlier, min(_MARGIN * slowest, most) if slowest > earlier else earlier)


def most_rounds(edges: int) -> int:
    """Return where the default stops."""
    return max(_MOST_ROUNDS, _MOST_ATTEMPTS // edges)


def cheap_rounds(edges: int) -> int:
    """Return the rounds that cost next to nothing."""
    return min(_CHEAP_ATTEMPTS // edges, _MOST_CHEAP_ROUNDS)


def warn_of_too_few(needed: int, most: int) -> None:
    """Warn that the default stops short."""
    warn(
        "This graph has so little freedom that few switches succeed, and the samples may "
        f"be biased. It seems to need {needed:,} rounds or more, but the default stops at "
        f"{most:,}. For more, give rounds (--rounds).",
        CapWarning,
    )


def _overall_rounds(mixed: Sequence, directed: bool, edges: int, runner: Runner) -> int:
    success = _free_share(mixed.out, mixed.into, mixed.counts)
    success *= _free_share(mixed.into, mixed.out, mixed.counts)
    rounds = math.ceil(SWITCHES_PER_EDGE / max(success, SWITCHES_PER_EDGE / _MOST_ROUNDS))
    rounds = max(rounds, cheap_rounds(edges))
    if success >= _TIGHT_SUCCESS:
        return rounds
    # Its seed is fixed, so the rounds follow from the degrees alone.
    trial = Rewiring(mixed, directed, 0, most_rounds(edges))
    trial.require_room(runner)
    work, attempts = partial(_needed_rounds, trial), trial.rounds * edges
    return max(rounds, runner.run_tracked(work, "Finding the rounds", attempts, "switches"))


def _needed_rounds(trial: Rewiring, meter: Meter) -> int:
    """Mix for twice as long each time, until edges move back and forth rather than further."""
    edges = (chain := trial.start(meter)).edges
    stride = math.ceil(len(edges) / FOLLOWED_EDGES)
    rounds, done, movable = 4, 0, 1
    while True:
        followed = edges[::stride].copy()
        switches = trial.mix(chain, done, done + rounds, meter)
        movable = max(movable, stride * switching.keep_gone(followed, chain.table, trial.directed))
        if not switches and rounds > 16 * len(edges):
            return 0  # each two edges have been tried many times: only triangles can turn
        # The rounds for one switch of an edge that can move: on average, and for one that
        # must first meet another such edge.
        mean, slow = rounds * movable / max(switches, 1), len(edges) / movable
        needed = math.ceil(SWITCHES_PER_EDGE * max(mean, slow))
        if 3 * rounds >= min(needed, trial.rounds) or SWITCHES_PER_EDGE * mean > trial.rounds:
            return needed
        rounds, done = 2 * rounds, done + rounds


def _free_share(mine: Ints, theirs: Ints, counts: Ints) -> float:
    """Return the chance that a stub's node is not joined to that of another stub, at the worst."""
    (degrees, nodes), stubs = degree_histogram(mine, counts), counts @ theirs
    return ordered_sum(degrees * nodes / stubs * (free_stubs(degrees, theirs, counts) / stubs))
