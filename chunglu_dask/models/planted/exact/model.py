"""Exact planted communities' answers to the questions of `Model`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import CapWarning, InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.models.common.bounds import Bounds, Exact
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.communities.ordering import Codes
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.planted.base import PlantedBase
from chunglu_dask.models.planted.diagnosis import MIXING_TOLERANCE, Shortfall
from chunglu_dask.models.planted.exact.assignment import (
    Assignment,
    assign,
    choose_outliers,
    has_simple_graph,
)
from chunglu_dask.models.planted.exact.checks import inner_degree_problems
from chunglu_dask.models.planted.exact.sampler import ExactSampler
from chunglu_dask.models.planted.exact.wiring import WIRING_BYTES
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.storage.manifest import Recipe
from chunglu_dask.weights.containers import from_array

#: The most edges between communities, as many as an `EdgeSet` is made for.
_MOST_EDGES = 2**32
_BYTES_PER_NODE = 56
_INEXACT = "Without exact (--exact), degrees are met on average, and no edge is held in memory."
#: A seed's sizes and places are drawn again if they lead to no graph: as often as takes about
#: `_STUBS_TRIED` stubs in all, but within these limits.
_LEAST_DRAWS, _MOST_DRAWS, _STUBS_TRIED = 3, 12, 2**22
#: What an inner edge costs beyond an outer one, which is only written.
_INNER_OVERHEAD = 10.0
#: The planner takes the outer edges to be even within each of this many runs of nodes.
_OUTER_RUNS = 2**12


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactPlanted(PlantedBase[Assignment]):
    """Each degree is split into an inner and an outer part, and each part's stubs are paired."""

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        return bool(recipe.options.get("exact"))

    @property
    def format_version(self) -> int:
        return 4  # earlier releases would ignore `exact`

    def _prepare(self, runner: Runner) -> Assignment:
        degrees = self._degrees(runner)
        outcome = self._assign(degrees)
        if isinstance(outcome, Shortfall):
            raise InputError(
                "No graph was found that gives each node its degree and its share of it in its "
                f"community. {self._diagnosis(outcome, tries_advice=not self.quiet)}"
            )
        for warning in () if self.quiet else self._warnings(outcome):
            warn(warning, CapWarning)
        return outcome

    def _degrees(self, runner: Runner) -> Codes:
        """Return the originals' degrees, if some simple graph has them and this one would fit."""
        edges, nodes = self.sides.sums(runner)[0].total / 2, len(self.sides[0])
        share = self.options.outliers / max(len(self.originals[0]), 1)
        outer = edges * (share + (1 - share) * self.options.mixing)
        what = f"Making {outer:,.0f} edges between the communities of {nodes:,} nodes"
        if outer > _MOST_EDGES:
            raise InputError(f"{what} is beyond the limit of {_MOST_EDGES:,}. {_INEXACT}")
        require_memory(_BYTES_PER_NODE * nodes + WIRING_BYTES * outer, what, _INEXACT)
        degrees = np.asarray(self.originals[0]).clip(0, nodes).astype(np.int32)
        found = np.flatnonzero(counts := np.bincount(degrees))
        if not has_simple_graph(found, counts[found] * self.scale):
            raise InputError(
                f"No simple graph has these degrees: the largest, up to "
                f"{self._wishes.heaviest:,.0f}, need more neighbours than the rest can supply. "
                "Lower them (for a law, with --max-degree), or add nodes."
            )
        return degrees

    def _assign(self, degrees: Codes) -> Assignment | Shortfall:
        mixing, outliers, wishes = self.options.mixing, self.options.outliers, self._wishes
        draws = np.clip(_STUBS_TRIED // (int(degrees.sum()) + 1), _LEAST_DRAWS, _MOST_DRAWS)
        shortfalls = []
        for draw in range(draws):
            seed = self.seed + (draw << 128)  # beyond those that users can give
            sizes = self._sizes(seed, min(wishes.room * (1 + draw / 4), wishes.law.most))
            is_outlier = choose_outliers(degrees, outliers, mixing, self.scale, 1 + draw, seed)
            outcome = assign(degrees, sizes, is_outlier, mixing, self.scale, seed)
            if isinstance(outcome, Assignment):
                return outcome
            shortfalls.append(outcome)
        return shortfalls[0]

    def _warnings(self, assignment: Assignment) -> list[str]:
        """Warn if so many degrees had to be rounded one way that the mixing is missed."""
        inner, count = int(assignment.inner.sum()), len(assignment.starts) - 1
        degrees = np.asarray(self.originals[0])
        stubs = self.scale * degrees[assignment.communities[:: self.scale] >= 0].sum()
        mixing = self.options.mixing
        if abs(stubs * (1 - mixing) - inner) <= MIXING_TOLERANCE * stubs + count + self.scale:
            return []
        return [
            f"The mixing is {1 - inner / stubs:.3f}, not {mixing:g}: many inner degrees had to be "
            "rounded the same way to fit communities of these sizes. Ask for that mixing, or for "
            f"{'larger' if 1 - inner / stubs > mixing else 'more'} communities."
        ]

    def seed_warnings(self) -> list[str]:
        return self._warnings(self.prepared) if self.is_ready else []

    def _with_weights(self, weights: Floats) -> Self:
        degrees = np.rint(weights)
        degrees[degrees.argmax()] -= degrees.sum() % 2
        return replace(self, sides=Sides(UNDIRECTED, [from_array(degrees)]))

    @property
    def community_sizes(self) -> Ints:
        return np.diff(self.prepared.starts)

    @property
    def community_codes(self) -> Codes:
        return self.prepared.communities

    @property
    def expected_mixing(self) -> float:
        return len(self.prepared.outer_edges) / (self.expected_edges or 1)

    @property
    def bounds(self) -> Bounds:
        return Exact()

    @property
    def rows(self) -> int:
        return max(len(self.community_sizes) + len(self.sides[0]), 1)

    def costs(self, runner: Runner) -> list[RowCosts]:
        inner, outer = self.prepared.inner_edges, self.prepared.outer_edges
        cuts = outer[:: max(len(outer) // _OUTER_RUNS, 1)] >> 32
        nodes = np.unique(np.concatenate([[0, self.rows - len(inner)], cuts, cuts + 1]))
        each = np.diff(np.searchsorted(outer, nodes << 32)) / np.diff(nodes)
        starts = np.append(np.arange(len(inner)), len(inner) + nodes)
        edges, overhead = np.append(inner, each), np.append(_INNER_OVERHEAD * inner, 0 * each)
        return [RowCosts(starts, edges, np.zeros(len(edges)), overhead)]

    def sampler(self, runner: Runner, invertible: bool = False) -> ExactSampler:
        tables = self._cache.shared("tables", runner, lambda: self.prepared)
        counts = self._cache.shared("counts", runner, lambda: self.prepared.inner_edges)
        return ExactSampler(self.numbering, self.seed, tables, counts)

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        shares = (1 - self.options.mixing) * np.asarray(self.sides[0])
        of_ids = self.grouping(stored.runner).of_ids
        problems = inner_degree_problems(stored, self.prepared, shares, of_ids, self.numbering)
        return {"Each inner degree is within 1 of the share that the mixing leaves": problems}
