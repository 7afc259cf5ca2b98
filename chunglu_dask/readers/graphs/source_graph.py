"""A graph that has been read: what a model is made like."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import as_arrow, numpy_view
from chunglu_dask.choices import BIPARTITE
from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import join, take
from chunglu_dask.readers.attributes import NO_ATTRIBUTES, Attributes, as_array, as_objects
from chunglu_dask.readers.source import reading_faults
from chunglu_dask.weights.containers import Weights

#: The two ends of some edges, as node numbers from 0.
Pairs = tuple[NDArray[Any], NDArray[Any]]


class ListedNodes(NamedTuple):
    """The nodes in the source's own order, which its user's lists follow. Ours go by their ids."""

    #: For each of our nodes, its place in the source. None if the source lists only edges.
    places: Ints | None = None
    attributes: Attributes = NO_ATTRIBUTES
    #: Whether its users know a node by its place, as those of igraph and Pajek do.
    by_place: bool = False


class ListedEdges(NamedTuple):
    """The edges in the source's own order, with its loops and repeats."""

    #: Reads both ends of each row, numbered within their sides. One that is no edge has a -1.
    ends: Callable[[], Pairs]
    attributes: Attributes
    #: Whether all rows, or which, stand for both directions.
    both_ways: bool | NDArray[np.bool_] = False


@dataclass(frozen=True, eq=False, repr=False)
class SourceGraph:
    """An existing graph, without its loops and repeats.

    Nodes are numbered in the order of their labels, a bipartite graph's right side after its
    left. Edges and attributes are read when they are asked for, so send tasks those and not this.
    """

    #: One of `KINDS`.
    kind: str
    #: What messages call the source.
    name: str
    #: One line that tells how it was read.
    reading: str
    #: The degrees, with labels: one side, out and in, or left and right.
    weights: list[Weights]
    num_edges: int
    #: Whether the source itself says which kind it is.
    kind_is_declared: bool
    _read_edges: Callable[[], Ints]
    listed_nodes: ListedNodes = field(default_factory=ListedNodes)
    _listed_edges: ListedEdges | None = None

    def __repr__(self) -> str:
        return f"<SourceGraph. {self.reading}>"

    @property
    def side_sizes(self) -> list[int]:
        """The length of each of `weights`."""
        return [len(side) for side in self.weights]

    @property
    def num_nodes(self) -> int:
        return sum(self.side_sizes) if self.kind == BIPARTITE else self.side_sizes[0]

    @cached_property
    def labels(self) -> pa.Array:
        """Each node's id or name in the source: int64 or text. Two sides may share one."""
        sides = self.weights if self.kind == BIPARTITE else self.weights[:1]
        return join([side.labels.read(0, len(side)) for side in sides if side.labels])

    @property
    def places(self) -> Ints:
        """Each node's place in the source's own order."""
        places = self.listed_nodes.places
        return np.arange(self.num_nodes) if places is None else places

    @cached_property
    def edges(self) -> Ints:
        """Each edge once, as a row of two nodes, ascending. An undirected one starts lower."""
        require_memory(16 * self.num_edges, f"Holding the {self.num_edges:,} edges of {self.name}")
        with reading_faults(self.name):
            edges = self._read_edges()
        edges.flags.writeable = False
        return edges

    @property
    def node_attribute_names(self) -> list[str]:
        return list(self.listed_nodes.attributes)

    @property
    def edge_attribute_names(self) -> list[str]:
        with reading_faults(self.name):
            return list(self._listed_edges.attributes) if self._listed_edges else []

    def node_attribute(self, name: str) -> pa.Array:
        """Return each node's value, or null."""
        self._require(name, self.node_attribute_names, "nodes")
        with reading_faults(self.name):
            return take(as_array(self.listed_nodes.attributes[name]), self.places)

    def node_objects(self, name: str) -> list[Any]:
        """Return each node's value as a Python object: the very one, if the source had it."""
        self._require(name, self.node_attribute_names, "nodes")
        with reading_faults(self.name):
            objects = as_objects(self.listed_nodes.attributes[name])
        return [objects[place] for place in self.places.tolist()]

    def edge_attribute(self, name: str) -> pa.Array:
        """Return the value, or null, for each of `edges`. A repeated edge has its first row's."""
        self._require(name, self.edge_attribute_names, "edges")
        assert self._listed_edges
        with reading_faults(self.name):
            return take(as_array(self._listed_edges.attributes[name]), self._first_rows)

    @cached_property
    def _first_rows(self) -> Ints:
        """For each of `edges`, the first row of the source that lists it."""
        assert self._listed_edges
        require_memory(160 * self.num_edges, f"Reading the attributes of {self.name}")
        first, second = (ends.astype(np.int64) for ends in self._listed_edges.ends())
        forward = first << 32 | second
        backward = np.where(self._listed_edges.both_ways, second << 32 | first, forward)
        right = self.side_sizes[0] if self.kind == BIPARTITE else 0
        wanted = as_arrow(self.edges[:, 0] << 32 | (self.edges[:, 1] - right))
        found = pc.index_in(wanted, as_arrow(np.column_stack([forward, backward]).ravel()))
        if found.null_count:
            raise InputError(f"{self.name} has changed since it was read.")
        return numpy_view(found).astype(np.int64) // 2

    def _require(self, name: str, known: list[str], owners: str) -> None:
        if name not in known:
            listed = ", ".join(f'"{each}"' for each in known) or "none"
            raise InputError(
                f'The {owners} of {self.name} have no attribute "{name}". They have: {listed:.300}.'
            )
