"""A graph whose source lists its nodes, and how it becomes rows."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import numpy_view
from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import take, text_array
from chunglu_dask.readers.attributes import Attributes, as_objects
from chunglu_dask.readers.graphs.edges import Rows, with_directions
from chunglu_dask.readers.graphs.listed_edges import ListedEdges, Listing, Pairs
from chunglu_dask.readers.graphs.source_graph import ListedNodes
from chunglu_dask.readers.labels import as_integers, first_repeat
from chunglu_dask.readers.names import SIDES
from chunglu_dask.readers.options import ReadSettings


class Network(NamedTuple):
    """Nodes in the source's own order, and the edges between them."""

    description: str
    labels: pa.Array
    #: Positions in `labels`, two for each edge.
    ends: Ints
    #: What the source says of the whole graph, if anything.
    directed: bool | None
    node_attributes: Attributes
    edge_attributes: Attributes
    #: What it says of each edge, if anything: `EDGE`, `ARC` or `MUTUAL`.
    directions: Any = ()
    #: Whether it declares two sides, which an attribute then gives.
    bipartite: bool = False
    #: As in `ListedNodes`.
    by_place: bool = False
    listing: Listing = Listing.ONCE

    def rows(self, name: str, settings: ReadSettings) -> Rows:
        """Number the nodes in the order of their labels, on each side if there are two."""
        order = numpy_view(pc.sort_indices(self.labels)).astype(np.int64)
        first, second = self.ends[::2], self.ends[1::2]
        declared = {None: None, True: "directed", False: "undirected"}[self.directed]
        sides, is_image = [order], np.zeros(len(first), bool)
        kind = settings.kind
        if kind == "bipartite" or (kind is None and self._has_sides(settings.default_kind)):
            on_right, declared = self._on_right(name), "bipartite"
            sides = [order[~on_right[order]], order[on_right[order]]]
            flip = on_right[first]
            if self.listing == Listing.BY_NODE:  # turned round, an edge's two rows would be equal
                is_image = flip & np.isin(second << 32 | first, first << 32 | second)
            first, second = np.where(flip, second, first), np.where(flip, first, second)
        numbers = np.empty(len(order), np.int64)
        for side in sides:
            numbers[side] = np.arange(len(side))

        def listed_ends() -> Pairs:
            return np.where(is_image, -1, numbers[first]), numbers[second]

        rows = Rows(
            self.description,
            [(numbers[first], numbers[second])],
            (take(self.labels, sides[0]), take(self.labels, sides[-1])),
            ListedEdges(listed_ends, self.edge_attributes, listing=self.listing),
            declared,
            listed_nodes=ListedNodes(np.concatenate(sides), self.node_attributes, self.by_place),
        )
        if declared == "bipartite" or not len(self.directions):
            return rows
        return with_directions(rows, np.asarray(self.directions), lambda _: name, kind)

    def _has_sides(self, default_kind: str | None) -> bool:
        """Whether it declares them; or they are expected, and an undirected graph's nodes fit."""
        if default_kind == "bipartite" and self.directed is False and not any(self.directions):
            with suppress(InputError):  # the attribute means something else
                self._on_right("")
                return True
        return self.bipartite

    def _on_right(self, name: str) -> Any:
        given = self.node_attributes.get("bipartite", self.node_attributes.get("type", [None]))
        sides = [SIDES.get(str(side).lower()) for side in as_objects(given)]
        if None in sides:
            raise InputError(
                f"To be read as bipartite, {name} needs 0 or 1 on every node, in the attribute "
                '"bipartite" (NetworkX) or "type" (igraph).'
            )
        on_right, edges = np.array(sides, bool), self.ends.reshape(-1, 2)
        if len(within := edges[on_right[edges[:, 0]] == on_right[edges[:, 1]]]):
            a, b = take(self.labels, within[0]).to_pylist()
            raise InputError(
                f"{a!r:.40} and {b!r:.40} are on one side, so {name} is not bipartite."
            )
        return on_right


def file_labels(ids: Sequence[Any], attributes: Attributes) -> pa.Array:
    """Return the nodes' ids, or their names if the ids only count them, as "n0" and "n1" do."""
    choices = [ids]
    serials = [str(node).removeprefix("n") for node in ids]
    if any(serials == [str(base + i) for i in range(len(ids))] for base in (0, 1)):
        choices[:0] = [
            as_objects(attributes[key]) for key in ("name", "label") if key in attributes
        ]
    for names in choices:
        labels = text_array([str(name) for name in names])
        if None not in names and "" not in names and not first_repeat(labels):
            break
    integers = as_integers(labels)
    return labels if integers is None or first_repeat(integers) else integers


def positions(ids: Sequence[Any], ends: Iterable[Any], name: str) -> Ints:
    """Return the position in `ids` of each of `ends`."""
    number: dict[str, int] = {}
    for index, node in enumerate(ids):
        if number.setdefault(str(node), index) != index:
            raise InputError(f'{name} lists the node "{node!s:.60}" twice.')
    try:
        return np.fromiter(map(number.__getitem__, map(str, ends)), np.int64)
    except KeyError as error:
        raise InputError(
            f'{name} has an edge at "{error.args[0]:.60}", which is not among its nodes.'
        ) from None
