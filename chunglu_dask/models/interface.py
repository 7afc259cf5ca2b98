"""The seam: all that jobs, checks and outputs may ask of a model of graphs."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import UNDIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.models.common.bounds import Bounds
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.sides import Nodes, Sides
from chunglu_dask.models.common.sums import Population
from chunglu_dask.models.producer import Prepared, Producer, Record
from chunglu_dask.models.sampler import Sampler
from chunglu_dask.planning.costs import RowCosts
from chunglu_dask.planning.schemes import Units

_NO_COLUMNS = pa.Table.from_arrays([], [])


class StoredGraph(NamedTuple):
    """A dataset, for a model's own checks."""

    record: Record
    #: Adds `function(src, dst)` up over batches of the edges, on the workers; 0 if there are none.
    sum: Callable[[Callable[[Ints, Ints], Any]], Any]
    runner: Runner
    #: Estimates the mean local clustering from a sample, and gives its standard error too.
    mean_clustering: Callable[[], tuple[float, float]]


class EdgeTest(NamedTuple):
    """What each edge must pass by itself. `verify` tests that in the pass that it makes anyway."""

    title: str
    #: Counts those of a batch's (src, dst) that fail. It travels to the workers.
    failures: Callable[[Ints, Ints], int]
    #: What is wrong with them, in words that follow "1", and in words that follow "12".
    fault: tuple[str, str]


class Footprint(NamedTuple):
    """What the size of a graph's files follows from."""

    #: How many rows expect how many edges, roughly.
    row_lengths: Population
    #: How many columns of numbers the model gives the vertices of each side, beside the copied.
    vertex_columns: int
    #: Whether edges and vertex columns follow the weights, so that a histogram's files pack well.
    follows_weights: bool = True
    #: The columns of the source's nodes, a row of which each vertex copies.
    copied_by_vertices: pa.Table = _NO_COLUMNS
    #: Whether the edges ascend even where the weights don't descend.
    is_sorted: bool = False


class Grouping(NamedTuple):
    """The communities that a model's edges are drawn within and between."""

    sizes: Ints
    names: pa.Array
    #: Gives the community of each id, as a position in the other two. It travels to the workers.
    of_ids: Callable[[Ints], Any]

    def count_edges(self, stored: StoredGraph, count: Callable[[Any, Any], Any]) -> Any:
        """Add up `count` of the communities at the two ends of the stored edges."""
        return stored.sum(partial(_count_by_ends, self.of_ids, count))


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Producer[Prepared]):
    """Everything that decides an edge. Its `_prepare` checks the weights, with `sides.sums`.

    Functions that are returned for `Nodes` or edges travel to workers, so they pickle small.
    """

    #: Whether its weights are degrees that the user asked for, and not only a step on the way.
    weights_are_requested: ClassVar[bool] = True

    sides: Sides
    shuffle_ids: bool = False

    @cached_property
    def numbering(self) -> Numbering:
        sizes = [len(side) for side in self.sides]
        return Numbering(self.sides.kind, sizes, self.seed if self.shuffle_ids else None)

    @property
    def loops(self) -> bool:
        """Whether there may be loops."""
        return False

    @property
    def repeats(self) -> bool:
        """Whether a pair may be an edge more than once. Its sampler then needs keep no order."""
        return False

    # How the work is split.

    @property
    def rows(self) -> int:
        """The rows of the matrix of pairs."""
        return len(self.sides[0])

    @abstractmethod
    def costs(self, runner: Runner) -> list[RowCosts]:
        """Return the costs of all rows, in one chunk or several."""

    def units(self) -> Units | None:
        """Return what the scheme `rrp` deals out, if not rows."""
        return None

    # The edges and the vertices.

    @abstractmethod
    def sampler(self, runner: Runner, invertible: bool = False) -> Sampler:
        """Return a sampler for the workers of `runner`; with `to_pairs` only if `invertible`."""

    @property
    def edge_attributes(self) -> pa.Table:
        """The columns that edges copy from their source rows, which `Sampler.traced` tells.

        One called "weight" is their weight.
        """
        return _NO_COLUMNS

    def vertex_columns(self, runner: Runner) -> Callable[[Nodes], Mapping[str, Any]]:
        """Return a function that gives the model's own columns for any consecutive nodes.

        A column is NumPy's numbers, an Arrow array, or `Copies` of a source's column.
        """
        return _no_columns

    @property
    def vertex_attributes(self) -> Sequence[str]:
        """Those that are part of the graph: `verify` checks them, and converters carry them."""
        return ()

    def grouping(self, runner: Runner) -> Grouping | None:
        """Return the communities that decide the edges' probabilities, if any do."""
        return None

    # What is to be expected, and how closely.

    @property
    def expected_edges(self) -> float:
        return self.sides.sums()[0].total / (2 if self.sides.kind == UNDIRECTED else 1)

    def expected_degrees(self, runner: Runner) -> Callable[[Nodes], Floats]:
        """Return a function that gives the expected degrees of a chunk of nodes."""
        return _as_requested

    def degree_variances(self, side: int, means: Floats) -> Floats:
        """Return how much the degrees vary of the nodes that expect each of `means`."""
        return means * self.bounds.poisson

    def degree_skews(self, side: int, means: Floats) -> Floats | None:
        """Return the third central moments of those degrees, unless they are about binomial."""
        return None

    @property
    def bounds(self) -> Bounds:
        return Bounds()

    def footprint(self) -> Footprint:
        weights, counts = self.sides.sums()[0].bins.population
        lengths = weights * (self.expected_edges / (np.dot(weights, counts) or 1))
        return Footprint(Population(lengths, counts), len(self.vertex_attributes))

    def dropped_edges(self, num_edges: int) -> int | None:
        """Return how many edges were made and dropped, if the model does that."""
        return None

    def edge_test(self, runner: Runner) -> EdgeTest | None:
        """Return the model's own test of single edges, if it has one."""
        return None

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        """Return the model's own checks for `verify`, each with the problems that it found."""
        return {}

    def seed_warnings(self) -> list[str]:
        """Return the warnings so far that another seed might not give, also if `quiet`."""
        return []

    def why_hubs_starve(self) -> tuple[str, str]:
        """Return why a hub may expect less than it asks for, and the cure."""
        return "This model", ""


AnyModel = Model[Any]


def _no_columns(nodes: Nodes) -> Mapping[str, Any]:
    return {}


def _as_requested(nodes: Nodes) -> Floats:
    return nodes.weights.values


def _count_by_ends(of_ids: Callable[[Ints], Any], count: Callable[..., Any], *ends: Ints) -> Any:
    return count(*map(of_ids, ends))
