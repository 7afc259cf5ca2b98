"""All that follows from the weights and the model options, and so is the same for every seed."""

import math
from collections.abc import Sequence
from functools import cached_property

from dask.delayed import delayed

from chunglu_dask.arrays import frozen
from chunglu_dask.choices import DIRECTED, UNDIRECTED
from chunglu_dask.cluster.tasks import Compute
from chunglu_dask.errors import InputError
from chunglu_dask.kernels.pairs import ABOVE, EVERYWHERE, ON, Pairs
from chunglu_dask.kernels.probability import probabilities
from chunglu_dask.kernels.tiles import TILE_LOAD, Tiling, cut_tiles
from chunglu_dask.models.chung_lu.bands import MOST_BANDS, group_bands
from chunglu_dask.models.chung_lu.expected import neighbours
from chunglu_dask.models.chung_lu.fitting import Fit, Prominence, classes_of, prominence
from chunglu_dask.models.chung_lu.matching import Unreachable, fit_factors
from chunglu_dask.models.chung_lu.options import SIDE_NAMES, Options
from chunglu_dask.models.sides import check_paired_labels, describe_node, paired_cells, survey
from chunglu_dask.numerics import ordered_sum
from chunglu_dask.weights.checks import show
from chunglu_dask.weights.containers import Weights
from chunglu_dask.weights.weighing import Scales, Weighed

#: How far the sums of two sides may differ, as a share of the larger.
_SUM_TOLERANCE = 1e-6
#: The lightest nodes of a side may waste this many draws for each edge.
_WASTE = 0.005


class Model:
    """Checked and summed weights, fitted if need be. It holds nothing of size n but its input."""

    def __init__(self, options: Options, sides: Sequence[Weights], compute: Compute) -> None:
        self.options = options
        self.sides = sides
        self.surveys = [survey(side, compute) for side in sides]
        self.weight_sum = self.surveys[0].total
        self._check_sums()
        if options.kind == DIRECTED:
            check_paired_labels(sides, compute)
        #: Of the model's weights, as opposed to the requested ones in `surveys`.
        self.cells = [side.cells for side in self.surveys]
        self.scales = Scales(options, self.weight_sum)
        if options.match_degrees:
            self._match_degrees(compute)

        rows, columns = self.cells[0], self.cells[-1]
        reach = neighbours(rows.means, columns.population, self.scales.total, options.variant_code)
        #: The sum of p over all ordered pairs. Unlike `expected_edges`, no chunking changes a bit.
        self._pair_sum = ordered_sum(reach * rows.counts)
        ends = max(self._pair_sum + options.own * self._loop_sum(compute), 0.0)
        self.expected_edges = ends / 2 if options.kind == UNDIRECTED else ends

    @cached_property
    def pairs(self) -> Pairs:
        """The kernels' bands. A small graph gets wide ones, which keeps its set-up small too."""
        return self._banded(min(max(int(math.sqrt(self._pair_sum) / 4), 32), MOST_BANDS))

    @cached_property
    def fine_pairs(self) -> Pairs:
        """The planner's bands."""
        return self._banded(MOST_BANDS)

    @cached_property
    def tiling(self) -> Tiling:
        return frozen(cut_tiles(self.pairs, TILE_LOAD))

    def _banded(self, most_bands: int) -> Pairs:
        undirected = self.options.kind == UNDIRECTED
        negligible = _WASTE * self._pair_sum / (2 if undirected else 1)
        bands = [group_bands(cells, most_bands, negligible) for cells in self.cells]
        diagonal = (ON if self.options.loops else ABOVE) if undirected else EVERYWHERE
        total, variant = self.scales.total, self.options.variant_code
        return frozen(Pairs(bands[0], bands[-1], total, variant, diagonal))

    def _check_sums(self) -> None:
        first, second = self.surveys[0].total, self.surveys[-1].total
        if abs(first - second) > _SUM_TOLERANCE * max(first, second):
            names = SIDE_NAMES[self.options.kind]
            raise InputError(
                f"The {names[0]}weights sum to {show(first)}, but the {names[1]}weights to "
                f"{show(second)}. Every edge adds 1 to each, so they must agree; scale one side."
            )

    def _match_degrees(self, compute: Compute) -> None:
        options, cells = self.options, self.cells
        above: Sequence[Prominence | None] = [None] * len(cells)
        if options.kind == DIRECTED and not options.loops:
            above = limits = [prominence(cells[i], cells[1 - i]) for i in (0, 1)]
            sides = self.sides
            cells = [paired_cells(sides[i], sides[1 - i], limits[i], compute) for i in (0, 1)]
        try:
            factors = fit_factors(
                classes_of(cells), self.weight_sum, options.variant_code, options.own
            )
        except Unreachable as worst:
            asked = cells[worst.side].greatest[worst.index]
            raise InputError(
                f"{describe_node(self.sides[worst.side], asked, compute)}: no graph has these "
                f"degrees. This node asks for {SIDE_NAMES[options.kind][worst.side]}degree "
                f"{show(asked)}, but can reach only about {worst.reachable:.7g}. Lower the "
                "largest degrees, add nodes, or leave out match_degrees."
            ) from None
        self.cells = [side.scaled(by) for side, by in zip(cells, factors, strict=True)]
        fits = [Fit(cells[i].keys, factors[i], above[i]) for i in range(len(cells))]
        self.scales = Scales(options, self.cells[0].total, fits)

    def _loop_sum(self, compute: Compute) -> float:
        """Sum p over each node's pair with itself."""
        if self.options.kind == UNDIRECTED:
            weights, counts = self.cells[0].population
            total, variant = self.scales.total, self.options.variant_code
            return ordered_sum(probabilities(weights, weights, total, variant) * counts)
        if not self.options.own:
            return 0.0
        chunks = self.scales.tasks(self.sides, 0)
        return math.fsum(compute([delayed(_sum_loops)(self.scales, nodes) for nodes in chunks]))


def _sum_loops(scales: Scales, nodes: Weighed) -> float:
    return ordered_sum(scales.loop_probabilities(nodes) * nodes.requested.counts)
