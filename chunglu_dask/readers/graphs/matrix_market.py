"""Matrix Market's coordinate format."""

import re

from chunglu_dask.errors import InputError
from chunglu_dask.readers.graphs.edge_list import numbered_pairs
from chunglu_dask.readers.graphs.edges import Rows, numbered
from chunglu_dask.readers.options import SPACES, Options
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.dialect import Dialect
from chunglu_dask.readers.tables.layout import Layout
from chunglu_dask.readers.tables.records import split_rows
from chunglu_dask.readers.tables.text_table import TextTable

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+coordinate\s+\w+\s+(general|symmetric|skew-symmetric|hermitian)\b"
)


def matrix_market_rows(text: Text) -> Rows:
    """Read each stored entry as an edge, whatever its value."""
    head = text.head()
    first = next((line.strip() for line in head if line.strip()), "")
    if not (banner := _BANNER.match(first.lower())):
        raise InputError(
            f'{text.name}, line 1: "{first:.80}" is not the banner of a sparse matrix, such as '
            '"%%MatrixMarket matrix coordinate pattern symmetric". '
            "If this is a list of edges, give --format text."
        )
    rows = split_rows(head, 1, SPACES, text.name)
    size, entry = next(rows, None), next(rows, None)
    place = f"{text.name}, line {size.line if size else len(head)}"
    if not size or not re.fullmatch(r"([0-9]{1,30} ){3}", " ".join([*size.cells, ""])):
        found = " ".join(size.cells) if size else ""
        raise InputError(f'{place}: "{found:.60}" is not the numbers of rows, columns and entries.')
    *sides, entries = map(int, size.cells)
    if sides[0] != sides[1] and banner[1] != "general":
        raise InputError(f"{place}: a {banner[1]} matrix can't be {sides[0]:,} by {sides[1]:,}.")
    left, right = (numbered(nodes, 1, place) for nodes in sides)
    layout = Layout(None, ["number"] * max(2, len(entry.cells) if entry else 0), size.line + 1)
    table = TextTable(text, Dialect(SPACES, layout, []), Options())
    pairs = numbered_pairs(table, (0, 1), sides, entries, place)
    general = "directed" if sides[0] == sides[1] else "bipartite"
    declared = general if banner[1] == "general" else "undirected"
    return Rows(f"Matrix Market ({banner[1]})", pairs, (left, right), declared)
