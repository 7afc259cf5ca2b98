"""The configuration model's answers to the questions of `Model`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import (
    BIPARTITE,
    ERASE,
    KEEP,
    REWIRE,
    UNDIRECTED,
)
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.common.bounds import Bounds, Exact
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.common.table import NodeTable, TableCache, can_send
from chunglu_dask.models.configuration import connected, rewiring
from chunglu_dask.models.configuration.costs import StubCosts
from chunglu_dask.models.configuration.erasure import ERASED_BOUNDS, Erasure
from chunglu_dask.models.configuration.options import ConfigurationOptions
from chunglu_dask.models.configuration.pairing import PairingSampler
from chunglu_dask.models.configuration.preserving.preserved import gathered
from chunglu_dask.models.configuration.rounds import DefaultRounds, default_rounds
from chunglu_dask.models.configuration.sequence import Sequence, read_sequence
from chunglu_dask.models.configuration.stubs import StubTables
from chunglu_dask.models.interface import Model, StoredGraph
from chunglu_dask.models.producer import Record
from chunglu_dask.models.sampler import Sampler
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.storage.manifest import Json

#: What it costs to find the partner of an undirected graph's stub, in edges made and written.
_STUB_OVERHEAD = {REWIRE: 0.0, ERASE: 0.4, KEEP: 0.8}


class CheckedDegrees(NamedTuple):
    """What all seeds share."""

    stubs: StubTables
    #: Only for "erase".
    erasure: Erasure | None = None
    #: Only for "rewire".
    sequence: Sequence | None = None
    rounds: int | None = None
    #: What earlier releases made by default, if the rounds are left to the default.
    earlier_rounds: int | None = None
    #: Only for a connected graph.
    trial: connected.WindowTrial | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class PairedStubs(Model[CheckedDegrees]):
    """Each node has a stub for each of its edges, and the stubs are paired at random."""

    options: ConfigurationOptions
    #: Whether this seed follows a dataset that has the `earlier_rounds`.
    is_of_earlier_release: bool = False
    #: For this seed's rewired edges.
    _seed_cache: TableCache = field(default_factory=TableCache, init=False, repr=False)

    @property
    def mode(self) -> str:
        """What becomes of loops and repeats."""
        return self.options.repeats

    def _prepare(self, runner: Runner) -> CheckedDegrees:
        stubs, undirected = StubTables(self.sides, runner), self.sides.kind == UNDIRECTED
        self.sides.sums(runner)
        if self.mode == KEEP:
            return CheckedDegrees(stubs)
        if self.mode == ERASE:
            erasure = Erasure(self.sides, runner)
            if not self.quiet:
                erasure.warn()
            return CheckedDegrees(stubs, erasure)
        rewiring.require_within_limits(stubs.total // (1 + undirected), self.numbering.num_nodes)
        sequence = read_sequence(self.sides, runner)
        job, trial, earlier, rounds = self._job(sequence, 0, 0), None, None, self.options.rounds
        if self.options.connected:
            connected.require_connectable(sequence, self.numbering.num_nodes, job.num_edges)
            trial = connected.settle(job, runner)
        if rounds is None:
            earlier, rounds = self._default_rounds(job, runner)
            if trial:
                earlier, rounds = None, trial.default_rounds(rounds, job)
        return CheckedDegrees(stubs, None, sequence, rounds, earlier, trial)

    def _job(self, sequence: Sequence, seed: int, rounds: int) -> rewiring.Rewiring:
        """Return the rewiring, but for keeping the graph connected."""
        return rewiring.Rewiring(sequence, self.sides.kind != UNDIRECTED, seed, rounds)

    def _default_rounds(self, job: Any, runner: Runner) -> DefaultRounds:
        return default_rounds(job.sequence, job.directed, runner)

    def with_seed(self, seed: int, quiet: bool = False) -> Self:
        return replace(super().with_seed(seed, quiet), is_of_earlier_release=False)

    def recipe(self) -> Json:
        return super().recipe() | {"rounds": self._rounds}

    def following(self, record: Record, runner: Runner) -> Self:
        # The streams differ only in their default rounds, so they share what is prepared.
        other = replace(self.prepare(runner), recorded_stream=record.manifest.stream_version)
        earlier, recorded = self.prepared.earlier_rounds, record.manifest.recipe.options["rounds"]
        if other.stream_version > 1 or earlier in (None, self._rounds) or recorded != earlier:
            return self if other.stream_version == self.stream_version else other
        warn(
            f"The dataset was begun with {earlier:,} rounds, an earlier release's default, which "
            "may leave a slowly mixing part of this graph biased. For a sound sample, overwrite "
            f"it with rounds={self._rounds} (--overwrite --rounds {self._rounds}).",
            CapWarning,
        )
        return replace(other, is_of_earlier_release=True)

    @property
    def loops(self) -> bool:
        return self.mode == KEEP and self.sides.kind != BIPARTITE

    @property
    def repeats(self) -> bool:
        return self.mode == KEEP

    def costs(self, runner: Runner) -> list[RowCosts]:
        if self.mode == REWIRE and self._rewired_key(runner) not in self._seed_cache:
            self._making.require_room(runner)
        stubs = self.prepared.stubs.of(0, runner, self._cache).open()
        undirected = self.sides.kind == UNDIRECTED
        overhead = _STUB_OVERHEAD[self.mode] * undirected
        return [StubCosts.of(self.rows, stubs, undirected, overhead, self.mode == KEEP)]

    def sampler(self, runner: Runner, invertible: bool = False) -> Sampler:
        if self.mode != REWIRE:
            tables = [
                self.prepared.stubs.of(side, runner, self._cache) for side in range(len(self.sides))
            ]
            return PairingSampler(self.numbering, tables, self.seed, self.mode == ERASE)
        return rewiring.RewiredSampler(self.numbering, self._made(runner), self._paired_edges)

    def _made(self, runner: Runner) -> NodeTable:
        """Return this seed's rewired edges, which are made once."""
        return self._seed_cache.get(self._rewired_key(runner), partial(self._rewire, runner))

    def _rewired_key(self, runner: Runner) -> tuple[str, bool]:
        return "rewired", can_send(self._paired_edges, runner)

    def _rewire(self, runner: Runner) -> NodeTable:
        return rewiring.rewire(self._making, runner)

    @property
    def expected_edges(self) -> float:
        erasure = self.prepared.erasure
        return self._paired_edges - (erasure.dropped if erasure else 0.0)

    def dropped_edges(self, num_edges: int) -> int | None:
        return self._paired_edges - num_edges if self.mode == ERASE else None

    def expected_degrees(self, runner: Runner) -> Callable[[Nodes], Floats]:
        return self.prepared.erasure or super().expected_degrees(runner)

    @property
    def bounds(self) -> Bounds:
        return ERASED_BOUNDS if self.mode == ERASE else Exact()

    def degree_variances(self, side: int, means: Floats) -> Floats:
        erasure = self.prepared.erasure
        return erasure.variances(side, means) if erasure else np.zeros_like(means)

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        if not self.options.connected:
            return {}
        edges = gathered(stored, self.numbering)
        count = connected.count_components(edges, self.numbering.num_nodes)
        return {"The graph is connected": [f"it has {count:,} components"] * (count > 1)}

    def why_hubs_starve(self) -> tuple[str, str]:
        return "Erasing repeats", '"rewire" and "keep" give every node its degree.'

    @property
    def _paired_edges(self) -> int:
        return self.prepared.stubs.total // (2 if self.sides.kind == UNDIRECTED else 1)

    @property
    def _rounds(self) -> int | None:
        if self.is_of_earlier_release:
            return self.prepared.earlier_rounds
        return self.prepared.rounds if self.is_ready else self.options.rounds

    @property
    def _making(self) -> rewiring.Making:
        return self._rewiring(self.prepared, self._rounds)

    def _rewiring(self, degrees: CheckedDegrees, rounds: int | None) -> rewiring.Rewiring:
        assert degrees.sequence is not None
        assert rounds is not None
        job = self._job(degrees.sequence, self.seed, rounds)
        return connected.kept_connected(job, degrees.trial.least_stubs) if degrees.trial else job
