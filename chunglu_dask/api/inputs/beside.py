"""Reading what goes with a replica's source: communities, a node table, the columns to carry."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa

from chunglu_dask.api.inputs.attributes import carried_columns
from chunglu_dask.api.inputs.sources import Arguments, beside_the_source
from chunglu_dask.errors import InputError, one_of
from chunglu_dask.models.catalog import flag
from chunglu_dask.models.replica.options import ReplicaOptions
from chunglu_dask.readers import (
    ColumnOptions,
    Communities,
    SourceGraph,
    read_communities,
    read_node_table,
)
from chunglu_dask.readers.nodes.communities import column_as_communities
from chunglu_dask.readers.nodes.table import LinedUpTable, NodeLayout
from chunglu_dask.readers.options import check_options

_OF_THE_NODE_TABLE = ("node_key", "node_order", "node_side", "node_sheet", "node_options")


def read_beside(
    graph: SourceGraph, options: ReplicaOptions, arguments: Arguments
) -> tuple[Communities | None, dict[str, pa.Array], pa.Table]:
    """Return the communities that were given, and the columns of the nodes and of the edges."""
    communities, attributes, given = options.communities, options.attributes, None
    reading = beside_the_source(arguments)
    table = _node_table(graph, options, reading)
    graph.require_text_columns(check_options(reading).text_columns, table.titles if table else ())
    columns = table.columns if table else None
    if isinstance(communities, str) and columns and communities in columns:
        name = f"the node table's column {communities!r}"
        given = column_as_communities(columns[communities], graph, name)
        columns = columns if attributes else None  # it has served
    elif communities is not None:
        given = read_communities(communities, graph, options.community_column, **reading)
    return given, *carried_columns(graph, columns, attributes)


def _node_table(
    graph: SourceGraph, options: ReplicaOptions, reading: Mapping[str, Any]
) -> LinedUpTable | None:
    if options.node_table is None:
        for name in _OF_THE_NODE_TABLE:
            if (value := getattr(options, name)) is not None and value is not False:
                raise InputError(f"{name} ({flag(name)}) needs node_table (--node-table).")
        return None
    own = _own_options(options.node_options)
    if options.node_sheet is not None:
        own["sheet_name"] = options.node_sheet
    layout = NodeLayout(options.node_key, options.node_order, options.node_side, own)
    return read_node_table(options.node_table, graph, layout, **reading)


def _own_options(given: Any) -> dict[str, Any]:
    """The command line gives them as JSON."""
    if isinstance(given, str):
        with suppress(ValueError):
            given = json.loads(given)
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"node_options (--node-options) is {given!r:.60}, but must be a mapping such as "
            '{"sep": ";"}.'
        )
    what, known = "A key of node_options (--node-options)", ColumnOptions.__annotations__
    return {one_of(what, key, known): value for key, value in (given or {}).items()}
