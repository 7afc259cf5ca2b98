"""The replica that grows: a lift of more sheets than its scale, whose copies are merged."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats, Ints, frozen
from chunglu_dask.choices import BIPARTITE, UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.graphs.adjacency import Adjacency, adjacency
from chunglu_dask.models.common.bounds import Bounds
from chunglu_dask.models.common.sides import Nodes, Sides
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.interface import Footprint, Model
from chunglu_dask.models.producer import Record
from chunglu_dask.models.replica.growth.costs import MergedCosts
from chunglu_dask.models.replica.growth.expected import MERGED_BOUNDS, KeptEdges, expected_degrees
from chunglu_dask.models.replica.growth.merging import PROFILES, Merging
from chunglu_dask.models.replica.growth.sampler import Guide, MergedSampler
from chunglu_dask.models.replica.growth.weights import MergedWeights
from chunglu_dask.models.replica.lift import Lift, count_strangers
from chunglu_dask.models.replica.options import ReplicaOptions
from chunglu_dask.models.replica.plain import Copying, ReplicaModel
from chunglu_dask.models.replica.source import ReplicaSource, recorded_degrees
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.storage.manifest import Json, Recipe


@dataclass(frozen=True, eq=False, kw_only=True)
class GrownModel(ReplicaModel):
    """A copy's weight is the degree that it has before repeated edges are dropped."""

    weights_are_requested = False

    merging: Merging

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        return PROFILES in recipe.tables

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        recipe = record.manifest.recipe
        source, merging = ReplicaSource.from_record(record), Merging.from_record(record)
        left_nodes = int(np.searchsorted(merging.first_copies, recipe.side_sizes[0]))
        degrees = recorded_degrees(source, recipe.kind, left_nodes)
        return cls(
            sides=merged_sides(recipe.kind, merging, degrees, record.manifest.inputs[0]["origin"]),
            options=ReplicaOptions.among(recipe.options),
            source=source,
            scale=recipe.options["scale"],
            merging=merging,
            **fields,
        )

    @property
    def sheets(self) -> int:
        return self.merging.sheets

    @property
    def left_nodes(self) -> int:
        return int(np.searchsorted(self.merging.first_copies, self.rows))

    @property
    def format_version(self) -> int:
        return 4

    def recipe(self) -> Json:
        return super().recipe() | {"sheets": self.sheets}

    def input_tables(self) -> dict[str, pa.Table]:
        return super().input_tables() | self.merging.tables()

    def costs(self, runner: Runner) -> list[RowCosts]:
        (of_sheets,), lift = super().costs(runner), self.prepared.lift
        return [MergedCosts.of(self.rows, of_sheets, lift, self.merging, self.first_column)]

    def sampler(self, runner: Runner, invertible: bool = False) -> MergedSampler:
        guide = self._cache.shared("guide", runner, lambda: Guide.of(self.merging))
        tables = self._lift(runner), self._merging(runner), guide
        return MergedSampler(self.numbering, *tables, self.seed, self.repeats)

    def copying(self, runner: Runner) -> Copying:
        return _Merged(self._merging(runner), self.first_column)

    @property
    def expected_edges(self) -> float:
        return self._kept_edges.edges

    def expected_degrees(self, runner: Runner) -> Callable[[Nodes], Floats]:
        neighbours = [
            self._cache.shared(f"neighbours {side}", runner, partial(self._neighbours, side))
            for side in range(len(self.sides))
        ]
        tables = self._merging(runner), self._kept_edges, neighbours
        return partial(expected_degrees, *tables, self.numbering.first_ids)

    @property
    def bounds(self) -> Bounds:
        return MERGED_BOUNDS

    def dropped_edges(self, num_edges: int) -> int | None:
        return None if self.repeats else self.sheets * len(self.source.edges) - num_edges

    def footprint(self) -> Footprint:
        """Its rows go by the weights, as other models' do, and not by the source's rows."""
        return super().footprint()._replace(row_lengths=Model.footprint(self).row_lengths)

    @cached_property
    def _kept_edges(self) -> KeptEdges:
        src, dst = self.source.ends
        return KeptEdges.of(self.merging, src, dst, self.repeats)

    def _merges(self, nodes: int) -> Floats:
        return 1 - np.diff(self.merging.first_copies) / self.sheets

    def _neighbours(self, side: int) -> Adjacency:
        tails, heads = self.prepared.source.ends[:: -1 if side else 1]
        return adjacency(len(self.merging.profiles), tails, heads, self.sides.kind == UNDIRECTED)

    def _merging(self, runner: Runner) -> Shared[Merging]:
        return self._cache.shared("merging", runner, lambda: self.merging)


def merged_sides(kind: str, merging: Merging, degrees: list[Floats], origin: str) -> Sides:
    """Return the copies' weights, from the `degrees` on each side of the source."""
    firsts = 0, len(degrees[0]) * (kind == BIPARTITE)
    sides = zip(firsts, degrees, strict=False)
    return Sides(kind, [MergedWeights(merging, first, each, origin) for first, each in sides])


@dataclass(frozen=True)
class _Merged(Copying):
    merging: Shared[Merging]
    #: The source's first node on the side of the columns.
    first_column: int

    def originals(self, copies: Ints) -> Ints:
        return self.merging.value.originals(copies)

    def originals_between(self, start: int, stop: int) -> Ints:
        return self.merging.value.originals_between(start, stop)

    def communities(self, of_originals: Ints, originals: Ints, copies: Ints) -> Ints:
        """A copy has many sheets, so it is in its original's community, and no copy of that."""
        return of_originals

    def count_strangers(self, lift: Lift, rows: Ints, columns: Ints) -> int:
        """The originals must be an edge of the source, which is its own lift of one sheet."""
        first_copy = self.merging.value.first_copies[self.first_column]
        ends = self.originals(rows), self.originals(columns + first_copy) - self.first_column
        return count_strangers(lift._replace(scale=1), *map(frozen, ends))
