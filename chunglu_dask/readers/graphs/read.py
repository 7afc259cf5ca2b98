"""An existing graph, from a file or an object."""

import os
from typing import Any, Unpack

import pyarrow as pa

from chunglu_dask.errors import InputError, one_of
from chunglu_dask.readers.formats import FORMAT_NAMES, FORMATS, open_table, sniff_format
from chunglu_dask.readers.graphs.attributed.objects import object_rows
from chunglu_dask.readers.graphs.edge_lists.rows import table_rows
from chunglu_dask.readers.graphs.edges import graph_of
from chunglu_dask.readers.graphs.listed_edges import Listing
from chunglu_dask.readers.graphs.source_graph import SourceGraph
from chunglu_dask.readers.options import GraphOptions, ReadSettings, check_options
from chunglu_dask.readers.source import open_source


def read_graph(
    source: Any,
    kind: str | None = None,
    *,
    default_kind: str | None = None,
    repeats: str | None = None,
    **options: Unpack[GraphOptions],
) -> SourceGraph:
    """Return the graph of a file or an object. One that has been read is returned as it is.

    `source` is a file in one of `FORMATS`, a dataset of this package, a NetworkX, igraph or
    NetworKit graph, a matrix, or edges as a data frame, an array or a collection of pairs.
    It is of `kind`, or of the kind that it declares, or of `default_kind`, or else undirected.
    Loops, repeats and mirrored rows are dropped and counted, unless `repeats` says otherwise:
    see `SourceGraph.with_repeats`.
    """
    settings = check_options(options, kind=kind, default_kind=default_kind)
    one_of("--format", settings.format or "text", FORMAT_NAMES)
    graph = _simple_graph(source, settings)
    graph = graph.with_repeats(repeats) if repeats else graph
    if graph is not source:
        graph.warn_if_empty()
    return graph


def _simple_graph(source: Any, settings: ReadSettings) -> SourceGraph:
    kind = settings.kind
    if isinstance(source, SourceGraph):
        if kind not in (None, source.kind):
            raise InputError(f"kind is {kind!r}, but {source.name} was read as {source.kind}.")
        return source
    if not isinstance(source, str | os.PathLike):
        try:
            return graph_of(*object_rows(source, settings), settings)
        except pa.ArrowException as error:
            raise InputError(f"The ids of the edges can't be used: {error}") from None
    with open_source(source, settings) as file:
        stored, place, is_folder = None, file.location, file.format == "folder"
        if place and (is_folder or (file.format == "parquet" and "/edges/" in place.path)):
            from chunglu_dask.readers.graphs import dataset  # only now, as it brings the compiler

            if is_folder and dataset.is_dataset(place):
                return dataset.dataset_graph(place, kind)
            stored = dataset.recipe_of_edges(place if is_folder else place.parent)
            if is_folder and kind is None and stored and stored.kind != "undirected":
                return dataset.dataset_graph(place.parent, None)
        read = FORMATS[sniff_format(file, settings)].read_graph
        rows = read(file, settings) if read else table_rows(open_table(file, settings, 2), settings)
        if stored and stored.kind == "directed":
            rows = rows._replace(declared=stored.kind)
        if stored and stored.layout.both_directions:
            rows = rows.listed_as(Listing.BY_NODE)
        return graph_of(rows, file.name, settings)
