"""Warnings about a whole table: of rows that may be none, and of values that a program damaged."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from chunglu_dask.errors import warn
from chunglu_dask.readers.arrow import as_text, is_text, matches
from chunglu_dask.readers.columns.text import IF_TEXT
from chunglu_dask.readers.labels import first_rounded
from chunglu_dask.readers.names import TOTAL_NAMES, declaration, plain
from chunglu_dask.readers.tables.numerals import MISSING, NUMBER
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable

#: With fewer numbers than this, a word among them is no surprise.
_LEAST_NUMBERS = 3
#: One word among numbers is taken for a slip, and so are more up to this share.
_SHARE_OF_SLIPS = 0.01
#: Only a column that starts with numbers is searched whole.
_FIRST_ROWS = 100


def doubt_comments(table: Table) -> None:
    """Warn of a line below the header that was taken for a comment, and has a row's cells."""
    lines = set(table.comment_lines)
    if isinstance(table, TextTable):
        sep, header, marks = table.dialect.sep, table.dialect.header_line, len(table.kinds) - 1
        lines = {
            line
            for line, text in table.skipped.items()
            if (line in lines or (header and line > header and table.dialect.is_comment(text)))
            and text.count(sep) >= marks
        }
    if lines:
        warn(
            f"{table.name}, line {min(lines)} is left out as a comment, but may be a row. Give "
            "--comment none if it is one, or else set --comment to its mark."
        )


def doubt_values(
    table: Table, rows: pa.Table, guessed: Mapping[str, int], keys: Collection[str]
) -> None:
    """Look at the columns whose types were `guessed`. `rows` is what `table` was read as."""
    for name, column in guessed.items():
        if table.names and declaration(table.names[column]).type:
            continue
        if name in keys:
            _doubt_rounding(table, name, column)
        if is_text(rows[name].type):
            _doubt_words(table, name, column)
    first, *others = rows.slice(len(rows) - 1).to_pylist()[0].values()
    if plain(str(first)) in TOTAL_NAMES and any(isinstance(cell, int | float) for cell in others):
        warn(
            f'{table.read([0]).where(len(rows) - 1)}: "{first:.40}" is copied as any other row is. '
            "If it only adds up the rows above, delete it."
        )


def _doubt_rounding(table: Table, name: str, column: int) -> None:
    if rounded := first_rounded(as_text(table.read([column]).columns[0])):
        warn(
            f'{table.name}: "{rounded:.40}" in the column "{name:.40}" looks like a long number '
            "that was rounded, as spreadsheets and floats do. Then keys have been merged: save the "
            f"file again with all the digits. If they are right as they are, {IF_TEXT}."
        )


def _doubt_words(table: Table, name: str, column: int) -> None:
    (cells,), where = table.read([column])
    if not matches((cells := as_text(cells))[:_FIRST_ROWS], NUMBER).any():
        return
    is_numeral = matches(cells, NUMBER)
    words, numbers = np.flatnonzero(~is_numeral & ~matches(cells, MISSING)), is_numeral.sum()
    if numbers >= _LEAST_NUMBERS and 0 < len(words) <= max(1, _SHARE_OF_SLIPS * numbers):
        warn(
            f'{where(int(words[0]))}: "{cells[int(words[0])].as_py():.60}" is no number, so the '
            f'whole column "{name:.40}" is text. Mend it, or {IF_TEXT}.'
        )
