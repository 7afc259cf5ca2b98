"""Planted communities: a Chung-Lu graph in each, and one between them, the background."""

from dataclasses import dataclass

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.communities.model import (
    CommunityFit,
    CommunityModel,
)
from chunglu_dask.models.communities.ordering import Codes
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.planted.base import PlantedBase
from chunglu_dask.models.planted.diagnosis import (
    Shortfall,
    what_is_missed,
)
from chunglu_dask.models.planted.exact.model import ExactPlanted
from chunglu_dask.models.planted.inside import most_mixing
from chunglu_dask.models.planted.planting import Planting, plant
from chunglu_dask.storage.manifest import Recipe


@dataclass(frozen=True, eq=False, kw_only=True)
class PlantedModel(PlantedBase[Planting], CommunityModel[Planting]):
    """Each pair is an edge independently, so degrees and mixing are met on average."""

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        return not ExactPlanted.is_variant_for(recipe)

    @property
    def fitted(self) -> CommunityFit:
        return self.prepared.fitted

    @property
    def expected_mixing(self) -> float:
        return self.prepared.mixing

    def seed_warnings(self) -> list[str]:
        return self._warnings(self.prepared, False) if self.is_ready else []

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        found = self.grouping(stored.runner).count_edges(stored, _count_inside_and_between)
        counted = np.zeros(2, np.int64) + found
        between = self.prepared.edges_between
        expected = np.array([max(self.expected_edges - between, 0.0), between])
        least, most = self.bounds(expected, expected, 1, 2)
        problems = [
            f"{counted[i]:,} edges lie {where} communities, but the model expects "
            f"{max(least[i], 0):,.0f} to {most[i]:,.0f}: the mixing is "
            f"{counted[1] / max(counted.sum(), 1):.4f}, not {self.expected_mixing:.4f}"
            for i, where in enumerate(("within", "between"))
            if not least[i] <= counted[i] <= most[i]
        ]
        return {"The mixing fits the model": problems}

    def _prepare(self, runner: Runner) -> Planting:
        self.sides.sums(runner)
        sizes = self._sizes(self.seed, self._wishes.room)
        planting = plant(
            self.originals[0], sizes, self.scale, self.options.mixing, self.seed, runner
        )
        for warning in () if self.quiet else self._warnings(planting, True):
            warn(warning, CapWarning)
        return planting

    def _warnings(self, planting: Planting, tries_advice: bool) -> list[str]:
        """Return one warning if the graph misses."""
        if not (missed := what_is_missed(self._wishes, planting, self.sides)):
            return []
        sizes, totals, mixing = planting.fitted.sizes, planting.totals, self.options.mixing
        is_outer = mixing > most_mixing(totals) or (
            mixing > 0.5 and self._wishes.room < sizes.max()
        )
        shortfall = Shortfall(sizes, totals, planting.mixing, is_outer)
        return [f"{missed}. {self._diagnosis(shortfall, tries_advice)}"]


def _count_inside_and_between(first: Codes, second: Codes) -> Ints:
    return np.bincount(first != second, minlength=2)
