"""Choosing the reader for a source."""

import re

from chunglu_dask.errors import InputError
from chunglu_dask.readers.options import GRAPH_FORMATS, Options
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.dialect import find_dialect, unwrapped
from chunglu_dask.readers.tables.json_table import json_table, load_json
from chunglu_dask.readers.tables.npy import NpyTable
from chunglu_dask.readers.tables.parquet import parquet_table
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable, one_line_table
from chunglu_dask.readers.tables.workbook import sheet_table

_COMMENTS = r"(?:[#%].*\n\s*+)*+"
#: How texts start, in any case.
_STARTS = {
    "mtx": r"%%?matrixmarket",
    "json": r'\{\s*["}]|\[\s*(?:[-\d"\[\]{]|null|true|false|NaN|$)',
    "gexf": r"(?=<)[\s\S]*?<gexf\b",
    "graphml": r"(?=<)[\s\S]*?<graphml\b|<\?xml",
    "pajek": _COMMENTS + r"\*(?:vertices|network)\b",
    "gml": _COMMENTS + r"(?:(?:creator|version|comment)\s.*\s+)*graph\s*\[",
    "dimacs": r"(?:c(?:[ \t].*)?\n\s*+)*+p[ \t]+(?:[a-z]+[ \t]+)?\d+[ \t]+\d+\s*\n(?!p\s)",
    "adjlist": r"#.*\n# GMT ",  # NetworkX's
}
_EXTENSIONS = {
    **{name: name for name in ("mtx", "json", "adjlist", "sif", "dimacs", "metis")},
    "graph": "metis",
    "chaco": "metis",
    "col": "dimacs",
    "clq": "dimacs",
}
_NAUTY = "in a format of nauty. Save the graph as GraphML"
_REFUSED = {
    r"<!doctype html|<html": "a web page. Download the raw file",
    r"(strict )?(di)?graph\b[^\n,;\t]*\{\s*\n": "a Graphviz file. Save the graph as GraphML",
    r"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
    r"dl\b[\s,]*n\s*=": "a UCINET DL file. Save the graph as GraphML or Pajek",
    r">>(?:di)?(?:graph|sparse)6<<": _NAUTY,
    r"(?:#.*\n\s*+)*+leda\.graph\s": "a LEDA file. Save the graph as GraphML",
}
#: These may have no mark of their own, and would pass for edge lists.
_REFUSED_EXTENSIONS = {
    **dict.fromkeys(("g6", "s6", "d6"), _NAUTY),
    "lgl": "named as an LGL file. Save the graph as GraphML, or give --format text for a table",
}


def find_format(source: Source, options: Options) -> str:
    """Return one of `FORMATS`. The contents decide, and the extension only among texts."""
    if source.format == "folder":
        return "parquet"
    if options.format not in (None, "matrix") or source.format:
        return options.format if options.format not in (None, "matrix") else source.format or ""
    piece = next(Text(source, options.encoding).pieces(2**14), b"")
    start = re.sub(r"\r\n?", "\n", piece.decode(errors="replace")).lstrip("\ufeff \t\n")
    for pattern, what in _REFUSED.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{source.name} is {what}.")
    for name, pattern in _STARTS.items():
        if re.match(pattern, start, re.IGNORECASE):
            return name
    extension = re.search(r"\.(\w+?)(\.(gz|bz2|xz|zst|zstd|zip))*$", source.inner_name)
    if extension and extension[1] in _REFUSED_EXTENSIONS:
        raise InputError(f"{source.name} is {_REFUSED_EXTENSIONS[extension[1]]}.")
    return _EXTENSIONS.get(extension[1], "text") if extension else "text"


def open_table(source: Source, options: Options, least_columns: int) -> Table:
    """Open `source` as a table that should have at least `least_columns` columns."""
    match find_format(source, options):
        case "parquet":
            return parquet_table(source)
        case "npy":
            return NpyTable(source, least_columns)
        case "xlsx":
            return sheet_table(source, options)
        case "json":
            return json_table(load_json(Text(source, options.encoding)), source.name, options)
        case "text":
            return text_table(Text(source, options.encoding), options, least_columns)
        case other:
            raise InputError(
                f"{source.name} is a graph, written as {GRAPH_FORMATS[other]}. Use --like, "
                "or --format text if it is a plain table."
            )


def text_table(text: Text, options: Options, least_columns: int) -> Table:
    """Open `text` as a table that should have at least `least_columns` columns."""
    head = text.head(options.skip_rows)
    if least_columns > 1:
        text, head = unwrapped(text, head, options)
    elif table := one_line_table(text, head, options):
        return table
    return TextTable(text, find_dialect(head, text.name, options, least_columns), options)
