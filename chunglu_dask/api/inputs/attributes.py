"""Choosing the columns that a replica carries, with names and types that every reader takes."""

import contextlib
import logging
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from operator import getitem
from typing import Any

import pyarrow as pa

from chunglu_dask.buffers import as_arrow
from chunglu_dask.choices import BIPARTITE, SUM
from chunglu_dask.errors import InputError, listed, warn
from chunglu_dask.plurals import how_many
from chunglu_dask.readers import SourceGraph
from chunglu_dask.readers.attributes import Attributes
from chunglu_dask.readers.graphs.edge_weights import as_weights, weight_among
from chunglu_dask.readers.names import declaration
from chunglu_dask.storage.parquet.portable import portable
from chunglu_dask.storage.reader import BOOKKEEPING
from chunglu_dask.weights.membership import COMMUNITY_NAME

ALL = "all"
#: The names that our own columns have, in the dataset, an export or another library.
_OF_VERTICES = ("label", "original", "community", COMMUNITY_NAME)
_OF_SIDES = ("bipartite", "type")
_OF_EDGES = ("src", "dst", "source", "target", "weight")
Readers = Mapping[str, Callable[[], Any]]

logger = logging.getLogger("chunglu_dask")


def carried_columns(
    graph: SourceGraph, node_table: Attributes | None, attributes: str | Iterable[str] | None
) -> tuple[dict[str, pa.Array], pa.Table]:
    """Return the columns of the nodes, and of the edges, that `attributes` names."""
    summed = [graph.weight_name] if graph.repeats == SUM and graph.weight_name else []
    names_none = isinstance(attributes, tuple | list | None) and not attributes
    if names_none and node_table is None and not summed:
        _note_left_out(graph, {}, ())
        return {}, pa.table({})
    nodes = {name: partial(graph.node_attribute, name) for name in graph.node_attribute_names}
    nodes |= {name: partial(getitem, node_table, name) for name in node_table or ()}
    edges = {name: partial(graph.edge_attribute, name) for name in graph.edge_attribute_names}
    names = _named(attributes, [*nodes, *edges])
    of_nodes: Readers = {"label": lambda: graph.labels, **nodes}
    for name in names:
        if name not in of_nodes and name not in edges:
            has_table = node_table is not None
            cure = " For a file of further columns of the nodes, give node_table (--node-table)."
            raise InputError(
                f"{graph.name}{', with the node table,' * has_table} has no attribute "
                f"{name!r:.60}. Its nodes have: {listed(of_nodes)}. Its edges have: "
                f"{listed(edges)}.{cure * (not has_table)}"
            )
    if node_table is not None:
        _doubt_node_table(graph, node_table, names)
    _note_left_out(graph, node_table or {}, [*names, *summed])
    # Every node has a label, but where only the edges have one of their own, that is meant.
    wanted = [name for name in names if name in nodes or name not in edges]
    ours = _OF_VERTICES + _OF_SIDES * (graph.kind == BIPARTITE)
    columns = {
        n if n in nodes else "source_label": _storable(of_nodes[n](), "nodes", n) for n in wanted
    }
    node_columns = _renamed(columns, lambda n: n in ours or bool(BOOKKEEPING.fullmatch(n)), "nodes")
    of_edges = {
        n: _storable(edges[n](), "edges", n) for n in dict.fromkeys([*names, *summed]) if n in edges
    }
    return node_columns, _edge_table(of_edges)


def _doubt_node_table(graph: SourceGraph, node_table: Attributes, names: list[str]) -> None:
    if not (used := [name for name in names if name in node_table]):
        warn(
            "No column of the node table is carried, since attributes (--attributes) names none. "
            f'Name some, or "{ALL}": {listed(node_table)}.'
        )
    if hidden := [name for name in used if name in graph.node_attribute_names]:
        warn(
            f"The nodes of {graph.name} have {listed(hidden)} too, but the node table's values "
            "are carried in their place. To carry both, rename the table's column."
        )


def _note_left_out(graph: SourceGraph, node_table: Attributes, carried: Collection[str]) -> None:
    """Only where the note is shown, since listing the names may read the file a second time."""
    if logger.isEnabledFor(logging.INFO):
        with contextlib.suppress(InputError):  # a fault in what is not carried is no reason to stop
            every = [*graph.node_attribute_names, *node_table, *graph.edge_attribute_names]
            if names := [name for name in dict.fromkeys(every) if name not in carried]:
                logger.info("Not carried without --attributes: %s.", listed(names))


def _named(attributes: Any, known: list[str]) -> list[str]:
    """Return distinct names. Text is one name, or "all", or else names with commas between."""
    if isinstance(attributes, str) and attributes not in known:
        attributes = [name.strip() for name in attributes.split(",")]
    try:
        names = [attributes] if isinstance(attributes, str) else [*(attributes or ())]
        names = list(dict.fromkeys(names))
    except TypeError:
        raise InputError(
            f'attributes is {attributes!r:.60}, but must be names, or "{ALL}".'
        ) from None
    # A title with its type, such as "price:float", stands for its name.
    names = [declaration(n).name if isinstance(n, str) and n not in known else n for n in names]
    every = ([name] if name != ALL or ALL in known else known for name in names)
    return list(dict.fromkeys(name for some in every for name in some))


def _edge_table(columns: dict[str, pa.Array]) -> pa.Table:
    """Put a column of numbers that is called "weight", in any case, first: it is the weight."""
    name = weight_among(columns)
    weights = None if name is None else _as_weights(columns[name])
    if name is not None and weights is not None:
        del columns[name]
    columns = _renamed(columns, _OF_EDGES.__contains__, "edges")
    fields = [pa.field(n, column.type, bool(column.null_count)) for n, column in columns.items()]
    table = pa.Table.from_arrays(list(columns.values()), schema=pa.schema(fields))
    if weights is None:
        return table
    schema = pa.schema([pa.field("weight", weights.type, nullable=False), *fields])
    return pa.Table.from_arrays([weights, *table.columns], schema=schema)


def _as_weights(values: pa.Array) -> pa.Array | None:
    if not (found := as_weights(values)):
        return None
    weights, missing = found
    if missing:
        edges = how_many(missing, "edge has", "edges have")
        warn(f"{edges} no weight. The copies get the weight 1, as in NetworkX.")
    return as_arrow(weights.astype(float) if weights.dtype.kind == "u" else weights)


def _renamed(
    columns: Mapping[str, pa.Array], is_ours: Callable[[str], bool], owners: str
) -> dict[str, pa.Array]:
    """Prefix the names that are taken. Spark and DuckDB don't tell upper case from lower."""
    result: dict[str, pa.Array] = {}
    for given, column in columns.items():
        name = str(given)
        while (
            not name
            or is_ours(name.lower())
            or name.lower() in map(str.lower, result)
            or (name != given and name in columns)
        ):
            name = f"source_{name}"
        if name != str(given):
            warn(f"The {owners}' attribute {given!r} is carried as {name!r}: its name is taken.")
        result[name] = column
    return result


def _storable(column: Any, owners: str, name: str) -> pa.Array:
    return portable(column, f"The {owners}' attribute {name!r}", nested_as_json=True)
