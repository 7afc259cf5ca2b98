"""Choosing the reader for a source."""

import re

from chunglu_dask.errors import InputError
from chunglu_dask.readers.options import Options
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.dialect import find_dialect
from chunglu_dask.readers.tables.json_table import json_table
from chunglu_dask.readers.tables.npy import NpyTable
from chunglu_dask.readers.tables.parquet import parquet_table
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable, one_line_table
from chunglu_dask.readers.tables.workbook import sheet_table

_COMPRESSED = r"(\.(gz|bz2|xz|zst|zstd|zip))*$"
_JSON_START = re.compile(r'\{\s*["}]|\[\s*([-\d"\[\]{]|null|true|false|NaN|$)')
_OTHER_FORMATS = {
    r"<\?xml|<graphml|<gexf|<!doctype|<html": "XML or a web page",
    r"\*vertices|\*network": "a Pajek file",
    r"(creator .*\s+(version .*\s+)?)?graph\s*\[": "a GML file",
    r"(strict )?(di)?graph\b[^\n,;\t]*\{\s*\n": "a Graphviz file",
    r"version https://git-lfs": "a Git LFS pointer",
}


def find_format(source: Source, options: Options) -> str:
    """Return one of `FORMATS`. The contents decide, and the extension only among texts."""
    if source.format == "folder":
        return "parquet"
    if options.format or source.format:
        return options.format or source.format or ""
    piece = next(Text(source, options.encoding).pieces(4096), b"")
    start = piece.decode(errors="replace").lstrip("\ufeff \t\r\n")
    has_banner = start.lower().startswith(("%%matrixmarket", "%matrixmarket"))
    if has_banner or re.search(r"\.mtx" + _COMPRESSED, source.inner_name):
        return "mtx"
    if _JSON_START.match(start) or re.search(r"\.json" + _COMPRESSED, source.inner_name):
        return "json"
    for pattern, name in _OTHER_FORMATS.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(
                f"{source.name} is {name}, which is not read. For a graph, load it with NetworkX "
                "or igraph and pass the object to ChungLu.like."
            )
    is_metis = re.search(r"\.(graph|metis|chaco)" + _COMPRESSED, source.inner_name)
    return "metis" if is_metis else "text"


def open_table(source: Source, options: Options, least_columns: int) -> Table:
    """Open `source` as a table that should have at least `least_columns` columns."""
    match find_format(source, options):
        case "parquet":
            return parquet_table(source)
        case "npy":
            return NpyTable(source)
        case "xlsx":
            return sheet_table(source, options)
        case "json":
            return json_table(Text(source, options.encoding), options)
        case "mtx" | "metis":
            raise InputError(
                f"{source.name} is a graph in Matrix Market or METIS format. Use --like, "
                "or --format text if it is a plain table."
            )
    text = Text(source, options.encoding)
    head = text.head()
    if least_columns == 1 and (table := one_line_table(text, head, options)):
        return table
    return TextTable(text, find_dialect(head, source.name, options, least_columns), options)
