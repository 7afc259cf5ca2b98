"""Writing a dataset in the formats of other programs, in bounded memory."""

import contextlib
import os
from collections.abc import Callable

from chunglu_dask.choices import EXPORT_FORMATS
from chunglu_dask.errors import InputError, one_of, warn
from chunglu_dask.storage.export import adjacency, edge_lists, graphalytics, graphml
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.export.text import CODECS
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.reader import DatasetReader

_WRITERS: dict[str, Callable[[Request], None]] = {
    "edgelist": edge_lists.write_edge_list,
    "el": edge_lists.write_gap,
    "wel": edge_lists.write_gap,
    "mtx": edge_lists.write_matrix_market,
    "metis": adjacency.write_metis,
    "csr": adjacency.write_csr,
    "graphml": graphml.write_graphml,
    "graphalytics": graphalytics.write_graphalytics,
}
_FORMAT_OF_SUFFIX = {".graph": "metis", **{f".{name}": name for name in _WRITERS}}
#: The suffixes of other formats, under which an edge list would mislead.
_NOT_WRITTEN = (
    *(".parquet", ".gml", ".gexf", ".net", ".json"),
    *(".xlsx", ".npy", ".npz", ".zip"),
)


def export(
    graph: DatasetReader,
    target: Location,
    format: str | None,
    *,
    labels: bool,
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
    if labels and format not in ("edgelist", "graphml"):
        raise InputError(
            f"The format {format} holds only ids. Leave out --labels, or use .csv, .tsv, .txt or "
            ".graphml."
        )
    if labels and "label" not in graph.vertex_columns():
        raise InputError("This dataset's nodes have no labels, only ids. Leave out --labels.")
    request = Request(graph, target, format, suffix, codec, labels, overwrite, scratch_dir)
    _WRITERS[format](request)
    if not labels and format != "graphml" and _has_labels(graph):
        cure = "Add --labels (labels=True) for" if format == "edgelist" else "vertices/ has"
        warn(f"{target} has the ids of the nodes, which are not their labels. {cure} the names.")
    return format


def _has_labels(graph: DatasetReader) -> bool:
    """Whether any node has a label other than its id."""
    with contextlib.suppress(InputError):  # the edges can be had without sound vertices
        batches = graph.vertices(["label"]) if "label" in graph.vertex_columns() else ()
        return any(not batch.column("label").equals(batch.column("id")) for batch in batches)
    return False
