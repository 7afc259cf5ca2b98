"""Working out how a text table is written from its first lines."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, islice, zip_longest
from typing import NamedTuple

from chunglu_dask.errors import InputError, warn
from chunglu_dask.readers.names import endpoint_columns, is_numbered_pair, role
from chunglu_dask.readers.options import SPACES, ReadSettings
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.header import (
    MAX_TITLE_ROWS,
    Row,
    TableHead,
    find_layout,
    row_with_titles,
    usual_length,
)
from chunglu_dask.readers.tables.numerals import looks_missing, looks_numeric
from chunglu_dask.readers.tables.records import (
    COMMENT_MARKS,
    NO_SEPARATOR,
    cells_of,
    comment_marks,
    is_comment,
    mended,
    split_rows,
)

MAX_COLUMNS = 10_000
#: In order of preference: a tab is seldom part of a value, and a space often is.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
SAMPLE_ROWS = 200
_R_NAME = re.compile(r"[^\W\d][\w.]*")
#: A name such as "#tag" or "//host", where a comment would go on with a space or another mark.
_MARKED_NAME = re.compile(r"(?:#|%|//)[^\s#%/]")
#: What programs print around the cells. One is taken off if every row has it.
_WRAPPINGS = {
    r"^(\([^()\n\"]*\)) (\([^()\n\"]*\))": r'"\1" "\2"',  # tuples as nodes
    r"^[ \t]*\w*[(\[{]([^()\[\]{}\n]*)(?:, \{.*\})?[)\]}][,;.]?[ \t]*$": r"\1",
    r'^"([^"\n]*[,;\t][^"\n]*)"$': r"\1",  # a spreadsheet's one column
    r"^([^;\n]*);+[ \t]*$": r"\1",
    r"^([^,\n]*),[ \t]*$": r"\1",
}


class Dialect(NamedTuple):
    """How a text table is written."""

    sep: str
    head: TableHead
    #: The first rows of data.
    sample: list[Row]
    #: The lines above the data that are neither blank nor the header, by their numbers.
    preamble: Mapping[int, str] = {}
    marks: tuple[str, ...] = COMMENT_MARKS
    #: Whether a line that starts with a mark may yet be data.
    marks_guessed: bool = False
    header_line: int | None = None

    @property
    def is_even(self) -> bool:
        """Whether each row of the sample has a cell for each column, and no more."""
        return all(row.filled <= len(self.head.kinds) <= len(row.cells) for row in self.sample)

    def is_comment(self, line: str) -> bool:
        """Whether `line` is a comment rather than the row of a node with a name like "#tag"."""
        if not is_comment(line, self.marks):
            return False
        kinds = self.head.kinds
        if not self.marks_guessed or kinds[0] != "text" or not _MARKED_NAME.match(line):
            return True
        return not fits(cells_of(line, self.sep), kinds)


def fits(cells: Sequence[str], kinds: Sequence[str]) -> bool:
    """Whether `cells` could be a row of a table with columns of these `kinds`."""
    padded = zip_longest(cells, kinds, fillvalue="")
    return len(cells) <= len(kinds) and all(
        looks_numeric(cell) or (looks_missing(cell) and bool(cell or len(cells) > 1))
        if kind == "number"
        else cell or kind == "empty"
        for cell, kind in padded
    )


def unwrapped(text: Text, head: list[str], settings: ReadSettings) -> tuple[Text, list[str]]:
    """Take off the brackets or the last mark that all rows have, but perhaps for a header."""
    if head and re.fullmatch(r"[\[{]\(.*\)[\]}]", head[0]):  # Python's list of pairs
        text = text.rewritten(r"^.|.$", "").rewritten(r"(?<=\)), (?=\()", "\n")
        head = text.head()
    rows = [line for line in head if line.strip() and not is_comment(line)]
    header = _known_header(head, settings)
    for pattern, replacement in _WRAPPINGS.items():
        if header and not re.match(pattern, head[header[0] - 1]):
            continue  # the marks belong to the cells, as a comma before an empty last one does
        if rows and all(re.match(pattern, line) for line in rows[1:] or rows):
            text = text.rewritten(pattern, replacement)
            return text, text.head(settings.skip_rows)
    return text, head


def _known_header(lines: list[str], settings: ReadSettings) -> tuple[int, str] | None:
    """Return the line that has the `known_titles`, and the separator that parts it best."""
    if not settings.known_titles:
        return None
    marks = comment_marks(settings.comment)
    found: list[tuple[int, int, int, str]] = []

    def skip(sep: str, line: str) -> bool:
        """A column may be called "#", or start with one."""
        first = line.partition(sep)[0]
        return is_comment(line, marks) and first not in ("#", *settings.known_titles)

    for sep in [settings.sep] if settings.sep else SEPARATORS:
        if sep == SPACES and found:
            break
        rows: list[Row] = []
        with suppress(InputError):  # a quote may close below the sample
            rows += islice(split_rows(lines, 1, sep, "", partial(skip, sep)), MAX_TITLE_ROWS)
        if row := row_with_titles(rows, settings.known_titles):
            # Of one column, the separator is the one that trails it, or else a tab.
            found.append((row.filled, lines[row.line - 1].count(sep), row.line, sep))
    return max(found, key=lambda each: each[:2])[2:] if found else None


def find_dialect(head: list[str], name: str, settings: ReadSettings, least_columns: int) -> Dialect:
    """Work out the dialect of the text that starts with the lines `head`."""
    sep, lines = settings.sep, list(head)
    declared = re.fullmatch(r'"?sep=([^\w"])"?[,;\t]*', lines[0]) if lines else None
    if declared:  # Excel's way to name the separator
        sep, lines[0] = sep or declared[1], ""
    marks, guessed = comment_marks(settings.comment), settings.comment is None
    if header := _known_header(lines, replace(settings, sep=sep)):
        number, sep = header
        lines[: number - 1] = [""] * (number - 1)
        settings = replace(settings, header=True, skip_rows=number - 1)
        marks = () if is_comment(lines[number - 1], marks) else marks
    tag = _MARKED_NAME if header else re.compile(r"#[^\W\d]")
    tags = sum(bool(_MARKED_NAME.match(line)) for line in lines)
    mostly_tags = guessed and tags > 1 and sum(not is_comment(line) for line in lines if line) <= 1

    def skip(line: str) -> bool:
        return is_comment(line, marks) and not (mostly_tags and tag.match(line))

    first = next((line for line in lines if line.strip() and not skip(line)), "")

    @cache
    def rows_with(sep: str) -> list[Row]:
        rows = []
        with suppress(InputError):  # a quote may close below the sample
            titles = None if "{" in first else len(cells_of(first, sep))
            for row in split_rows(lines, 1, sep, name, skip, titles):
                rows.append(row)
                if len(rows) == SAMPLE_ROWS:
                    break
        return rows

    if any(len(line) > 100 * MAX_COLUMNS and not is_comment(line) for line in lines):
        raise InputError(f"{name} has a row past the limit of a million characters.")
    sep = sep or _choose_separator(rows_with, settings, least_columns)
    rows = rows_with(sep)
    if not any(row.filled for row in rows):
        next(split_rows(lines, 1, sep, name), None)  # reports an open quote
        advice = " If they are rows, give --comment none." * any(map(skip, lines))
        raise InputError(f"{name} has no data, only blank lines and comments.{advice}")
    length, known = usual_length(rows), {cell for row in rows for cell in row.cells}
    rows = [mended(row, sep, length, known) for row in rows]
    layout = _layout(lines, rows, sep, settings)
    sample = [row for row in rows if row.line >= layout.first_line]
    header_line = layout.first_line - 1 if layout.names else None
    dialect = Dialect(sep, layout, sample, {}, marks, guessed, header_line)
    first_line = max(layout.first_line, 2 if declared else 1, (settings.skip_rows or 0) + 1)
    first_line += "".join(layout.names or []).count("\n")
    while first_line <= len(lines) and (
        dialect.is_comment(lines[first_line - 1]) or not lines[first_line - 1].strip()
    ):
        first_line += 1
    above = enumerate(lines[: first_line - 1], 1)
    preamble = {n: line.strip() for n, line in above if line.strip() and n != header_line}
    if first_line > (settings.skip_rows or 0) + 1:
        _doubt_title(preamble.get(first_line - 1, ""), first_line - 1, dialect, name)
    return dialect._replace(head=layout._replace(first_line=first_line), preamble=preamble)


def _doubt_title(title: str, line: int, dialect: Dialect, name: str) -> None:
    """Warn of a title that touches the data and would be a row, but for its separator."""
    kinds, words = dialect.head.kinds, re.split(r"[\s,;|]+", title)
    if is_comment(title) or dialect.head.names:
        return
    if "number" in kinds and len(words) == len(kinds) > 1 and fits(words, kinds):
        cure = "Give --sep space" if title.split() == words and dialect.sep == "\t" else "Mend it"
        warn(
            f'{name}, line {line}: "{title:.60}" is left out as a title, but it may be a row with '
            f"another separator. {cure} if it is one, and give --skip-rows {line} if not."
        )


def _layout(lines: list[str], rows: list[Row], sep: str, settings: ReadSettings) -> TableHead:
    top, *below = rows
    is_short = len(top.cells) == usual_length(rows) - 1 and lines[top.line - 1].startswith('"')
    if (
        is_short
        and all(map(_R_NAME.fullmatch, top.cells))
        and any(map(looks_numeric, rows[-1].cells))
    ):
        top = Row(top.line, ["", *top.cells])  # R leaves the column of row names unnamed
    rows = [row for row in [top, *below] if row.filled]
    layout = find_layout(rows, settings.header, titles=settings.skip_rows is None)
    # With --header, a first row that fits the data leaves the comment above it to be the header.
    asked = bool(settings.header and "number" in layout.kinds and fits(top.cells, layout.kinds))
    if asked or (layout.names is None and settings.header is None):
        start = top.line if asked else next(r.line for r in rows if r.line >= layout.first_line)
        above = next((n for n in range(start - 1, 0, -1) if lines[n - 1].strip()), 0)
        if above and (names := loose_header(lines[above - 1], layout.kinds, sep, asked)):
            return TableHead(names, layout.kinds, above + 1)
    return layout


def _choose_separator(
    rows_with: Callable[[str], list[Row]], settings: ReadSettings, least_columns: int
) -> str:
    scores = {}
    for sep in SEPARATORS:
        if sep in (settings.decimal, settings.thousands) and least_columns == 1:
            # Then it separates cells only if the numbers that have it are quoted.
            quoted = any(sep in cell for row in rows_with(sep) for cell in row.cells)
            if not quoted and _is_one_column(rows_with(NO_SEPARATOR), None):
                continue
        rows = rows_with(sep)
        if rows and usual_length(rows) > 1:
            scores[sep] = _score(rows, least_columns)
    if least_columns > 1 and not any(score[0] >= 1 for score in scores.values()):
        # Any other marks between the first two words, such as "::" or "->".
        last = "".join(row.cells[0] for row in rows_with(NO_SEPARATOR)[-1:])
        found = re.match(r'\w+([^\w \t."]{1,3})\w', last)
        rows = rows_with(found[1]) if found and found[1] not in SEPARATORS else []
        if found and rows and usual_length(rows) > 1 and (score := _score(rows, 2))[0] >= 1:
            scores[found[1]] = score
    if not scores:
        return NO_SEPARATOR if least_columns == 1 else _first_found(rows_with)
    best = max(scores, key=lambda sep: scores[sep])
    if best == SPACES:  # they may only pad cells that tabs, or commas and the like, set apart
        last = rows_with(SPACES)[-1].cells[0][-1:] if least_columns > 1 else ""
        best = next((sep for sep in ("\t", last) if scores.get(sep, (0,))[0] >= 1), best)
    if least_columns == 1 and best in (",", SPACES):
        return NO_SEPARATOR if _is_one_column(rows_with(NO_SEPARATOR), best) else best
    return best


def _first_found(rows_with: Callable[[str], list[Row]]) -> str:
    """Pick a separator that at least the first row has, so that the others show as ragged."""
    for sep in SEPARATORS:
        if any(len(row.cells) > 1 and looks_numeric(row.cells[0]) for row in rows_with(sep)[:1]):
            return sep
    return NO_SEPARATOR


def _score(rows: Sequence[Row], least_columns: int) -> tuple[float, ...]:
    """Rank a separator by how even it makes the rows, and by how well their cells read."""
    length = usual_length(rows)
    body = rows[len(rows) // 2 :]
    cells = [cell for row in body for cell in row.cells[:100] if cell]
    even = sum(len(row.cells) == length or row.filled == length for row in body) / len(body)
    named = any(
        len(row.cells) == length
        and row.filled > 1
        and all(map(role, row.cells))
        and not any(map(looks_numeric, row.cells))
        for row in rows[:5]
    )
    numeric = [looks_numeric(cell) for cell in cells]
    keeps_quotes_paired = not any(cell.count('"') % 2 for cell in cells)
    columns = [{c for row in rows for c in row.cells[i : i + 1]} for i in range(min(length, 4))]
    shared = any(len(a & b) > (b is not columns[1]) for a, b in combinations(columns, 2))
    like_ends = (shared, len(columns[0]) > 1) if least_columns > 1 else ()
    even = 1.0 if even > 0.9 else even
    return even, keeps_quotes_paired, named, all(numeric), *like_ends, any(numeric)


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


def loose_header(above: str, kinds: list[str], sep: str, asked: bool) -> list[str] | None:
    """Find names in the comment or title just above the data, such as "# count degree"."""
    text = above.strip().lstrip("#%/ \t")
    for pattern in (re.escape(sep), r"\s*[,;|\t]\s*|\s{2,}", r"\s+"):
        names = [cell.strip().strip('"') for cell in re.split(pattern, text)]
        if not len(names) == len(kinds) > 1 or any(map(looks_numeric, names)):
            continue
        roles = set(map(role, names))
        # No sentence has this many tabs or commas by chance.
        is_wide = len(names) > 4 and sep != SPACES and text.count(sep) == len(names) - 1
        if is_wide or not roles & {None, "index"} or roles >= {"degree", "count"}:
            return names
        if endpoint_columns(names) or is_numbered_pair(names) or (asked and sep in text):
            return names
    return None
