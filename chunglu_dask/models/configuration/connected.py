"""Rewiring that keeps a graph connected, with directions ignored.

A switch that would cut a small component off is refused at once. A larger cut shows only at the
end of a *window*, which is one round, and then the whole window is undone (Gkantsidis, Mihail and
Zegura). What counts as small is settled before the sampling, since a chain that adapts is biased.
Every constant here decides edges.
"""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.errors import InputError, warn
from chunglu_dask.graphs.union_find import spanning_forest
from chunglu_dask.models.configuration import rounds as plain
from chunglu_dask.models.configuration.kernels import isolation, switching
from chunglu_dask.models.configuration.kernels.mixing import Chain
from chunglu_dask.models.configuration.kernels.switching import LOW
from chunglu_dask.models.configuration.preserving.class_rewiring import ClassRewiring
from chunglu_dask.models.configuration.rewiring import Rewiring, steps
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.models.options import MAX_SEED

#: At first a component is small if its degrees sum to less than this.
_FIRST_LEAST_STUBS = 8
#: A trial has this many windows. If it has to undo two, it starts again with wider searches.
_TRIAL_WINDOWS = 10
#: How much wider the searches are then.
_WIDENING = 4
#: Twice the fewest rounds that plain degrees get: joining the components makes a biased start.
_LEAST_ROUNDS = 20
#: The default rounds are at most this many times those of a graph that may be in pieces.
_MOST_SLOWDOWN = 16
#: A small graph is first drawn again and again with no constraint, up to this many edges in all.
_REDRAWN_EDGES = 1024
#: A kernel returns once its searches may have visited this many stubs.
_SEARCHED_AT_ONCE = 2**23
#: Users are warned if a sample's searches may visit more stubs, which takes a quarter of an hour.
_SLOW_SEARCHES = 2**37


def components(edges: Ints, nodes: int) -> tuple[Ints, Ints]:
    """Return the component of each node, and which of the packed `edges` form a spanning forest."""
    return spanning_forest(nodes, (edges >> 32).astype(np.int32), edges.astype(np.int32))


def count_components(edges: Ints, nodes: int) -> int:
    """Count the components of packed `edges`, isolated nodes too."""
    return nodes - int(np.count_nonzero(components(edges, nodes)[1]))


def require_connectable(sequence: Sequence, nodes: int, edges: int) -> None:
    """Refuse the degrees of a simple graph if no connected one has them."""
    if nodes > 1 and (isolated := nodes - int(sequence.counts.sum())):
        raise InputError(
            f"No connected graph has these degrees: {isolated:,} of the {nodes:,} nodes have no "
            "edge. Raise their degrees (for a power law, give min_degree, --min-degree), or leave "
            "out connected (--connected)."
        )
    if edges < nodes - 1:
        raise InputError(
            f"No connected graph has these degrees: they make {edges:,} edges, but joining "
            f"{nodes:,} nodes takes {nodes - 1:,}. Raise the degrees, or leave out connected "
            "(--connected)."
        )


class _Windows:
    """Mixes a connected graph, window by window, and counts what comes of that."""

    def __init__(self, job: "WindowedRewiring", chain: Chain, meter: Meter) -> None:
        self._job, self._chain, self._meter = job, chain, meter
        # One of two components has at most half the stubs, so a wider search finds no more.
        self._search = isolation.Search.of(chain.edges, min(job.least_stubs, len(chain.edges) + 1))
        self._link()
        #: The switches that would leave the graph simple, those that stay, and the windows undone.
        self.simple = self.kept = self.undone = 0

    def mix(self, first: int, last: int) -> None:
        edges, nodes = self._chain.edges, len(self._search.starts) - 1
        if self._search.least_stubs > len(edges):  # the searches find every cut
            self.kept += self._switch(first, last)
            return
        for window in range(first, last):
            before = edges.copy()
            made = self._switch(window, window + 1)
            if count_components(edges, nodes) == 1:
                self.kept += made
            else:
                self._go_back(before)

    def _switch(self, first: int, last: int) -> int:
        count, key, total = len(self._chain.edges), self._job.key("connected switches"), 0
        at_once = max(_SEARCHED_AT_ONCE // self._search.least_stubs, 1)
        for start in range(first * count, last * count, at_once):
            stop = min(start + at_once, last * count)
            simple, made = isolation.switch(self._chain, self._search, key, start, stop)
            self.simple, total = self.simple + simple, total + made
            self._meter((stop - start) * self._job.num_edges // count)
        return total

    def _go_back(self, before: Ints) -> None:
        edges, table, directed, _ = self._chain
        edges[:], table.words[:] = before, 0
        for start, stop in steps(len(edges), self._meter):  # which may turn edges round
            switching.enter(before, table, directed, 0, start, stop)
        self._link()
        self.undone += 1

    def _link(self) -> None:
        edges, places = self._chain.edges, self._search.starts.copy()
        for start, stop in steps(len(edges), self._meter):
            isolation.link(edges[start:stop], places, self._search.neighbours)


@dataclass(frozen=True)
class WindowedRewiring(Rewiring):
    """A rewiring whose switches keep the graph connected."""

    #: A component is small if its degrees sum to less.
    least_stubs: int

    def mix(self, chain: Chain, first: int, last: int, meter: Meter) -> int:
        (windows := _Windows(self, chain, meter)).mix(first, last)
        return windows.kept

    @property
    def bytes_per_edge(self) -> float:
        # The neighbours, the edges before the window, and the search for components.
        return super().bytes_per_edge + 8 + 8 + 16


@dataclass(frozen=True)
class ConnectedClassRewiring(WindowedRewiring, ClassRewiring):
    """The same from a connected source, with its edges between each two classes."""


class ConnectedRewiring(WindowedRewiring):
    """The same from a random pairing, whose components are joined."""

    def run(self, meter: Meter) -> Ints:
        # Drawing until a graph is connected is exact, even where switches can't reach all graphs.
        # It is quick for a small graph; and for a dense one, which is seldom in pieces.
        draws = range(1, 1 + _REDRAWN_EDGES // max(self.num_edges, 1))
        for draw in itertools.count(1) if self.sequence.is_dense else draws:
            seed = self.seed + draw * (MAX_SEED + 1)
            edges = Rewiring(self.sequence, self.directed, seed, self.rounds).run(meter)
            if count_components(edges, int(self.sequence.counts.sum())) <= 1:
                return edges
        return super().run(meter)

    def simple_graph(self, sequence: Sequence, meter: Meter) -> Chain:
        edges, nodes = super().simple_graph(sequence, meter).edges, int(sequence.counts.sum())
        _join_components(edges, nodes)
        return Chain(edges, self._entered(edges, nodes, meter)[0], self.directed)


def _join_components(edges: Ints, nodes: int) -> None:
    """Switch an edge of each component's tree with a spare edge of the components before it.

    Those with the most spare edges come first, so that there always is one.
    """
    of_nodes, in_forest = components(edges, nodes)
    of_edges = of_nodes[edges >> 32]
    spare, trees = np.flatnonzero(~in_forest), np.flatnonzero(in_forest)
    order = np.argsort(-np.bincount(of_edges[spare], minlength=of_nodes.max() + 1), kind="stable")
    joining = trees[np.unique(of_edges[trees], return_index=True)[1]][order[1:]]
    spare = spare[np.argsort(np.argsort(order)[of_edges[spare]], kind="stable")][: len(joining)]
    differing = (edges[joining] ^ edges[spare]) & LOW
    edges[joining] ^= differing
    edges[spare] ^= differing


def kept_connected(job: Rewiring, least_stubs: int) -> WindowedRewiring:
    """Return `job`, with switches that keep its graph connected."""
    kind = ConnectedClassRewiring if isinstance(job, ClassRewiring) else ConnectedRewiring
    return kind(**vars(job), least_stubs=least_stubs)


class WindowTrial(NamedTuple):
    """What a trial run has settled. Its seed is fixed, so all seeds share it."""

    #: As `WindowedRewiring` has it.
    least_stubs: int = _FIRST_LEAST_STUBS
    #: Of the switches that leave the graph simple, the share that stays.
    kept_share: float = 1.0

    def default_rounds(self, unconstrained: int, job: Rewiring) -> int:
        """Return the rounds that make up for the switches that are refused or undone."""
        if not unconstrained or _is_ring_or_path(job):
            return min(unconstrained, 1)
        needed, most = math.ceil(unconstrained / self.kept_share), plain.most_rounds(job.num_edges)
        rounds = min(needed, _MOST_SLOWDOWN * unconstrained, most)
        if rounds < needed and unconstrained < most:  # else the user has been warned
            plain.warn_of_too_few(needed, rounds)
        return max(rounds, _LEAST_ROUNDS)


def settle(job: Rewiring, runner: Runner) -> WindowTrial:
    """Widen the searches until few windows have to be undone."""
    is_redrawn = job.sequence.is_dense and not isinstance(job, ClassRewiring)
    if is_redrawn or job.sequence.has_one_graph or _is_ring_or_path(job):
        return WindowTrial()
    least_stubs, edges, is_slow = _FIRST_LEAST_STUBS, job.num_edges, False
    while True:
        (trial := kept_connected(job, least_stubs)).require_room(runner)
        work = partial(_kept_share, trial)
        if share := runner.run_tracked(work, "Trying windows", _TRIAL_WINDOWS * edges, "switches"):
            return WindowTrial(least_stubs, share)
        least_stubs *= _WIDENING
        if not is_slow and (is_slow := _LEAST_ROUNDS * edges * least_stubs > _SLOW_SEARCHES):
            warn(
                "Graphs with these degrees are nearly trees, so that a switch often cuts "
                "a large part off. Keeping one connected takes a long search for each switch, and "
                "may take hours. Raise the degrees, or leave out connected (--connected)."
            )


def _is_ring_or_path(job: Rewiring) -> bool:
    """Whether switches can do nothing that the final permutation of equal nodes does not."""
    largest = max(job.sequence.out.max(), job.sequence.into.max())
    return bool(largest <= (1 if job.directed or isinstance(job, ClassRewiring) else 2))


def _kept_share(trial: WindowedRewiring, meter: Meter) -> float | None:
    """Return the share of the simple switches that stay, or None if too many windows are undone."""
    windows = _Windows(trial, trial.start(meter), meter)
    for window in range(_TRIAL_WINDOWS):
        windows.mix(window, window + 1)
        if windows.undone > 1:
            return None
    # A few switches say little, so the counts start with one switch a window that stays.
    return (windows.kept + _TRIAL_WINDOWS) / (windows.simple + _TRIAL_WINDOWS)
