"""Text whose lines differ in length, as lists of neighbours or of a community's nodes do."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.arrays import Ints, run_starts
from chunglu_dask.buffers import numpy_view
from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import is_empty, join, matches, take, text_array
from chunglu_dask.readers.options import SPACES, ReadSettings
from chunglu_dask.readers.tables.decoding import Text, lines_of
from chunglu_dask.readers.tables.records import comment_marks, is_comment, split_rows
from chunglu_dask.readers.tables.table import skipped_note

#: What may stand between numbers, besides white space.
PUNCTUATION = r'(?:[\s,;:|\[\](){}"]|->)+'


class Lists(NamedTuple):
    """Cells that aren't empty. For each, its line's number and its position in that line."""

    name: str
    cells: pa.Array
    lines: Ints
    places: Ints
    #: A sentence on the comments among the lines.
    note: str = ""

    @property
    def lengths(self) -> Ints:
        """The number of cells on each line that has any."""
        return np.diff(run_starts(self.lines), append=len(self.lines))

    def only(self, kept: NDArray[Any]) -> "Lists":
        cells = take(self.cells, kept)
        return self._replace(cells=cells, lines=self.lines[kept], places=self.places[kept])

    def where(self, index: int) -> str:
        return f"{self.name}, line {self.lines[index]}"


class ListDialect(NamedTuple):
    """How lists are written."""

    first_line: int
    #: One character, or a regular expression.
    sep: str
    #: A regular expression for a line that is a comment.
    comment: str


def is_numeric(line: str) -> bool:
    """Whether `line` has only whole numbers and punctuation."""
    return bool(re.fullmatch(r"[-0-9 ]*", re.sub(PUNCTUATION, " ", line)))


def sniff_lists(head: list[str], first_line: int, settings: ReadSettings) -> ListDialect:
    """Choose tabs, commas or spaces, or any punctuation if all cells are numbers."""
    rows = [line for line in head[first_line - 1 :] if line.strip() and not is_comment(line)]
    numeric = all(map(is_numeric, rows))
    marks = "|".join(map(re.escape, comment_marks(settings.comment))) or "$^"
    # Among names, "#tag" is a node.
    comment = rf"\s*(?:{marks})" + (".*" if numeric or settings.comment else r"(?:[\s#%/].*)?")
    if sep := settings.sep:
        return ListDialect(first_line, sep if len(sep) == 1 else re.escape(sep), comment)
    return ListDialect(first_line, PUNCTUATION if numeric else _separator(rows), comment)


def _separator(rows: list[str]) -> str:
    longer = [row for row in rows if re.search(r"[\s,;]", row.strip())]
    if longer and all(re.match(r"[^\s:]+:(\s|$)", row) for row in rows):
        return r":(?:\s+|$)|[\s,]+"
    marks = (mark for mark in ",;" if longer and all(mark in row for row in longer))
    sep = "\t" if any("\t" in row.strip() for row in rows) else next(marks, SPACES)
    # A table of two columns, with all the neighbours in the second.
    if sep != SPACES and all(row.count(sep) <= 1 for row in rows):
        nodes = {row.partition(sep)[0] for row in rows}
        for mark in ",;| ".replace(sep, ""):
            lists = [row.partition(sep)[2].split(mark) for row in rows]
            if any(len(cells) > 1 and cells[0] in nodes for cells in lists):
                return f"[{sep}{mark}]"
    return sep


def read_lists(text: Text, dialect: ListDialect, sample_bytes: int | None = None) -> Lists:
    """Split all lines, or those in about the first `sample_bytes`."""
    parts, comments, size = [], [], 0
    for block in text.blocks(dialect.first_line, sample_bytes):
        size += len(block.data)
        require_memory(12 * size, f"Reading {text.name}", "Use an edge list.")
        lines = lines_of(block.data)
        is_skipped = matches(lines, dialect.comment)
        comments += (block.line + np.flatnonzero(is_skipped)).tolist()
        found = split_lines(lines, block.line, text.name, dialect.sep, b'"' in block.data)
        parts.append(found.only(~is_skipped[found.lines - block.line]))
        if sample_bytes and 2 * size >= sample_bytes:
            break
    if not any(len(part.cells) for part in parts):
        raise InputError(f"{text.name} has no rows of data.")
    lines, places = np.concatenate([(part.lines, part.places) for part in parts], axis=1)
    note = skipped_note([line for line in comments if line > lines[0]])
    return Lists(text.name, join([part.cells for part in parts]), lines, places, note)


def split_lines(
    lines: pa.Array, first_line: int, name: str, sep: str = SPACES, quoted: bool = False
) -> Lists:
    """Split `lines` at `sep`, which is as in `ListDialect`."""
    if quoted and len(sep) == 1:
        rows = list(split_rows(lines.to_pylist(), first_line, sep, name, lambda _: False))
        numbers = np.array([row.line for row in rows for _ in row.cells], np.int64)
        cells = text_array([cell for row in rows for cell in row.cells])
    else:
        if sep == SPACES or (sep == PUNCTUATION and matches(lines, r"[0-9\s]*").all()):
            lists = pc.ascii_split_whitespace(lines)  # many times as fast
        else:
            lists = pc.split_pattern_regex(lines, re.escape(sep) if len(sep) == 1 else sep)
        numbers = first_line + numpy_view(lists.value_parent_indices()).astype(np.int64)
        cells = pc.utf8_trim_whitespace(lists.flatten())
    found = Lists(name, cells, numbers, numbers).only(~is_empty(cells))
    starts = np.repeat(run_starts(found.lines), found.lengths)
    return found._replace(places=np.arange(len(starts)) - starts)
