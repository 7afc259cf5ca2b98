"""The table of formats, and telling which one a source has."""

import re
from collections.abc import Callable
from typing import NamedTuple

from chunglu_dask.errors import InputError, one_of
from chunglu_dask.readers.graphs import dimacs, matrices, matrix_market, metis, neighbour_lists
from chunglu_dask.readers.graphs.attributed import gml, node_link, pajek, xml
from chunglu_dask.readers.graphs.edges import Rows
from chunglu_dask.readers.graphs.text import text_rows
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables import json_table, npy, parquet, text_table, workbook
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.table import Table


class Format(NamedTuple):
    """A file format. A source's first bytes tell a binary one, under the same name."""

    title: str
    #: Reads it as a graph. Without this, its table is read as edges or as a matrix.
    read_graph: Callable[[Source, ReadSettings], Rows] | None = None
    #: Opens it as a table that should have at least so many columns.
    open_table: Callable[[Source, ReadSettings, int], Table] | None = None
    #: How its text starts, in any case.
    start: str | None = None
    #: What tells it where no start does.
    extensions: tuple[str, ...] = ()


_COMMENTS = r"(?:[#%].*\n\s*+)*+"
_JSON = r'\{\s*["}]|\[\s*(?:[-\d"\[\]{]|null|true|false|NaN|$)'
_DIMACS = r"(?:c(?:[ \t].*)?\n\s*+)*+p[ \t]+(?:[a-z]+[ \t]+)?\d+[ \t]+\d+\s*\n(?!p\s)"
_GML = _COMMENTS + r"(?:(?:creator|version|comment)\s.*\s+)*graph\s*\["
_PAJEK = _COMMENTS + r"\*(?:vertices|network|partition|vector|permutation|cluster)\b"
_NETWORKX_LISTS = r"#.*\n# GMT "

FORMATS = {
    "text": Format("text", text_rows, text_table.open_text),
    "json": Format("JSON", node_link.json_rows, json_table.open_json, _JSON, ("json",)),
    "xlsx": Format("a workbook", None, workbook.open_sheet),
    "npy": Format("a NumPy array", None, npy.NpyTable),
    "parquet": Format("Parquet", None, parquet.open_parquet),
    "mtx": Format("Matrix Market", matrix_market.read, None, "%%?matrixmarket", ("mtx",)),
    "metis": Format("METIS", metis.read, None, None, ("metis", "graph", "chaco")),
    "dimacs": Format("DIMACS", dimacs.read, None, _DIMACS, ("dimacs", "col", "clq")),
    "adjlist": Format("lists", neighbour_lists.read, None, _NETWORKX_LISTS, ("adjlist",)),
    "sif": Format("SIF", neighbour_lists.read_sif, None, None, ("sif",)),
    "gexf": Format("GEXF", xml.read, None, r"(?=<)[\s\S]*?<gexf\b"),
    "graphml": Format("GraphML", xml.read, None, r"(?=<)[\s\S]*?<graphml\b|<\?xml"),
    "gml": Format("GML", gml.read, None, _GML),
    "pajek": Format("Pajek", pajek.read, None, _PAJEK),
    "npz": Format("a SciPy matrix", matrices.read_npz),
}
#: "matrix" says how to take a table of any format.
FORMAT_NAMES = (*FORMATS, "matrix")

_NAUTY = "in a format of nauty. Save the graph as GraphML"
#: Texts that would pass for edge lists, by their starts and by their extensions.
_REFUSED_STARTS = {
    r"<!doctype html|<html": "a web page. Download the raw file",
    r"(strict )?(di)?graph\b[^\n,;\t]*\{\s*\n": "a Graphviz file. Save the graph as GraphML",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"dl\b[\s,]*n\s*=": "a UCINET DL file. Save the graph as GraphML or Pajek",
    r">>(?:di)?(?:graph|sparse)6<<": _NAUTY,
    _COMMENTS + r"leda\.graph\s": "a LEDA file. Save the graph as GraphML",
    _COMMENTS + r"nodedef>|\*nodes?\b": "a GDF, VNA or NWB file. Save the graph as GraphML",
}
_REFUSED_EXTENSIONS = {
    **dict.fromkeys(("g6", "s6", "d6"), _NAUTY),
    "lgl": "named as an LGL file. Save the graph as GraphML, or give --format text for a table",
}


def sniff_format(source: Source, settings: ReadSettings) -> str:
    """Return one of `FORMATS`. The contents decide, and the extension only among texts."""
    named = one_of("--format", settings.format, FORMAT_NAMES) if settings.format else "matrix"
    if source.format == "folder":
        return "parquet"
    if source.format in ("sqlite", "duckdb"):
        raise InputError(
            f"{source.name} is a database. To copy all its tables, give it to TableReplica "
            "(--tables); or else save one table as CSV or Parquet."
        )
    if known := source.format if named == "matrix" else named:
        return known
    piece = next(Text(source, settings.encoding).pieces(2**14), b"")
    start = re.sub(r"\r\n?", "\n", piece.decode(errors="replace")).lstrip("\ufeff \t\n")
    for pattern, what in _REFUSED_STARTS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{source.name} is {what}.")
    for name, format in FORMATS.items():
        if format.start and re.match(format.start, start, re.IGNORECASE):
            return name
    extension = re.sub(r"(\.(gz|bz2|xz|zst|zstd|zip))*$", "", source.inner_name).rpartition(".")[2]
    if extension in _REFUSED_EXTENSIONS:
        raise InputError(f"{source.name} is {_REFUSED_EXTENSIONS[extension]}.")
    return next((name for name in FORMATS if extension in FORMATS[name].extensions), "text")


def open_table(source: Source, settings: ReadSettings, least_columns: int) -> Table:
    """Open `source` as a table that should have at least `least_columns` columns."""
    format = FORMATS[sniff_format(source, settings)]
    if not format.open_table:
        raise InputError(
            f"{source.name} is a graph, written as {format.title}. Use --like, "
            "or --format text if it is a plain table."
        )
    return format.open_table(source, settings, least_columns)
