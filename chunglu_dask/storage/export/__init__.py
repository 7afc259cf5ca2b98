"""Writing a dataset in the formats of other programs, in bounded memory."""

import contextlib
import os
from collections.abc import Callable

from chunglu_dask.choices import EXPORT_FORMATS, GRAPH_FORMATS, NODE_FORMATS
from chunglu_dask.errors import InputError, listed, one_of, warn
from chunglu_dask.storage.export import adjacency, edge_lists, graphalytics, graphml, nodes
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.export.text import CODECS
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.reader import DatasetReader
from chunglu_dask.weights.membership import without_community_name

_WRITERS: dict[str, Callable[[Request], None]] = {
    "edgelist": edge_lists.write_edge_list,
    "el": edge_lists.write_gap,
    "wel": edge_lists.write_gap,
    "mtx": edge_lists.write_matrix_market,
    "metis": adjacency.write_metis,
    "csr": adjacency.write_csr,
    "graphml": graphml.write_graphml,
    "graphalytics": graphalytics.write_graphalytics,
    "nodes": nodes.write_nodes,
    "communities": nodes.write_communities,
    "cmty": nodes.write_members,
}
_HOLD_LABELS = ("edgelist", "graphml", *NODE_FORMATS)
_FORMAT_OF_SUFFIX = {
    ".graph": "metis",
    ".cmty": "cmty",
    **{f".{name}": name for name in GRAPH_FORMATS},
}
#: The suffixes of other formats, under which an edge list would mislead.
_NOT_WRITTEN = (
    *(".parquet", ".gml", ".gexf", ".net", ".json"),
    *(".xlsx", ".npy", ".npz", ".zip", ".sql", ".cypher"),
)


def export(
    graph: DatasetReader,
    target: Location,
    format: str | None,
    *,
    labels: bool,
    weights: bool,
    ids_as: str | None,
    overwrite: bool,
    scratch_dir: str | None,
) -> str:
    """Write `target`, and return its format. Its name chooses the compression."""
    stem, suffix = os.path.splitext(target.path.lower())
    codec = suffix if suffix in CODECS else None
    suffix = os.path.splitext(stem)[1] if codec else suffix
    if format is None and suffix in _NOT_WRITTEN:
        raise InputError(
            f"{target}: {suffix} files are not written. Name it .txt, .csv, .tsv, .mtx, .metis, "
            ".graphml, .el or .wel, or give --format."
        )
    format = one_of("format", format or _FORMAT_OF_SUFFIX.get(suffix, "edgelist"), EXPORT_FORMATS)
    if labels and format not in _HOLD_LABELS:
        raise InputError(
            f"The format {format} holds only ids. Leave out --labels, or use .csv, .tsv, .txt or "
            ".graphml."
        )
    if labels and "label" not in graph.vertex_columns():
        raise InputError(
            "This dataset's nodes have no labels, only ids: their input had no names, or they are "
            "copies, which would share a name. Leave out --labels. A replica that is made with "
            "--attributes label has its source's names in the export --format nodes."
        )
    if not weights and format == "wel":
        raise InputError("A .wel file has weights. Leave out --no-weights, or name it .el.")
    if ids_as is not None:
        one_of("ids_as", ids_as, GRAPH_FORMATS)
        if labels or format in GRAPH_FORMATS:
            raise InputError(
                f"--ids-as numbers the nodes in the formats {', '.join(NODE_FORMATS)}. Give one of "
                "those to --format, and leave out --labels."
            )
    weighted = weights and graph.weighted
    options = labels, weighted, ids_as, overwrite, scratch_dir
    request = Request(graph, target, format, suffix, codec, *options)
    _WRITERS[format](request)
    with contextlib.suppress(InputError):  # the edges can be had without sound vertices
        _note_omissions(request)
    return format


def _note_omissions(request: Request) -> None:
    """Say what the dataset has and the export has not, and how to get it."""
    graph, format = request.graph, request.format
    target = "The output" if str(request.target) == "-" else request.target
    if format in ("graphml", "nodes"):
        return
    is_table = format == "edgelist" and request.separator
    if format in GRAPH_FORMATS and graph.edge_attributes and not is_table:
        left_out = listed(graph.edge_attributes)
        warn(f"{target} leaves out the edges' {left_out}, which .csv, .tsv and .graphml hold.")
    if not request.labels and _has_labels(graph):
        cure = "Add --labels (labels=True) for" if format in _HOLD_LABELS else "vertices/ has"
        warn(f"{target} has the ids of the nodes, which are not their labels. {cure} the names.")
    columns = [
        name for name in without_community_name(graph.vertex_attributes()) if name != "label"
    ]
    if format in GRAPH_FORMATS and columns:
        ids = " --labels" if request.labels else f" --ids-as {format}" * (format in nodes.FROM_ONE)
        what = ["communities" if name == "community" else repr(name) for name in columns]
        warn(
            f"{target} leaves out the nodes' {', '.join(what)}. To get them with the same ids, "
            f"export again to another file with{ids} --format "
            f"{'communities' if columns == ['community'] else 'nodes'}."
        )


def _has_labels(graph: DatasetReader) -> bool:
    """Whether any node has a label other than its id."""
    batches = graph.vertices(["label"]) if "label" in graph.vertex_columns() else ()
    return any(not batch.column("label").equals(batch.column("id")) for batch in batches)
