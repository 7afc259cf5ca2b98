"""The configuration model's answers to the questions of `Model`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import BIPARTITE, ERASE, KEEP, REPEATS, REWIRE, UNDIRECTED
from chunglu_dask.cluster.choose import runner_for
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import InputError, one_of
from chunglu_dask.models.bounds import Bounds, Exact
from chunglu_dask.models.configuration import rewiring
from chunglu_dask.models.configuration.costs import StubCosts
from chunglu_dask.models.configuration.degrees import chunk_sizes, count_stubs
from chunglu_dask.models.configuration.erasure import ErasedBounds, Erasure
from chunglu_dask.models.configuration.pairing import PairingSampler
from chunglu_dask.models.configuration.rounds import default_rounds
from chunglu_dask.models.configuration.sequence import Sequence, read_sequence
from chunglu_dask.models.configuration.stubs import stub_table
from chunglu_dask.models.interface import Model, Record
from chunglu_dask.models.sampler import Sampler
from chunglu_dask.models.sides import Nodes
from chunglu_dask.models.table import NodeTable, can_send
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.storage.manifest import Json

#: What it costs to find the partner of an undirected graph's stub, in edges made and written.
_STUB_OVERHEAD = {REWIRE: 0.0, ERASE: 0.4, KEEP: 0.8}


@dataclass
class _Rewirable:
    """What all seeds of "rewire" share, once it is known."""

    sequence: Sequence | None = None
    rounds: int | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Configuration(Model):
    """Each node has a stub for each of its edges, and the stubs are paired at random."""

    name = "configuration"
    title = "Configuration model"

    #: What becomes of loops and repeats.
    mode: str
    #: None leaves it to the degrees.
    rounds: int | None = None
    #: This seed's rewired edges, by whether they are in a file.
    _rewired: dict[bool, NodeTable] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if one_of("repeats", self.mode, REPEATS) != REWIRE and self.rounds is not None:
            raise InputError(
                f'rounds is an option of repeats="rewire", but repeats is "{self.mode}".'
            )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_rewired": {}}

    def prepare(self, runner: Runner | None = None) -> None:
        chunk_sizes(self.sides, runner)
        super().prepare(runner)
        if self.mode == REWIRE:
            self._rewiring(runner)
        elif self.mode == ERASE:
            self._erasure(runner)

    def recipe(self) -> Json:
        return {"repeats": self.mode, "rounds": self._rounds if self.mode == REWIRE else None}

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        recipe = record.manifest["recipe"]
        return cls(mode=recipe["repeats"], rounds=recipe["rounds"], **fields)

    @property
    def loops(self) -> bool:
        return self.mode == KEEP and self.sides.kind != BIPARTITE

    @property
    def repeats(self) -> bool:
        return self.mode == KEEP

    def costs(self, runner: Runner) -> list[RowCosts]:
        if self.mode == REWIRE and not self._rewired:
            self._rewiring(runner).require_room(runner)
        stubs, undirected = stub_table(self.sides, 0, runner).open(), self.sides.kind == UNDIRECTED
        overhead = _STUB_OVERHEAD[self.mode] * undirected
        return [StubCosts.of(self.rows, stubs, undirected, overhead, self.mode == KEEP)]

    def sampler(self, runner: Runner, invertible: bool = False) -> Sampler:
        if self.mode != REWIRE:
            tables = [stub_table(self.sides, side, runner) for side in range(len(self.sides))]
            return PairingSampler(self.numbering, tables, self.seed, self.mode == ERASE)
        mapped = not can_send(self._paired_edges, runner)
        if mapped not in self._rewired:
            self._rewired[mapped] = rewiring.rewire(self._rewiring(runner), runner)
        return rewiring.RewiredSampler(self.numbering, self._rewired[mapped], self._paired_edges)

    @property
    def expected_edges(self) -> float:
        return self._paired_edges - (self._erasure().dropped if self.mode == ERASE else 0.0)

    def dropped_edges(self, num_edges: int) -> int | None:
        return self._paired_edges - num_edges if self.mode == ERASE else None

    def expected_degrees(self, runner: Runner) -> Callable[[Nodes], Floats]:
        return self._erasure() if self.mode == ERASE else super().expected_degrees(runner)

    @property
    def bounds(self) -> Bounds:
        return ErasedBounds() if self.mode == ERASE else Exact()

    def why_hubs_starve(self) -> tuple[str, str]:
        return "Erasing repeats", '"rewire" and "keep" give every node its degree.'

    @property
    def _paired_edges(self) -> int:
        return count_stubs(self.sides) // (2 if self.sides.kind == UNDIRECTED else 1)

    def _rewiring(self, runner: Runner | None = None) -> rewiring.Rewiring:
        shared = self.sides.once(_Rewirable, _Rewirable)
        directed = self.sides.kind != UNDIRECTED
        if shared.sequence is None:
            rewiring.require_within_limits(self._paired_edges, self.numbering.num_nodes)
            shared.sequence = read_sequence(self.sides, runner)
        if self._rounds is None:
            shared.rounds = default_rounds(shared.sequence, directed, runner or runner_for())
        assert self._rounds is not None
        return rewiring.Rewiring(shared.sequence, directed, self.seed, self._rounds)

    @property
    def _rounds(self) -> int | None:
        """None until the degrees have been read: showing a graph must not start a computation."""
        return (
            self.sides.once(_Rewirable, _Rewirable).rounds if self.rounds is None else self.rounds
        )

    def _erasure(self, runner: Runner | None = None) -> Erasure:
        def estimated() -> Erasure:
            erasure = Erasure(self.sides, runner)
            if not self.quiet:
                erasure.warn()
            return erasure

        return self.sides.once(Erasure, estimated)
