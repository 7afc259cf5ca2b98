"""The degrees of an existing graph, from a file or an object."""

import os
from collections.abc import Sequence
from typing import Any, Unpack

import pyarrow as pa

from chunglu_dask.errors import InputError, one_of
from chunglu_dask.readers.degrees.objects import is_graph_object
from chunglu_dask.readers.formats import find_format, open_table
from chunglu_dask.readers.graphs.dataset import dataset_degrees, is_dataset
from chunglu_dask.readers.graphs.edge_list import edge_list_rows
from chunglu_dask.readers.graphs.edges import KINDS, GraphDegrees, degrees_of
from chunglu_dask.readers.graphs.matrix_market import matrix_market_rows
from chunglu_dask.readers.graphs.metis import metis_rows
from chunglu_dask.readers.graphs.objects import FrameTable, is_frame, object_rows
from chunglu_dask.readers.options import FileOptions, check_options
from chunglu_dask.readers.source import open_source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.table import ColumnKey


def read_graph(
    source: Any,
    kind: str | None = None,
    *,
    columns: Sequence[ColumnKey] | None = None,
    **options: Unpack[FileOptions],
) -> GraphDegrees:
    """Return the degrees of a graph, with its nodes in the order of their ids.

    `source` is an edge list in any format of `read_degrees`, a Matrix Market or METIS file, a
    dataset of this package, a NetworkX or igraph graph, a SciPy sparse matrix, or a data frame.
    It is undirected unless its format declares otherwise or `kind` says so. Loops, repeats and
    mirrored rows are dropped and counted. `columns` are the two ends of the edges, by name or
    by position from 0. `options` are as for `read_degrees`.
    """
    settings = check_options(options)
    if kind is not None:
        one_of("--kind", kind, KINDS)
    if is_graph_object(source):
        return degrees_of(object_rows(source, kind), kind, "the graph")
    if is_frame(source):
        table = FrameTable(source)
        try:
            return degrees_of(edge_list_rows(table, columns, kind), kind, table.name)
        except pa.ArrowException as error:
            raise InputError(f"The data frame's ids can't be used: {error}") from None
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"An object of type {type(source).__name__} is not a graph. "
            "Give a path, a NetworkX or igraph graph, "
            "a SciPy sparse matrix, or a data frame of edges."
        )
    with open_source(source, settings) as file:
        if file.format == "folder" and file.location and is_dataset(file.location):
            return dataset_degrees(file.location, kind)
        match find_format(file, settings):
            case "mtx":
                rows = matrix_market_rows(Text(file, settings.encoding))
            case "metis":
                rows = metis_rows(Text(file, settings.encoding))
            case _:
                rows = edge_list_rows(open_table(file, settings, least_columns=2), columns, kind)
        return degrees_of(rows, kind, file.name)
