"""What erasing loops and repeats is expected to cost. No edge depends on it."""

from typing import NamedTuple

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.choices import DIRECTED, SIDE_NAMES, UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.tasks import shared
from chunglu_dask.errors import CapWarning, warn
from chunglu_dask.models.common.bounds import Lossy
from chunglu_dask.models.common.sides import Nodes, Sides
from chunglu_dask.models.common.sums import Population
from chunglu_dask.numerics import ordered_sum
from chunglu_dask.weights.containers import Chunk

_TOLERATED_LOSS = 0.01
#: Degrees are taken together in this many groups for each doubling.
_GROUPS_PER_OCTAVE = 16
#: An expected loss is an estimate. One collision can take a loop, or make several edges repeat.
ERASED_BOUNDS = Lossy(slack=0.05)


class _Loss(NamedTuple):
    """What a chunk of nodes expects to lose."""

    #: The largest share that a node loses, and that node's degree.
    share: float
    degree: float
    side: int
    stubs: float


class Erasure:
    """Gives the expected degrees of `Nodes`; `dropped` is how many edges are expected to go."""

    def __init__(self, sides: Sides, runner: Runner) -> None:
        sums = sides.sums(runner)
        self.kind = sides.kind
        self.stubs = sums[0].total
        groups = [_grouped(side.bins.population) for side in sums]
        #: For each side, ascending degrees, and how much of each repeats take.
        self._curves = []
        for side, mine, others in zip(sums, groups, groups[::-1], strict=True):
            degrees = np.unique([0.0, 1.0, *mine.weights, *side.bins.greatest[:1]])
            lost = self._repeats(degrees[:, None], others.weights) @ others.counts
            self._curves.append((degrees, lost))
        if self.kind == DIRECTED:  # a node's loops depend on both its degrees
            chunks = [nodes for side in range(len(sides)) for nodes in sides.runs(side)]
            losses: list[_Loss] = sides.reader(runner)([*map(shared(self._loss), chunks)])
        else:
            binned = (Chunk(0, side.bins.greatest, side.bins.counts) for side in sums)
            losses = [self._loss(Nodes(*side)) for side in enumerate(binned)]
        self._worst = max(losses)
        self.dropped = sum(loss.stubs for loss in losses) / 2

    def __call__(self, nodes: Nodes) -> Floats:
        degrees = nodes.weights.values
        lost = np.interp(degrees, *self._curves[nodes.side])
        # A node is among the others too; with itself it loses all, and not only the repeats.
        if self.kind == UNDIRECTED:
            lost += degrees * (degrees - 1) / max(self.stubs - 1, 1)
            lost -= self._repeats(degrees, degrees)
        elif nodes.opposite:
            lost += degrees * nodes.opposite.values / max(self.stubs, 1)
            lost -= self._repeats(degrees, nodes.opposite.values)
        kept: Floats = degrees - np.clip(lost, 0.0, degrees)
        return kept

    def _loss(self, nodes: Nodes) -> _Loss:
        _, degrees, counts = nodes.weights
        lost = degrees - self(nodes)
        shares = np.append(lost / np.maximum(degrees, 1), 0.0)
        degree = np.append(degrees, 0.0)[shares.argmax()]
        return _Loss(shares.max(), degree, nodes.side, ordered_sum(lost * counts))

    def variances(self, side: int, means: Floats) -> Floats:
        """Return how much the degrees vary of the nodes that expect each of `means`."""
        degrees, lost = self._curves[side]
        # Rare losses are a Poisson count. The power fits the next term of the occupancy problem.
        kept = 1 - lost / np.maximum(degrees, 1)
        variances: Floats = np.interp(means, degrees - lost, lost * kept ** (8 / 3))
        return variances

    def warn(self) -> None:
        """Warn if some node expects to lose over 1% of its degree."""
        share, degree, side, _ = self._worst
        if share > _TOLERATED_LOSS:
            edges = self.stubs / (2 if self.kind == UNDIRECTED else 1)
            warn(
                f"Loops and repeats are erased, so a node of {SIDE_NAMES[self.kind][side]}degree "
                f"{degree:,.0f} expects {share:.1%} fewer neighbours, and the graph loses about "
                f"{self.dropped:,.{0 if self.dropped >= 10 else 2}f} edges "
                f"({self.dropped / edges:.1%}). To give every node its degree, use "
                'repeats="rewire" or "keep" (--repeats).',
                CapWarning,
            )

    def _repeats(self, first: Floats, second: Floats) -> Floats:
        """Return the edges expected between two nodes, less the chance that there is one."""
        stubs = max(self.stubs - (self.kind == UNDIRECTED), 1)
        fewer, more = np.minimum(first, second), np.maximum(first, second)
        # Each of the fewer stubs in turn misses the other node; the middle one stands for all.
        hit = np.minimum(more / (stubs - (fewer - 1) / 2), 1 - 1e-12)
        repeats: Floats = np.maximum(fewer * more / stubs + np.expm1(fewer * np.log1p(-hit)), 0.0)
        return repeats


def _grouped(nodes: Population) -> Population:
    octaves = np.floor(np.log2(nodes.weights) * _GROUPS_PER_OCTAVE)
    group = np.unique(octaves, return_inverse=True)[1]
    counts = np.bincount(group, nodes.counts)
    means = np.bincount(group, nodes.counts * nodes.weights) / counts
    return Population(means, counts.astype(np.int64))
