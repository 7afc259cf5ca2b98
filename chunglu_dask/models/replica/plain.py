"""The plain replica, a lift of its source: its answers to the questions of `Model`."""

import contextlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.buffers import unchunked
from chunglu_dask.choices import BIPARTITE, KEEP, UNDIRECTED
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.errors import CapWarning, InputError, warn
from chunglu_dask.kernels.batches import put_smaller_first
from chunglu_dask.models.common.bounds import Bounds, Exact
from chunglu_dask.models.common.copies import recorded_scale
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.sides import Nodes, Sides
from chunglu_dask.models.common.sums import Population
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.interface import EdgeTest, Footprint, Model
from chunglu_dask.models.producer import Record
from chunglu_dask.models.replica.bundles import leads_backwards
from chunglu_dask.models.replica.lift import Lift, LiftSampler, count_strangers
from chunglu_dask.models.replica.moves import BACKWARDS, CYCLE, FLAG_BITS
from chunglu_dask.models.replica.options import ReplicaOptions
from chunglu_dask.models.replica.source import (
    ReadSource,
    ReplicaSource,
    Talk,
    lay_out,
    recorded_degrees,
)
from chunglu_dask.models.sampler import Sampler
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.storage.manifest import Json
from chunglu_dask.storage.parquet import Copies
from chunglu_dask.storage.parquet.tables import table_digest
from chunglu_dask.weights.containers import Histogram

#: What it costs, in edges, to begin a node of the source, whatever its copies and their edges.
_NODE_OVERHEAD = 4.0
#: With this many sheets for each copy, so many merge that the copies are well joined anyway.
_JOINED_BY_MERGING = 1.25
logger = logging.getLogger("chunglu_dask")


class Copying(ABC):
    """Which node of the source each copy is of. Both are numbered through both sides."""

    @abstractmethod
    def originals(self, copies: Ints) -> Ints: ...

    @abstractmethod
    def originals_between(self, start: int, stop: int) -> Ints:
        """Do the same, more quickly, for consecutive copies."""

    @abstractmethod
    def communities(self, of_originals: Ints, originals: Ints, copies: Ints) -> Ints:
        """Return the community of each copy, given its original and that one's community."""

    @abstractmethod
    def count_strangers(self, lift: Lift, rows: Ints, columns: Ints) -> int:
        """Count the pairs that are no copy of an edge of the source. Each side counts from 0."""


@dataclass(frozen=True)
class _Equal(Copying):
    """Copy `j` of node `i` is number `i * scale + j`, and so it is for communities."""

    scale: int

    def originals(self, copies: Ints) -> Ints:
        return copies // self.scale

    def originals_between(self, start: int, stop: int) -> Ints:
        nodes = np.arange(start // self.scale, -(-stop // self.scale))
        ends = np.minimum((nodes + 1) * self.scale, stop)
        return nodes.repeat(ends - np.maximum(nodes * self.scale, start))

    def communities(self, of_originals: Ints, originals: Ints, copies: Ints) -> Ints:
        return (of_originals - originals) * self.scale + copies

    def count_strangers(self, lift: Lift, rows: Ints, columns: Ints) -> int:
        return count_strangers(lift, frozen(rows), frozen(columns))


class LaidOut(NamedTuple):
    """What all seeds share."""

    source: ReplicaSource
    lift: Lift


@dataclass(frozen=True, eq=False, kw_only=True)
class ReplicaModel(Model[LaidOut]):
    """Each edge of the source becomes `scale` edges, which pair the copies of its two ends."""

    name = "replica"
    title = "Replica"
    stream_versions = (1,)

    options: ReplicaOptions
    #: As it was read, or as a dataset has it laid out.
    source: ReadSource | ReplicaSource
    scale: int

    @property
    def sheets(self) -> int:
        """How often the lift has each node and edge of the source."""
        return self.scale

    @property
    def left_nodes(self) -> int:
        """The source's nodes whose copies are rows: all, unless it is bipartite."""
        return self.rows // self.scale

    @property
    def first_column(self) -> int:
        """The source's first node whose copies are columns."""
        return self.left_nodes * (self.sides.kind == BIPARTITE)

    def copying(self, runner: Runner) -> Copying:
        """Return the map from copies to originals, for the workers of `runner`."""
        return _Equal(self.scale)

    @property
    def repeats(self) -> bool:
        return self.options.repeats == KEEP

    @property
    def loops(self) -> bool:
        return self.repeats

    @property
    def format_version(self) -> int:
        # The third release would remake crossing edges inside a community the wrong way round.
        return 4 if self.repeats or self.options.crossing is not None else 1

    def _prepare(self, runner: Runner) -> LaidOut:
        self.sides.sums(runner)
        source = self._lay_out(self.source) if isinstance(self.source, ReadSource) else self.source
        return LaidOut(source, self._lift_of(source))

    def _lay_out(self, graph: ReadSource) -> ReplicaSource:
        share, (source, shape) = self.options.crossing, lay_out(graph, _talk(self.recipe()))
        if self.sheets == 1 or not len(shape.crossings.bundles):
            return source
        problems: list[str] = []
        if share != 0 and self.sheets < _JOINED_BY_MERGING * self.scale:
            problems += shape.joining_warnings(self.scale, self._merges(graph.num_nodes))
        if share is not None:
            crossing = float(np.mean(source.column("edges", "bundle") >= 0))
            logger.info("%s", shape.crossing_note(share, crossing))
        elif graph.kind == BIPARTITE:
            problems += shape.cycle_warnings()
        for problem in problems:
            warn(problem, CapWarning)
        return source

    def _merges(self, nodes: int) -> Floats:
        """Return, for each of the source's nodes, the share of its sheets that merging removes."""
        return np.zeros(nodes)

    def _lift_of(self, source: ReplicaSource) -> Lift:
        (src, dst), bundles = source.ends, source.column("edges", "bundle")
        crossing, moves = np.flatnonzero(bundles >= 0), np.zeros(len(bundles), np.int32)
        communities = source.column("nodes", "community")
        flags = BACKWARDS * leads_backwards(communities, src[crossing], dst[crossing])
        flags |= CYCLE * source.column("edges", "is_cycle")[crossing]
        moves[crossing] = (bundles[crossing] + 1) << FLAG_BITS | flags
        starts = np.searchsorted(src, np.arange(self.left_nodes + 1, dtype=np.int32))
        columns = dst - np.int32(self.first_column)
        return Lift(starts, columns, moves, self.sheets, int(np.diff(starts).max()))

    def __getstate__(self) -> dict[str, Any]:
        """Once it is laid out, the source as it was read is of no more use."""
        return {**vars(self), "source": self.prepared.source if self.is_ready else self.source}

    def recipe(self) -> Json:
        return {"scale": self.scale} | super().recipe()

    def input_tables(self) -> dict[str, pa.Table]:
        return self.prepared.source.tables()

    def following(self, record: Record, runner: Runner) -> Self:
        """Take the record's communities, bundles and types of columns, if its source is this."""
        model, recipe = super().following(record, runner), record.manifest.recipe
        is_same = _talk(recipe.options) == _talk(self.recipe())
        if is_same and isinstance(model.source, ReadSource):
            if model.is_ready and _digests(model.input_tables()) == recipe.tables:
                return model
            with contextlib.suppress(InputError):  # its tables are damaged, or not written yet
                if model.source.is_laid_out_in(stored := ReplicaSource.from_record(record)):
                    return replace(model, source=stored)._unprepared()
        return model

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        recipe, inputs = record.manifest.recipe, record.manifest.inputs
        source, scale = ReplicaSource.from_record(record), recorded_scale(record.manifest)
        sides = recorded_degrees(source, recipe.kind, recipe.side_sizes[0] // scale)
        weights = [
            Histogram(degrees, np.full(len(degrees), scale), described["origin"])
            for degrees, described in zip(sides, inputs, strict=True)
        ]
        fields |= {"sides": Sides(recipe.kind, weights), "source": source, "scale": scale}
        return cls(options=ReplicaOptions.among(recipe.options), **fields)

    def costs(self, runner: Runner) -> list[RowCosts]:
        lengths = np.diff(self.prepared.lift.starts).astype(np.float64)
        overhead = np.full(len(lengths), _NODE_OVERHEAD / self.sheets)
        starts = np.arange(len(lengths) + 1) * self.sheets
        return [RowCosts(starts, lengths, np.zeros(len(lengths)), overhead)]

    def sampler(self, runner: Runner, invertible: bool = False) -> Sampler:
        return LiftSampler(self.numbering, self._lift(runner), self.seed)

    @property
    def edge_attributes(self) -> pa.Table:
        return self.source.edge_attributes

    @property
    def vertex_attributes(self) -> list[str]:
        return ["original", *self.prepared.source.nodes.column_names]

    def vertex_columns(self, runner: Runner) -> Callable[[Nodes], Mapping[str, Any]]:
        column = partial(self.prepared.source.column, "nodes", "community")
        communities = self._cache.shared("communities", runner, column)
        others = self.prepared.source.nodes.drop_columns("community")
        columns = dict(zip(others.column_names, map(unchunked, others.columns), strict=True))
        first_ids = self.numbering.first_ids
        return partial(_vertex_columns, first_ids, self.copying(runner), communities, columns)

    def originals_and_communities(self) -> tuple[Ints, Ints]:
        """Return those of each id."""
        copies, copying = np.arange(self.numbering.num_nodes), self.copying(LocalRunner())
        for side in self.numbering.node_sides:
            first, size = self.numbering.first_ids[side], self.numbering.sizes[side]
            copies[self.numbering.ids_of(side, 0, size)] = np.arange(first, first + size)
        originals = copying.originals(copies)
        communities = self.prepared.source.column("nodes", "community")[originals]
        return originals, copying.communities(communities, originals, copies)

    @property
    def bounds(self) -> Bounds:
        return Exact()

    def edge_test(self, runner: Runner) -> EdgeTest:
        tables = self._lift(runner), self.copying(runner)
        strangers = "copies of nodes that the source does not join"
        return EdgeTest(
            "Each edge is a copy of one of the source's",
            partial(_count_strangers, *tables, self.numbering),
            (f"edge joins {strangers}", f"edges join {strangers}"),
        )

    def footprint(self) -> Footprint:
        lengths, counts = np.unique(np.diff(self.prepared.lift.starts), return_counts=True)
        rows = Population(lengths.astype(np.float64), counts * self.scale)
        carried = self.prepared.source.nodes.drop_columns("community")
        return Footprint(rows, vertex_columns=2, copied_by_vertices=carried, is_sorted=True)

    def _lift(self, runner: Runner) -> Shared[Lift]:
        return self._cache.shared("lift", runner, lambda: self.prepared.lift)


def _talk(options: Json) -> Talk:
    """A grown replica with few merges would be cut too easily, so more of its edges cross."""
    sheets = options.get("sheets")
    mixes = bool(sheets and sheets < _JOINED_BY_MERGING * options["scale"])
    return Talk(options.get("crossing"), mixes)


def _digests(tables: Mapping[str, pa.Table]) -> dict[str, str]:
    return {name: table_digest(table) for name, table in tables.items()}


def _vertex_columns(
    first_ids: Sequence[int],
    copying: Copying,
    communities: Shared[Ints],
    others: Mapping[str, pa.Array],
    nodes: Nodes,
) -> dict[str, Any]:
    start = first_ids[nodes.side] + nodes.weights.start
    stop = start + len(nodes.weights.values)
    originals = copying.originals_between(start, stop)
    numbers = copying.communities(communities.value[originals], originals, np.arange(start, stop))
    carried = {name: Copies(column, originals) for name, column in others.items()}
    return {"original": originals, "community": numbers, **carried}


def _count_strangers(
    lift: Shared[Lift], copying: Copying, numbering: Numbering, src: Ints, dst: Ints
) -> int:
    """Count the edges that are no copy of one of the source's."""
    rows, columns = src, dst
    if numbering.is_shuffled or numbering.first_ids[1]:
        rows, columns = numbering.to_indices(0, src), numbering.to_indices(1, dst)
        if numbering.kind == UNDIRECTED:
            put_smaller_first(rows, columns)
    return copying.count_strangers(lift.value, rows, columns)
