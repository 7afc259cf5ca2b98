"""Rewiring from the source's own edges, in which only ends of one class change places.

Every constant here decides edges.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.choices import COMMUNITIES, RECIPROCITY
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.configuration import rounds as plain
from chunglu_dask.models.configuration.kernels import switching
from chunglu_dask.models.configuration.kernels.mixing import Chain
from chunglu_dask.models.configuration.kernels.switching import LOW
from chunglu_dask.models.configuration.preserving import slow_classes
from chunglu_dask.models.configuration.preserving.preserved import Preserved, common_edges
from chunglu_dask.models.configuration.relaxation import relaxation
from chunglu_dask.models.configuration.rewiring import Rewiring

#: Twice the fewest rounds that plain degrees get: the source is a less typical start than a random
#: pairing.
_LEAST_ROUNDS = 20
#: A trial discounts this many moved edges in each block: they may have moved by a rare chance,
#: which says nothing of how fast the block mixes.
_STRAY_EDGES = 2
#: A block has levelled off if four times the rounds add less than this share to its moved edges.
_LEVEL = 0.1
#: It has also levelled off if they add less than this many standard deviations of a Poisson count.
_NOISE = 4
#: If more of the source's edges are stuck, a sample is hardly another graph.
_MOSTLY_STUCK = 0.5


@dataclass(frozen=True)
class ClassRewiring(Rewiring):
    """The making of one graph with the source's edges between each two classes."""

    source: Preserved

    cure = 'Without preserve, repeats="erase" (--repeats erase) has no such limit.'

    @property
    def bytes_per_edge(self) -> float:
        # The source's edges, each one's two classes and stubs, and the sorting of those.
        return super().bytes_per_edge + 8 + 8 + 16 + 16

    def run(self, meter: Meter) -> Ints:
        if not self.rounds or not self.num_edges:
            return self.source.edges
        self.mix(chain := self.start(meter), 0, self.rounds, meter)
        # As for plain degrees, to turn the directed triangles that switches can't.
        nodes, starts = self.source.equals
        switching.shuffle_within(shuffled := nodes.copy(), starts, self.key("names"))
        names = np.empty_like(nodes)
        names[nodes] = shuffled
        self._rename(chain.edges, names, meter)
        edges = self.source.edges_of(chain.edges)
        edges.sort()
        return edges

    def start(self, meter: Meter) -> Chain:
        """Return the source, ready to be mixed."""
        source, directed = self.source, self.source.has_directed_links
        # Entering may turn links round, so the chain gets its own.
        table, _ = replace(self, directed=directed)._entered(
            source.links(), source.num_nodes, meter
        )
        return Chain(source.links(), table, directed, source.stub_classes)

    def default_rounds(self, runner: Runner) -> plain.DefaultRounds:
        """Return the rounds that a trial calls for. Its seed is fixed, so all seeds share them."""
        if self.sequence.has_one_graph:
            return plain.DefaultRounds(0, 0)
        most = plain.most_rounds(self.num_edges)
        trial = replace(self, seed=0, rounds=most)
        trial.require_room(runner)
        parts = self.source.slow_parts(self.sequence)
        modelled = max((relaxation(part).settling_rounds() for part in parts), default=0)
        first = _LEAST_ROUNDS // 2
        if self.source.what == RECIPROCITY:  # no link of a hub changes class before its gaps move
            first = max(_LEAST_ROUNDS // 4, min(modelled, most) // 4)
        work = partial(_trial_run, trial, first)
        needed, slowest = runner.run_tracked(work, "Finding the rounds", trial.attempts, "switches")
        needed = max(needed, modelled, _LEAST_ROUNDS, plain.cheap_rounds(self.num_edges))
        return plain.enough_for_both(needed, slowest, self.num_edges)

    def warn_if_stuck(self, runner: Runner) -> None:
        """Warn if most of the source's edges stay where they are."""
        if not self.num_edges:
            return
        self.require_room(runner)
        work = partial(_stuck_share, self)
        share = runner.run_tracked(work, "Trying", 3 * self.attempts, "switches")
        if share > _MOSTLY_STUCK:
            coarser = "fewer communities, or " * (self.source.what == COMMUNITIES)
            warn(
                f'With preserve="{self.source.what}", about {share:.0%} of the source\'s edges are '
                f"stuck: they remain after {self.rounds:,} rounds. So the samples are much like "
                f'the source, and a test can find little. Try {coarser}preserve="degrees" '
                "(--preserve degrees).",
                CapWarning,
            )


def _stuck_share(trial: ClassRewiring, meter: Meter) -> float:
    """Return the share of the source's edges that stay, as soon as it is small.

    In a dense graph many are in any one sample by chance, so only those in two samples count.
    """
    rounds = min(2, trial.rounds)
    while True:
        stuck = trial.source.edges
        for seed in 0, 1:
            stuck = common_edges(stuck, replace(trial, seed=seed, rounds=rounds).run(meter))
            if (share := len(stuck) / trial.num_edges) <= _MOSTLY_STUCK:
                return share
        if rounds == trial.rounds:
            return share
        rounds = min(4 * rounds, trial.rounds)


def _trial_run(trial: ClassRewiring, first: int, meter: Meter) -> tuple[int, int]:
    """Return the rounds that the moves of the edges call for, and those of the slowest class."""
    needed = _needed_rounds(trial, chain := trial.start(meter), first, meter)
    return needed, slow_classes.settling_rounds(chain, trial.source.num_nodes, meter)


def _needed_rounds(trial: ClassRewiring, chain: Chain, first: int, meter: Meter) -> int:
    """Mix for twice as long each time, from `first` rounds, until edges move no further.

    That is judged for each block, the edges between two octaves of degrees, and the slowest counts.
    """
    stride = math.ceil(trial.num_edges / plain.FOLLOWED_EDGES)
    out, into = (np.frexp(degrees)[1] for degrees in trial.source.degrees)
    octaves = max(out.max(), into.max()) + 1

    def by_block(edges: Ints) -> Ints:
        row, column = out[edges >> 32], into[edges & LOW]
        if not chain.directed:
            row, column = np.minimum(row, column), np.maximum(row, column)
        return np.bincount(row * octaves + column, minlength=octaves**2)

    followed, rounds, done = chain.edges[::stride], first, 0
    history: list[Ints] = []
    while True:
        at_first, switches = followed.copy(), np.zeros(octaves**2, np.int64)
        for turn in range(done, done + rounds):
            before = followed.copy()
            trial.mix(chain, turn, turn + 1, meter)
            switches += by_block(before[before != followed])
        gone = by_block(trial.source.gone(at_first, stride, chain))
        # The rounds for one switch of an edge that can move.
        slowest = rounds * ((gone - _STRAY_EDGES) / np.maximum(switches, 1)).max()
        needed: int = math.ceil(plain.SWITCHES_PER_EDGE * slowest)
        history.append(gone)
        # A nearly full hub's links change class only by way of its few gaps, which also go back and
        # forth. No model of one class sees that, so the trial lasts until it has seen the end.
        if trial.source.what == RECIPROCITY:
            needed = max(needed, rounds if _has_levelled_off(history) else 4 * rounds)
        if 3 * rounds >= needed or needed > trial.rounds:
            return needed
        rounds, done = 2 * rounds, done + rounds


def _has_levelled_off(gone: list[Ints]) -> bool:
    """Whether the last run has moved hardly more edges of any block than one a quarter as long."""
    if len(gone) < 3:
        return False
    more = np.maximum(gone[-1] - gone[-3] - _STRAY_EDGES, 0)
    return not ((more > _LEVEL * gone[-3]) & (more * more > _NOISE**2 * gone[-3])).any()
