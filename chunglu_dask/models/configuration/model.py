"""The configuration model, and its variants that keep more of a source than its degrees."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.choices import (
    COMMUNITIES,
    JOINT_DEGREES,
    RECIPROCITY,
    STRENGTHS,
    UNDIRECTED,
)
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.common.table import NodeTable
from chunglu_dask.models.configuration.base import CheckedDegrees, PairedStubs
from chunglu_dask.models.configuration.options import ConfigurationOptions
from chunglu_dask.models.configuration.preserving.class_rewiring import ClassRewiring
from chunglu_dask.models.configuration.preserving.dealing import Dealing
from chunglu_dask.models.configuration.preserving.preserved import Preserved
from chunglu_dask.models.configuration.preserving.reciprocity import MutualPairs
from chunglu_dask.models.configuration.preserving.strengths import SourceStrengths
from chunglu_dask.models.configuration.rounds import DefaultRounds
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.producer import Record
from chunglu_dask.storage.manifest import Recipe

logger = logging.getLogger("chunglu_dask")
#: What holds the source's edges, for each choice of `preserve` that begins with them.
PRESERVERS = {JOINT_DEGREES: Preserved, COMMUNITIES: Preserved, RECIPROCITY: MutualPairs}
_SINCE_FORMAT_4 = (RECIPROCITY, STRENGTHS)
#: Strengths that correlate less with the source's are warned of.
_LEAST_CORRELATION = 0.98


@dataclass(frozen=True, eq=False, kw_only=True)
class Configuration(PairedStubs):
    """It keeps the degrees. A dataset of any variant has its name."""

    name = "configuration"
    title = "Configuration model"
    stream_versions: ClassVar[tuple[int, ...]] = (1,)

    @property
    def format_version(self) -> int:
        return 4 if self.options.connected or self.options.preserve in _SINCE_FORMAT_4 else 1

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        options = ConfigurationOptions.among(record.manifest.recipe.options)
        return cls(sides=record.sides(), options=options, **fields)


@dataclass(frozen=True, eq=False, kw_only=True)
class PreservingConfiguration(Configuration):
    """The same with a source's joint degrees, edges between communities or mutual pairs."""

    #: Stream 2 differs only in its default rounds, which allow for the slowest class of ends.
    stream_versions = (1, 2)

    source: Preserved

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        return recipe.options.get("preserve") in PRESERVERS

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        what = record.manifest.recipe.options["preserve"]
        source = PRESERVERS[what].from_record(record, what)
        return super().from_record(record, source=source, **fields)

    def _prepare(self, runner: Runner) -> CheckedDegrees:
        degrees = super()._prepare(runner)
        if not self.quiet:
            job = self._rewiring(degrees, degrees.rounds)
            assert isinstance(job, ClassRewiring)
            job.warn_if_stuck(runner)
        return degrees

    def _job(self, sequence: Sequence, seed: int, rounds: int) -> ClassRewiring:
        return ClassRewiring(sequence, self.sides.kind != UNDIRECTED, seed, rounds, self.source)

    def _default_rounds(self, job: ClassRewiring, runner: Runner) -> DefaultRounds:
        return job.default_rounds(runner)

    def input_tables(self) -> dict[str, pa.Table]:
        return self.source.tables()

    def remaining_share(self, runner: Runner) -> float:
        """Return the share of the source's edges that this seed's graph has too."""
        return self.source.remaining_share(self._made(runner).rows[0, : self._paired_edges])

    def vertex_columns(self, runner: Runner) -> Callable[[Nodes], Mapping[str, Any]]:
        return self.source.vertex_columns()

    @property
    def vertex_attributes(self) -> list[str]:
        return list(self.source.communities.column_names)

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        return super().checks(stored) | self.source.checks(stored, self.numbering)

    def _rewire(self, runner: Runner) -> NodeTable:
        table = super()._rewire(runner)
        if not self.quiet and (count := self._paired_edges):
            share = self.source.remaining_share(table.rows[0, :count])
            logger.info("%s", f"Of the source's {count:,} edges, {share:.1%} remain.")
        return table


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedConfiguration(Configuration):
    """The same with a source's weights, dealt so that each node has nearly its strength."""

    strengths: SourceStrengths

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        return recipe.options.get("preserve") == STRENGTHS

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        return super().from_record(record, strengths=SourceStrengths.from_record(record), **fields)

    def input_tables(self) -> dict[str, pa.Table]:
        return self.strengths.tables()

    @property
    def edge_attributes(self) -> pa.Table:
        weights = self.strengths.weights
        return pa.table([weights], pa.schema([pa.field("weight", weights.type, nullable=False)]))

    def strength_correlation(self, runner: Runner) -> float:
        """Return how well this seed keeps the strengths; for two sides, the lesser figure."""
        return self._correlation(self._made(runner))

    def seed_warnings(self) -> list[str]:
        found: float = self._seed_cache.get("fit", float) if "fit" in self._seed_cache else 1.0
        return [
            f"The strengths correlate with the source's at only {found:.3f}: its weights fit "
            "hardly any edges but its own. If a few outweigh all others, take their logarithms."
        ] * (found < _LEAST_CORRELATION)

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        # `verify` has found that the stored edges have the weights of these rows.
        rows = self._made(stored.runner).rows[1, : self._paired_edges]
        times = np.bincount(rows, minlength=len(self.strengths.weights))
        problems = [
            f"the weight {self.strengths.weights[row].as_py()!r} is dealt {times[row]:,} times"
            for row in np.flatnonzero(times != self.strengths.scale)[:1]
        ]
        return super().checks(stored) | {"The edges have the source's weights": problems}

    def _correlation(self, table: NodeTable) -> float:
        made = table.rows[:, : self._paired_edges]
        return self._seed_cache.get("fit", partial(self.strengths.correlation, *made))

    def _rewire(self, runner: Runner) -> NodeTable:
        found = self._correlation(table := super()._rewire(runner))
        if not self.quiet and not math.isnan(found):
            logger.info("%s", f"The strengths correlate with the source's at {found:.4f}.")
            for warning in self.seed_warnings():
                warn(warning, CapWarning)
        return table

    @property
    def _making(self) -> Dealing:
        return Dealing(self._rewiring(self.prepared, self._rounds), self.strengths)
