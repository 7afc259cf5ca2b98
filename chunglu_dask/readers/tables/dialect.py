"""Working out how a text table is written from its first lines."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from chunglu_dask.errors import InputError
from chunglu_dask.readers.names import endpoint_columns, role
from chunglu_dask.readers.options import SPACES, Options
from chunglu_dask.readers.tables.layout import Layout, Row, find_layout, usual_length
from chunglu_dask.readers.tables.numerals import looks_missing, looks_numeric
from chunglu_dask.readers.tables.records import NO_SEPARATOR, is_comment, split_rows

MAX_COLUMNS = 10_000
#: In order of preference: a tab is seldom part of a value, and a space often is.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_SAMPLE_ROWS = 200
_R_NAME = re.compile(r"[^\W\d][\w.]*")
_HASHTAG = re.compile(r"#[^\W\d]")


class Dialect(NamedTuple):
    """How a text table is written."""

    sep: str
    layout: Layout
    #: The first rows of data.
    sample: list[Row]
    comments: Sequence[str] = ()

    def is_comment(self, line: str) -> bool:
        """Whether `line` is a comment rather than the row of a node with a name like "#tag"."""
        if not is_comment(line):
            return False
        kinds = self.layout.kinds
        if kinds[0] != "text" or not _HASHTAG.match(line):
            return True
        cells = line.split(None if self.sep == SPACES else self.sep)
        return len(cells) != len(kinds) or not all(
            looks_numeric(cell.strip()) or looks_missing(cell.strip())
            for cell, kind in zip(cells, kinds, strict=True)
            if kind == "number"
        )


def find_dialect(head: list[str], name: str, options: Options, least_columns: int) -> Dialect:
    """Work out the dialect of the text that starts with the lines `head`."""
    sep, lines = options.sep, list(head)
    declared = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0]) if lines else None
    if declared:  # Excel's way to name the separator
        sep, lines[0] = sep or declared[1], ""
    tags = sum(bool(_HASHTAG.match(line)) for line in lines)
    mostly_tags = tags > 1 and sum(not is_comment(line) for line in lines if line) <= 1

    def rows_with(sep: str) -> list[Row]:
        def skip(line: str) -> bool:
            return is_comment(line) and not (mostly_tags and _HASHTAG.match(line))

        rows = []
        with suppress(InputError):  # a quote may close below the sample
            for row in split_rows(lines, 1, sep, name, skip):
                rows.append(row)
                if len(rows) == _SAMPLE_ROWS:
                    break
        return rows

    if any(len(line) > 100 * MAX_COLUMNS and not is_comment(line) for line in lines):
        raise _too_wide(name)
    sep = sep or _choose_separator(rows_with, options, least_columns)
    rows = rows_with(sep)
    if not any(row.filled for row in rows):
        next(split_rows(lines, 1, sep, name), None)  # reports an open quote
        raise InputError(f"{name} has no data: it is empty but for blank lines and comments.")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise _too_wide(name)
    layout = _layout(lines, rows, sep, options.header)
    sample = [row for row in rows if row.line >= layout.first_line]
    preamble = lines[: sample[0].line if sample else None]
    comments = [line.strip() for line in preamble if is_comment(line)]
    dialect = Dialect(sep, layout, sample, comments)
    first_line = max(layout.first_line, 2 if declared else 1)
    if layout.names and "\n" in "".join(layout.names):
        first_line += "".join(layout.names).count("\n")
    while first_line <= len(lines) and dialect.is_comment(lines[first_line - 1]):
        first_line += 1
    return dialect._replace(layout=layout._replace(first_line=first_line))


def _layout(lines: list[str], rows: list[Row], sep: str, header: bool | None) -> Layout:
    top, *below = rows
    is_short = len(top.cells) == usual_length(rows) - 1 and lines[top.line - 1].startswith('"')
    if (
        is_short
        and all(map(_R_NAME.fullmatch, top.cells))
        and any(map(looks_numeric, rows[-1].cells))
    ):
        top = Row(top.line, ["", *top.cells])  # R leaves the column of row names unnamed
    layout = find_layout([row for row in [top, *below] if row.filled], header)
    if layout.names is None and header is None:
        start = next(row.line for row in rows if row.line >= layout.first_line)
        above = next((n for n in range(start - 1, 0, -1) if lines[n - 1].strip()), 0)
        if above and (names := _loose_header(lines[above - 1], len(layout.kinds), sep)):
            return Layout(names, layout.kinds, above + 1)
    return layout


def _too_wide(name: str) -> InputError:
    return InputError(
        f"{name} has a row past the limit of {MAX_COLUMNS:,} columns or a million characters."
    )


def _choose_separator(
    rows_with: Callable[[str], list[Row]], options: Options, least_columns: int
) -> str:
    scores = {}
    for sep in SEPARATORS:
        if sep in (options.decimal, options.thousands) and least_columns == 1:
            # Then it separates cells only if the numbers that have it are quoted.
            quoted = any(sep in cell for row in rows_with(sep) for cell in row.cells)
            if not quoted and _is_one_column(rows_with(NO_SEPARATOR), None):
                continue
        rows = rows_with(sep)
        if rows and usual_length(rows) > 1:
            scores[sep] = _score(rows)
    if not scores:
        return NO_SEPARATOR if least_columns == 1 else _first_found(rows_with)
    best = max(scores, key=lambda sep: scores[sep])
    if SPACES in scores and best == SPACES and "\t" in scores and scores["\t"][0] >= 1:
        return "\t"
    if least_columns == 1 and best in (",", SPACES):
        return NO_SEPARATOR if _is_one_column(rows_with(NO_SEPARATOR), best) else best
    return best


def _first_found(rows_with: Callable[[str], list[Row]]) -> str:
    """Pick a separator that at least the first row has, so that the others show as ragged."""
    for sep in SEPARATORS:
        if any(len(row.cells) > 1 and looks_numeric(row.cells[0]) for row in rows_with(sep)[:1]):
            return sep
    return NO_SEPARATOR


def _score(rows: Sequence[Row]) -> tuple[float, bool, bool, bool]:
    """Rank a separator by how even it makes the rows, and by how well their cells read."""
    length = usual_length(rows)
    body = rows[len(rows) // 2 :]
    cells = [cell for row in body for cell in row.cells if cell]
    even = sum(len(row.cells) == length or row.filled == length for row in body) / len(body)
    named = any(
        len(row.cells) == length
        and row.filled > 1
        and all(map(role, row.cells))
        and not any(map(looks_numeric, row.cells))
        for row in rows[:5]
    )
    numeric = [looks_numeric(cell) for cell in cells]
    return (1.0 if even > 0.9 else even), named, all(numeric), any(numeric)


def _is_one_column(rows: Sequence[Row], sep: str | None) -> bool:
    """Whether lines like "2,5" or "1 200" are single numbers, though `sep` would split them."""
    lines = [row.cells[0] for row in rows]
    start = next((i for i, line in enumerate(lines) if looks_numeric(line)), len(lines))
    numbers = [line for line in lines[start:] if looks_numeric(line)]
    if not numbers or len(numbers) < 0.75 * (len(lines) - start):
        return False
    if sep is None:
        return True
    if start:
        return sep not in lines[start - 1] and (sep == "," or role(lines[start - 1]) == "degree")
    if sep == SPACES or all(sep in line for line in numbers):
        return False
    leads = [line.partition(sep)[0] for line in numbers]
    return leads not in ([str(i + base) for i in range(len(leads))] for base in (0, 1))


def _loose_header(above: str, width: int, sep: str) -> list[str] | None:
    """Find names in the comment or title just above the data, such as "# count degree"."""
    text = above.strip().lstrip("#%/ \t")
    for pattern in (re.escape(sep), r"\s*[,;|\t]\s*|\s{2,}", r"\s+"):
        names = [cell.strip().strip('"') for cell in re.split(pattern, text)]
        known = [role(cell) not in (None, "index") for cell in names]
        if len(names) == width > 1 and (all(known) or endpoint_columns(names)):
            return names
        if len(names) == width > 1 and {"degree", "count"} <= set(map(role, names)):
            return names
    return None
