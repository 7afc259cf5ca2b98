"""The Chung-Lu model's answers to the questions of `Model`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from dask.delayed import delayed

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import FAST, REFERENCE
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.tasks import compute_here, shared
from chunglu_dask.models.chung_lu.cap import warn_of_cap
from chunglu_dask.models.chung_lu.costs import band_costs
from chunglu_dask.models.chung_lu.expected import variances
from chunglu_dask.models.chung_lu.formula import PairFormula
from chunglu_dask.models.chung_lu.kernels.tiles import tile_starts
from chunglu_dask.models.chung_lu.options import ChungLuOptions
from chunglu_dask.models.chung_lu.preparation import Preparation
from chunglu_dask.models.chung_lu.sampler import ChungLuSampler
from chunglu_dask.models.common.ranking import ranking_of
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.common.sums import Population
from chunglu_dask.models.interface import Footprint, Model
from chunglu_dask.models.producer import Record
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.planning.schemes import Units
from chunglu_dask.weights import columns

#: What a row costs, in edges. The paper's 1 holds for its kernel. The fast kernel never visits
#: a row; its cost is above 0 only so that a graph with no edges is still shared out.
_ROW_OVERHEAD = {REFERENCE: 1.0, FAST: 1 / 256}
_MOST_COST_CHUNKS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class ChungLuModel(Model[Preparation]):
    """Each pair is an edge, independently, with a probability that follows from its weights."""

    name = "chung-lu"
    title = "Chung-Lu graph"
    stream_versions = (1,)

    options: ChungLuOptions

    def __post_init__(self) -> None:
        self._formula()  # which refuses loops in a bipartite graph

    def _formula(self) -> PairFormula:
        options = self.options
        return PairFormula(self.sides.kind, options.variant, options.loops, options.match_degrees)

    def _prepare(self, runner: Runner) -> Preparation:
        preparation = Preparation(self._formula(), self.sides, runner)
        if not self.quiet:
            warn_of_cap(preparation.options, preparation.fit.bins, preparation.expected_edges)
        return preparation

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        recipe = record.manifest.recipe
        options = ChungLuOptions.among({**recipe.options, "loops": recipe.loops})
        return cls(sides=record.sides(), options=options, **fields)

    @property
    def loops(self) -> bool:
        return self.options.loops

    def costs(self, runner: Runner) -> list[RowCosts]:
        chunks = min(math.ceil(self.rows / columns.CHUNK_NODES), _MOST_COST_CHUNKS) or 1
        spans = columns.chunk_ranges(self.rows, max(-(-self.rows // chunks), 1))
        pairs, overhead = shared(self.prepared.fine_pairs), _ROW_OVERHEAD[self.options.kernel]
        # The bands are all that these tasks read, so a cluster would only slow them down.
        return compute_here([delayed(band_costs)(pairs, overhead, *span) for span in spans])

    def units(self) -> Units | None:
        if self.options.kernel != FAST:
            return None
        pairs, tiling = self.prepared.pairs, self.prepared.tiling
        return Units(int(tiling.first_tile[-1]), partial(tile_starts, pairs, tiling))

    def sampler(self, runner: Runner, invertible: bool = False) -> ChungLuSampler:
        preparation, sides = self.prepared, self.sides
        rankings = [
            ranking_of(sides, side, runner, self._cache, invertible, preparation.fit.weights)
            for side in range(len(sides))
        ]
        tiling = preparation.tiling if self.options.kernel == FAST else None
        return ChungLuSampler(self.numbering, preparation, rankings, tiling, self.seed)

    def vertex_columns(self, runner: Runner) -> Callable[[Nodes], Mapping[str, Any]]:
        return self.prepared.fit.columns

    @property
    def expected_edges(self) -> float:
        return self.prepared.expected_edges

    def expected_degrees(self, runner: Runner) -> Callable[[Nodes], Floats]:
        return self.prepared.fit.expected_degrees

    def degree_variances(self, side: int, means: Floats) -> Floats:
        fit, variant = self.prepared.fit, self.prepared.options.variant_code
        others = fit.bins[len(self.sides) - 1 - side].population
        return variances(means, fit.bins[side].means, others, fit.total, variant)

    def unbinned_expected_degrees(self, side: int) -> Floats:
        """Return a whole side's expected degrees, summed over nodes and not over bins."""
        fit, nodes = self.prepared.fit, self.sides.whole(side)
        others = self.sides.whole(len(self.sides) - 1 - side)
        population = Population(fit.weights(others), others.weights.counts)
        return np.repeat(fit.expected_degrees(nodes, population), nodes.weights.counts)

    def footprint(self) -> Footprint:
        costs = band_costs(self.prepared.fine_pairs, 0.0, 0, self.rows)
        rows = np.diff(costs.starts)
        lengths = np.maximum(costs.first_edges - costs.decline * (rows - 1) / 2, 0.0)
        return Footprint(Population(lengths, rows), int(self.options.match_degrees))

    def why_hubs_starve(self) -> tuple[str, str]:
        cause = "The cap at 1" if self.options.variant == "original" else "This variant"
        return cause, "match_degrees (--match-degrees) gives every node its degree."
