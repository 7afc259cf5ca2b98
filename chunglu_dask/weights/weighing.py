"""The weights that the model gives to a chunk of nodes, and the degrees that they then expect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from dask.delayed import Delayed, delayed

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import DIRECTED, UNDIRECTED
from chunglu_dask.kernels.probability import probabilities
from chunglu_dask.models.chung_lu.expected import Population, neighbours
from chunglu_dask.models.chung_lu.fitting import Fit
from chunglu_dask.models.chung_lu.options import Options
from chunglu_dask.weights.containers import Chunk, Weights


class Weighed(NamedTuple):
    """A chunk of requested weights, with the model's weight for each entry."""

    requested: Chunk
    weights: Floats
    #: The weights that the same nodes have on the opposite side; 0 in a bipartite graph.
    twins: Floats


class Scales:
    """Turns requested weights into the model's, which differ only if degrees are matched."""

    def __init__(self, options: Options, total: float, fits: Sequence[Fit] = ()) -> None:
        self.options = options
        self.total = total
        self.fits = fits

    def weigh(self, side: int, own: Chunk, other: Chunk | None = None) -> Weighed:
        """Weigh a chunk of `side`. A directed graph needs the `other` side's chunk too."""
        weights = self._fitted(side, own, other)
        if other is not None:
            return Weighed(own, weights, self._fitted(1 - side, other, own))
        same = self.options.kind == UNDIRECTED
        return Weighed(own, weights, weights if same else np.zeros(len(weights)))

    def weigh_whole(self, sides: Sequence[Weights], side: int) -> Weighed:
        """Weigh all of `side` at once."""
        return self.weigh(side, *(weights.whole() for weights in self._inputs(sides, side)))

    def tasks(self, sides: Sequence[Weights], side: int) -> list[Delayed]:
        """Return a task that yields `Weighed` for each chunk of `side`."""
        chunks = zip(*(weights.tasks() for weights in self._inputs(sides, side)), strict=True)
        return [delayed(self.weigh)(side, *pair) for pair in chunks]

    def loop_probabilities(self, nodes: Weighed) -> Floats:
        """Return p for each node's pair with itself."""
        return probabilities(nodes.weights, nodes.twins, self.total or 1, self.options.variant_code)

    def expected_degrees(self, nodes: Weighed, opposite: Population) -> Floats:
        """Return the degree that each entry expects from the side `opposite`."""
        everyone = neighbours(nodes.weights, opposite, self.total, self.options.variant_code)
        return np.maximum(everyone + self.options.own * self.loop_probabilities(nodes), 0.0)

    def _inputs(self, sides: Sequence[Weights], side: int) -> list[Weights]:
        return [sides[side], sides[1 - side]] if self.options.kind == DIRECTED else [sides[side]]

    def _fitted(self, side: int, own: Chunk, other: Chunk | None) -> Floats:
        if not self.fits:
            return own.values
        return self.fits[side].apply(own.values, None if other is None else other.values)
