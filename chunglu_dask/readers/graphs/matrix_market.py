"""Matrix Market: a banner, a line of sizes, and the entries or all the values."""

import re

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.graphs.edge_lists.ends import numbered_rows
from chunglu_dask.readers.graphs.edges import Rows, numbered
from chunglu_dask.readers.graphs.listed_edges import ListedEdges, Listing
from chunglu_dask.readers.graphs.matrices import matrix_rows
from chunglu_dask.readers.options import SPACES, ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.header import Row
from chunglu_dask.readers.tables.numerals import to_floats
from chunglu_dask.readers.tables.records import split_rows
from chunglu_dask.readers.tables.text_table import TextTable, numbers_table

_BANNER = re.compile(
    r"%%?matrixmarket\s+matrix\s+(coordinate|array)\s+(\w+)\s+"
    r"(general|symmetric|skew-symmetric|hermitian)\b"
)
_NO_SIZES = "If the line of sizes has been removed, give --format text."


def read(source: Source, settings: ReadSettings) -> Rows:
    """Read each entry that isn't 0 as an edge; with `--columns`, each entry."""
    text = Text(source, settings.encoding)
    head = text.head()
    first = next((line.strip() for line in head if line.strip()), "")
    if not (banner := _BANNER.match(first.lower())):
        raise InputError(
            f'{text.name}, line 1: "{first:.80}" is not the banner of a matrix, such as '
            '"%%MatrixMarket matrix coordinate pattern symmetric". '
            "If this is a list of edges, give --format text."
        )
    shape, field, symmetry = banner.groups()
    lines = split_rows(head, 1, SPACES, text.name)
    size, entry = next(lines, Row(len(head), [])), next(lines, Row(0, []))
    place, found, is_dense = (
        f"{text.name}, line {size.line}",
        " ".join(size.cells),
        shape == "array",
    )
    if len(size.cells) != 3 - is_dense or not re.fullmatch(r"([0-9]{1,30} )+", f"{found} "):
        raise InputError(
            f'{place}: "{found:.60}" is not the numbers of rows, columns and entries. {_NO_SIZES}'
        )
    sides = [int(cell) for cell in size.cells[:2]]
    if sides[0] != sides[1] and symmetry != "general":
        raise InputError(
            f"{place}: a {symmetry} matrix can't be {sides[0]:,} by {sides[1]:,}. {_NO_SIZES}"
        )
    description = f"Matrix Market ({symmetry})"
    table = numbers_table(text, max(2 - is_dense, len(entry.cells)), size.line + 1)
    if is_dense:
        left, right = (numbered(nodes, 1, place) for nodes in sides)
        rows = matrix_rows(_dense(table, sides, symmetry, place), description, None, settings)
        return rows._replace(labels=(left, right))
    has_values = field != "pattern" and not settings.columns
    values = range(2, min(len(table.kinds), 3 + (field == "complex"))) if has_values else ()
    rows = numbered_rows(table, 0, sides, [int(size.cells[2])], place, values)
    if zeros := int(size.cells[2]) - sum(len(first) for first, _ in rows.pairs):
        warn(
            f"{text.name}: {how_many(zeros, 'entry is', 'entries are')} 0, and so no edge. "
            "To make an edge of every entry, give --columns 0 1."
        )
    general = "directed" if sides[0] == sides[1] else "bipartite"
    if field == "complex":
        rows = rows._replace(listed_edges=ListedEdges(rows.listed_edges.ends))
    declared = general if symmetry == "general" else "undirected"
    return rows._replace(description=description, declared=declared).listed_as(Listing.AS_MATRIX)


def _dense(table: TextTable, sides: list[int], symmetry: str, place: str) -> Floats:
    """Read the values of a whole matrix, or of its lower triangle, column after column."""
    require_memory(12 * sides[0] * sides[1], f"{place}: a dense matrix of this size")
    columns, where = table.read(range(len(table.kinds)))
    parts = [to_floats(column, where, "entry", table.style) for column in columns]
    values = parts[0] if len(parts) == 1 else np.hypot(*parts[:2])
    stored = np.ones(sides[::-1], bool)
    if symmetry != "general":
        stored = np.triu(stored, symmetry == "skew-symmetric")
    if len(values) != stored.sum():
        raise InputError(
            f"{place} declares {stored.sum():,} entries, but the file has {len(values):,}. "
            "Is it cut short?"
        )
    matrix = np.zeros(stored.shape)
    matrix[stored] = values
    return matrix.T if symmetry == "general" else np.where(stored, matrix, matrix.T)
