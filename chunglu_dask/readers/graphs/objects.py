"""NetworkX and igraph graphs, SciPy matrices, and data frames of edges."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Ints
from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import from_numpy, to_numpy
from chunglu_dask.readers.degrees.objects import is_instance
from chunglu_dask.readers.graphs.edges import Rows, numbered
from chunglu_dask.readers.labels import first_repeat, labels_of_objects, require_distinct
from chunglu_dask.readers.tables.table import Batch, Table, kind_of, row_namer
from chunglu_dask.weights.checks import position


def object_rows(graph: Any, kind: str | None) -> Rows:
    """Return the edges of a graph or sparse matrix."""
    if is_instance(graph, "networkx", "Graph"):
        number = {node: index for index, node in enumerate(graph)}
        ends = np.fromiter((number[end] for edge in graph.edges() for end in edge), np.int64)
        labels = labels_of_objects(list(number))
        require_distinct(labels, position)
        sides = [side for _, side in graph.nodes(data="bipartite")]
        return _rows("a NetworkX graph", graph.is_directed(), ends, labels, sides, kind)
    if is_instance(graph, "igraph", "Graph"):
        nodes = {name: graph.vs[name] for name in ("name", "type") if name in graph.vs.attributes()}
        labels = labels_of_objects(nodes.get("name", []))
        if not len(labels) or first_repeat(labels):
            labels = numbered(graph.vcount(), 0, "The graph")
        ends = np.array(graph.get_edgelist(), np.int64).ravel()
        sides = nodes.get("type", [None])
        return _rows("an igraph graph", graph.is_directed(), ends, labels, sides, kind)
    return _matrix_rows(graph)


def _rows(
    description: str,
    directed: bool,
    ends: Ints,
    labels: pa.Array,
    sides: list[Any],
    kind: str | None,
) -> Rows:
    order = to_numpy(pc.sort_indices(labels)).astype(np.int64)
    first, second = ends[::2], ends[1::2]
    if kind != "bipartite":
        numbers, labels = np.argsort(order), labels.take(from_numpy(order))
        declared = "directed" if directed else "undirected"
        return Rows(description, [(numbers[first], numbers[second])], (labels, labels), declared)
    if not all(side in (0, 1) for side in sides):
        raise InputError(
            "To be read as bipartite, a graph needs 0 or 1 on every node, in the attribute "
            '"bipartite" (NetworkX) or "type" (igraph).'
        )
    on_right = np.array(sides, bool)
    if len(within := np.flatnonzero(on_right[first] == on_right[second])):
        a, b = (labels[end[within[0]]].as_py() for end in (first, second))
        raise InputError(f"The graph is not bipartite: {a!r:.40} and {b!r:.40} are on one side.")
    members = order[~on_right[order]], order[on_right[order]]
    numbers = np.empty(len(order), np.int64)
    for side in members:
        numbers[side] = np.arange(len(side))
    flip = on_right[first]
    pairs = numbers[np.where(flip, second, first)], numbers[np.where(flip, first, second)]
    left, right = (labels.take(from_numpy(side)) for side in members)
    return Rows(description, [pairs], (left, right), "bipartite")


def _matrix_rows(matrix: Any) -> Rows:
    if matrix.ndim != 2:
        raise InputError(f"The matrix has the shape {matrix.shape}, but needs rows and columns.")
    left, right = (numbered(nodes, 0, "The matrix") for nodes in matrix.shape)
    first, second = (ends.astype(np.int64) for ends in matrix.nonzero())
    declared = "directed" if len(left) == len(right) else "bipartite"
    forward, backward = np.unique(first << 32 | second), np.unique(second << 32 | first)
    if declared == "directed" and np.array_equal(forward, backward):
        declared, first, second = "undirected", first[first <= second], second[first <= second]
    return Rows("a sparse matrix", [(first, second)], (left, right), declared)


def is_frame(value: object) -> bool:
    """Whether `value` is a pandas, Dask, Polars or Arrow table."""
    libraries = ("pandas", "dask.dataframe", "polars")
    return isinstance(value, pa.Table) or any(is_instance(value, n, "DataFrame") for n in libraries)


class FrameTable(Table):
    """A data frame."""

    description = "a data frame"

    def __init__(self, frame: Any) -> None:
        self.name = "the data frame"
        self._frame = frame.to_arrow() if is_instance(frame, "polars", "DataFrame") else frame
        if isinstance(self._frame, pa.Table):
            self.names = self._frame.column_names
            self.kinds = [kind_of(field.type) for field in self._frame.schema]
        else:
            self.names = [str(name) for name in frame.columns]
            self.kinds = ["number" if dtype.kind in "iuf" else "text" for dtype in frame.dtypes]

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        if isinstance(self._frame, pa.Table):
            parts = iter([[self._frame.column(column).combine_chunks() for column in wanted]])
        else:
            chosen = self._frame.iloc[:, list(wanted)]
            lazy = hasattr(chosen, "partitions")
            frames = (part.compute() for part in chosen.partitions) if lazy else [chosen]
            parts = ([_from_pandas(series) for _, series in frame.items()] for frame in frames)
        row = 0
        for columns in parts:
            yield Batch(columns, row_namer(self.name, "position", row))
            row += len(columns[0])


def _from_pandas(series: Any) -> pa.Array:
    try:
        values = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        values = None
    if values is None or pa.types.is_nested(values.type):
        values = pa.array([str(item) for item in series], mask=series.isna().to_numpy())
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
