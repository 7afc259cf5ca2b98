"""Telling titles, header and data apart in the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from chunglu_dask.readers.names import (
    declaration,
    endpoint_columns,
    has_id_mark,
    is_numbered_pair,
    kind_of_node,
    role,
)
from chunglu_dask.readers.tables.numerals import looks_missing, looks_numeric

#: No file has this many rows above its header.
MAX_TITLE_ROWS = 30
#: A mistyped number, such as "1O", which counts as data so that it is reported. With four letters
#: in a row, as in "3DStructures", it is a word.
_MISTYPED = re.compile(r"[-+.]?\d(?!\S*[^\W\d_]{4})\S*")


class Row(NamedTuple):
    """The cells, not all empty, of line number `line`."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of cells up to the last that isn't empty."""
        return max((index + 1 for index, cell in enumerate(self.cells) if cell), default=0)


class TableHead(NamedTuple):
    """Where a table starts, and its columns."""

    names: list[str] | None
    #: For each column "number", "text" or "empty", as most rows of the sample have it.
    kinds: list[str]
    #: The first line that is neither a title nor the header.
    first_line: int


def usual_length(rows: Sequence[Row]) -> int:
    """Return the commonest number of cells. Titles come first, so later rows count for more."""
    votes = Counter(len(row.cells) for row in [*rows, *rows[len(rows) // 2 :]])
    return max(votes, key=lambda length: (votes[length], length))


def column_kinds(rows: Sequence[Row], width: int) -> list[str]:
    """Say for each column whether it has mostly numbers, mostly text, or nothing."""
    kinds = []
    for column in range(width):
        cells = [row.cells[column] for row in rows if column < len(row.cells)]
        cells = [cell for cell in cells if cell.isdigit() or not looks_missing(cell)]
        numbers = sum(map(looks_numeric, cells))
        kinds.append("empty" if not cells else "number" if 2 * numbers >= len(cells) else "text")
    return kinds


def row_with_titles(rows: Sequence[Row], titles: Collection[str]) -> Row | None:
    """Return the header that has all `titles`. A caption may have one too, but has fewer cells."""
    found = [
        row
        for row in rows[:MAX_TITLE_ROWS]
        if titles and set(titles) <= {declaration(cell).name for cell in row.cells}
    ]
    return max(found, key=lambda row: row.filled, default=None)


def find_layout(rows: Sequence[Row], header: bool | None, titles: bool = True) -> TableHead:
    """Find the header, if any. A row that may be data is never taken for a title."""
    length = usual_length(rows)
    width = max(row.filled for row in rows if len(row.cells) == length)
    kinds = column_kinds(rows[len(rows) // 2 :], width)
    at = None if header is False else _header_row(rows, kinds, length)
    if at is None or (at and not titles):
        start = 0
        while titles and start < len(rows) - 1 and _is_title(rows[start], rows[start + 1], kinds):
            start += 1
        if not header:
            first_line = rows[start - 1].line + 1 if start else 1
            return TableHead(None, column_kinds(rows[start:], width), first_line)
        at = start
    names = rows[at].cells[: max(rows[at].filled, width)]
    names = names + [""] * (width - len(names))
    return TableHead(names, column_kinds(rows[at + 1 :], len(names)), rows[at].line + 1)


def _header_row(rows: Sequence[Row], kinds: list[str], length: int) -> int | None:
    if _is_pandas_header(rows, kinds):
        return 0
    if "number" not in kinds:
        return _header_above_names(rows, kinds)
    top = rows[:MAX_TITLE_ROWS]
    start = next((i for i, row in enumerate(top) if _may_be_data(row, kinds)), len(top))
    above = [i for i in range(start) if _spans_table(top[i], len(kinds), length)]
    if named := [i for i in above if _has_known_name(top[i])]:
        return max(reversed(named), key=lambda i: _known_names(top[i]))
    if start < len(top) and not above and _is_numbered_header(top[start], rows, kinds):
        return start
    for i in range(start + 1, min(len(top), 10)):
        # Notes such as "Exported,2024" can stand above a header, set off by a blank line.
        if looks_numeric(top[i - 1].cells[0]):
            break
        set_off = top[i].line > top[i - 1].line + 1 and top[i].filled >= len(kinds)
        if set_off and _has_known_name(top[i]) and not _may_be_data(top[i], kinds):
            return i
    if not above:
        return None
    # Text below a header is bad data, so only a blank line or a phrase marks a title.
    after_blank = [i for i in above if i and top[i].line > top[i - 1].line + 1]
    above = [i for i in above if i >= max(after_blank, default=0)]
    if len(kinds) == 1:
        return next((i for i in above if " " not in top[i].cells[0]), above[-1])
    return above[-1] if kinds[0] == "number" else above[0]


def _is_pandas_header(rows: Sequence[Row], kinds: list[str]) -> bool:
    """Whether the first row counts the columns from 0, above a column that has no such number."""
    if len(rows) < 3 or len(kinds) < 2 or rows[0].cells != [str(i) for i in range(len(kinds))]:
        return False
    columns = zip(*(row.cells for row in rows[1:]), strict=False)
    return any(all(cell and not cell.isdigit() for cell in column) for column in columns)


def _spans_table(row: Row, width: int, length: int) -> bool:
    """Whether `row` has a cell for each column. A longer one is a title, unless it names them."""
    return width <= row.filled and (row.filled <= length or all(map(role, row.cells[:width])))


def _header_above_names(rows: Sequence[Row], kinds: list[str]) -> int | None:
    """Find the header of a table without numbers, which only its words can show."""
    at = next(i for i, row in enumerate(rows) if row.filled >= len(kinds))
    cells = rows[at].cells
    if endpoint_columns(cells):
        return at
    names_ids = len(cells) > 1 and all(
        has_id_mark(cell) and kind_of_node(cell) for cell in cells[:2]
    )
    if names_ids and not any(has_id_mark(cell) for row in rows[at + 1 :] for cell in row.cells[:2]):
        return at
    stem = cells[0][:-1].lower()
    stem_recurs = any(c.lower().startswith(stem) for row in rows[at + 1 :] for c in row.cells)
    if is_numbered_pair(cells) and not stem_recurs:
        return at
    named = {role(cell) for cell in cells if len(cell) > 1}
    return at if "degree" in named and (len(cells) == 1 or named & {"id", "count"}) else None


def _may_be_data(row: Row, kinds: list[str]) -> bool:
    if looks_numeric(row.cells[0]):
        return True
    cells = [cell for cell, kind in zip(row.cells, kinds, strict=False) if kind == "number"]
    if len(row.cells) > len(kinds) and row.filled > len(kinds) and kinds[0] == "number":
        return False  # a title with a year in it
    return any(
        looks_numeric(cell) or (cell and looks_missing(cell)) or _MISTYPED.fullmatch(cell)
        for cell in cells
    )


def _is_numbered_header(row: Row, rows: Sequence[Row], kinds: list[str]) -> bool:
    """Whether `row` is pandas' ",0,1" or a header such as "name,2024"."""
    if row.filled < 2:
        return False
    if row.cells[0] == "" and kinds[0] != "empty":
        return row.cells[1 : row.filled] == [str(i) for i in range(row.filled - 1)]
    first = row.cells[0].lower()
    return first in ("id", "node", "name", "label", "degree") and not any(
        other.cells[0].lower().startswith(first) for other in rows if other is not row
    )


def _has_known_name(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return bool(endpoint_columns(cells)) or any(role(cell) not in (None, "index") for cell in cells)


def _known_names(row: Row) -> tuple[int, bool]:
    """Rank a header by its known names; a single letter may as well be a bad value."""
    known = [cell for cell in row.cells if cell and role(cell)]
    return len(known), any(len(cell) > 1 for cell in known)


def _is_title(row: Row, below: Row, kinds: list[str]) -> bool:
    if row.filled == len(kinds) or _may_be_data(row, kinds):
        return False
    if kinds[0] == "number":
        return bool(row.cells[0])
    # Among names, a short row is more likely one that has lost its number.
    return below.line > row.line + 1 or (len(row.cells) == 1 and " " in row.cells[0])
