"""A graph that has been read: what a model is made like."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Ints
from chunglu_dask.choices import BIPARTITE, DROP, KEEP, SOURCE_REPEATS, SUM, UNDIRECTED
from chunglu_dask.errors import InputError, listed, one_of, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import join, take
from chunglu_dask.readers.attributes import NO_ATTRIBUTES, Attributes, as_array, as_objects
from chunglu_dask.readers.graphs.edge_weights import WEIGHT, weight_among
from chunglu_dask.readers.graphs.listed_edges import EdgeRows
from chunglu_dask.readers.graphs.repeats import RowsByEdge
from chunglu_dask.readers.names import declaration
from chunglu_dask.readers.options import ColumnKey
from chunglu_dask.readers.source import reading_faults
from chunglu_dask.weights.columns import MemoryColumn
from chunglu_dask.weights.containers import PerNode, Weights


class ListedNodes(NamedTuple):
    """The nodes in the source's own order, which its user's lists follow. Ours go by their ids."""

    #: For each of our nodes, its place in the source. None if the source lists only edges.
    places: Ints | None = None
    attributes: Attributes = NO_ATTRIBUTES
    #: Whether its users know a node by its place, as those of igraph and Pajek do.
    by_place: bool = False


class ReadingLine(NamedTuple):
    """The parts of the line that tells how a graph was read."""

    #: The format, the kind and the nodes.
    form: str
    #: What became of loops and repeats.
    rows: str
    #: Sentences on what else was left out.
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class SourceGraph:
    """An existing graph: without its loops and repeats, unless `with_repeats` has kept them.

    Nodes are numbered in the order of their labels, a bipartite graph's right side after its
    left. Edges and attributes are read when they are asked for, so send tasks those and not this.
    """

    #: One of `KINDS`.
    kind: str
    #: What messages call the source.
    name: str
    _reading: ReadingLine
    #: The degrees, with labels: one side, out and in, or left and right.
    weights: list[Weights]
    num_edges: int
    #: Whether the source itself says which kind it is.
    kind_is_declared: bool
    _read_edges: Callable[[], Ints]
    _rows: RowsByEdge
    listed_nodes: ListedNodes = field(default_factory=ListedNodes)
    #: One of `SOURCE_REPEATS`.
    repeats: str = DROP
    #: Unless that is "drop", the graph as it was first read.
    _simple: "SourceGraph | None" = None

    def __repr__(self) -> str:
        return f"<SourceGraph. {self.reading}>"

    @property
    def reading(self) -> str:
        """One line that tells how it was read."""
        form, rows, note = self._reading
        return f"Read {self.name} as {form}, {how_many(self.num_edges, 'edge')}; {rows}.{note}"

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
        """Each edge as a row of two nodes, ascending. An undirected one starts lower."""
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
            names = list(self._rows.listed.attributes)
        return [WEIGHT, *names] if self.repeats == SUM and not weight_among(names) else names

    @property
    def end_names(self) -> tuple[str, ...]:
        """The titles of the columns of the edges' two ends, if the source has a header."""
        return self._rows.listed.end_names

    @property
    def weight_name(self) -> str | None:
        """The attribute of the edges that is called "weight", in any case."""
        return weight_among(self.edge_attribute_names)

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
        """Return the value, or null, for each of `edges`.

        An edge of several rows has its first row's, but with "sum" the total of their weights.
        """
        self._require(name, self.edge_attribute_names, "edges")
        rows, is_weight = self._rows, name == self.weight_name
        if is_weight and self.repeats == SUM:
            return rows.summed_weights
        if is_weight and rows.bad_weight:
            warn(rows.bad_weight)
        if is_weight and self.repeats == DROP and rows.lost_weights:
            warn(rows.lost_weights)
        chosen = rows.every_row[0].rows if self.repeats == KEEP else rows.first_rows
        return take(rows.column(name), chosen)

    def with_repeats(self, how: str, quiet: bool = False) -> "SourceGraph":
        """Return the graph in which rows that give an edge again are treated in another way.

        With "drop" an edge is its first row. With "sum" its weight is that of all its rows, or
        their number. With "keep" each row is an edge, a loop too, and equal ones are in the
        source's order. A format that gives an undirected edge at both ends has one row for it.
        `quiet` is for a caller that merges an edge's rows itself.
        """
        if one_of("repeats (--repeats)", how, SOURCE_REPEATS) == self.repeats:
            return self
        simple = self._simple or self
        if how == DROP:
            return simple
        every, images, counts_twice = self._rows.every_row
        if counts_twice and not quiet:
            warn(
                f"{self.name} lists every edge in both directions, and each row counts, so each "
                "edge counts twice. If its two rows are one edge, leave out repeats (--repeats), "
                'or remove one. If they are two arcs, give kind="directed" (--kind directed).'
            )
        proper = len(self._rows.without_loops(every).rows)
        loops = how_many(len(every.rows) - proper, "loop")
        repeats = how_many(proper - simple.num_edges, "repeat")
        if how == KEEP:
            told, graph = f"kept {loops} and {repeats}", simple._of_rows(every)
        else:
            told = f"added up {repeats} as weights, and dropped {loops}"
            graph = replace(simple, _read_edges=lambda: simple.edges)
        if images:
            rows = how_many(images, "row only gives", "rows only give")
            told += f"; {rows} an edge from its other end"
        return replace(
            graph, _reading=simple._reading._replace(rows=told), repeats=how, _simple=simple
        )

    def warn_if_empty(self) -> None:
        """A graph with no edges has more likely been misread than meant."""
        if not self.num_edges:
            warn(
                f"{self.name} is read as {self._reading.form} but no edges. If it should have "
                "some, check that it is whole, and that it is meant to be read so."
            )

    def require_text_columns(self, keys: Sequence[ColumnKey], others: Sequence[str] = ()) -> None:
        """Refuse a name that is neither a column's nor among `others`: it was mistyped."""
        if not keys:
            return
        known = [*self.end_names, *self.edge_attribute_names, *self.node_attribute_names, *others]
        names = {declaration(name).name.casefold() for name in known}
        for key in map(str, keys):
            if not key.isdigit() and declaration(key).name.casefold() not in names:
                raise InputError(
                    f"text_columns (--text-columns) names {key!r:.60}, but the columns are: "
                    f"{listed(dict.fromkeys(known))}."
                )

    def _of_rows(self, listed: EdgeRows) -> "SourceGraph":
        first, second = listed.ends
        ends = [np.append(first, second)] if self.kind == UNDIRECTED else [first, second]
        counts = (np.bincount(at, minlength=n) for at, n in zip(ends, self.side_sizes, strict=True))
        weights: list[Weights] = [
            PerNode(MemoryColumn(count.astype(np.float64)), side.labels, self.name)
            for count, side in zip(counts, self.weights, strict=True)
        ]
        edges = np.column_stack([first, second + self.side_sizes[0] * (self.kind == BIPARTITE)])
        return replace(self, weights=weights, num_edges=len(edges), _read_edges=lambda: edges)

    def _require(self, name: str, known: list[str], owners: str) -> None:
        if name not in known:
            names = ", ".join(f'"{each}"' for each in known) or "none"
            raise InputError(
                f'The {owners} of {self.name} have no attribute "{name}". They have: {names:.300}.'
            )
