"""Delimited text: pyarrow parses the regular stretches, and `records` the lines between."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import is_number, text_array, to_numpy
from chunglu_dask.readers.options import SPACES, Options
from chunglu_dask.readers.tables.decoding import Block, Text, count_lines, line_boundary
from chunglu_dask.readers.tables.dialect import SEPARATORS, Dialect
from chunglu_dask.readers.tables.layout import Row, usual_length
from chunglu_dask.readers.tables.numerals import NumberStyle, looks_numeric, proves_decimal_point
from chunglu_dask.readers.tables.records import COMMENT_MARKS, NO_SEPARATOR, is_comment, split_rows
from chunglu_dask.readers.tables.table import Batch, MemoryTable, Table

#: An irregular block is halved down to this size, so that one comment slows few lines.
_SLOW_BYTES = 2**15
#: Stands in for `NO_SEPARATOR`, which pyarrow doesn't take.
_UNIT_SEPARATOR = "\x1f"


class TextTable(Table):
    """CSV, TSV, or columns set apart by spaces."""

    def __init__(self, text: Text, dialect: Dialect, options: Options) -> None:
        self.name = text.name
        self.names, self.kinds, _ = dialect.layout
        self.style = NumberStyle(options.decimal, options.thousands, dialect.sep)
        separators = SEPARATORS.get(dialect.sep, repr(dialect.sep))
        header = "a header" if self.names else "no header"
        self.description = f"text with {separators} between columns and {header}"
        self.header_guessed = options.header is None
        self.comments = dialect.comments
        self.dialect = dialect
        self._text = text
        #: Cells in a regular row, the empty ones after a trailing separator included.
        self._cells = max(len(self.kinds), usual_length(dialect.sample) if dialect.sample else 0)

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        types = {column: self._number_type(column) for column in numbers}
        for block in self._text.blocks(self.dialect.layout.first_line):
            yield from self._parse(block, wanted, types)

    def _number_type(self, column: int) -> pa.DataType:
        """Return a type that pyarrow can parse straight into, with no risk of misreading."""
        cells = [row.cells[column] for row in self.dialect.sample if column < len(row.cells)]
        if all(cell.isdigit() for cell in cells):
            return pa.int64()
        point_allowed = self.style.decimal != "," and self.style.thousands != "."
        if point_allowed and (self.style.decimal or any(map(proves_decimal_point, cells))):
            return pa.float64()
        return pa.string()

    def _parse(
        self, block: Block, wanted: Sequence[int], types: dict[int, pa.DataType]
    ) -> Iterator[Batch]:
        if block.data.isspace():
            return
        if (columns := self._parse_regular(block.data, wanted, types)) is not None:
            yield Batch(columns, partial(self._place, block.line))
        elif len(block.data) > _SLOW_BYTES and (
            middle := line_boundary(block.data, len(block.data) // 2)
        ):
            for half in block.cut(middle):
                yield from self._parse(half, wanted, types)
        elif rows := list(self._rows(block)):
            columns = [text_array([row.cells[column] for row in rows]) for column in wanted]
            yield Batch(columns, partial(self._place, block.line))

    def _place(self, first_line: int, index: int) -> str:
        # The text is read again, as only a message ever needs a line's number.
        block = next(self._text.blocks(first_line))
        while len(block.data) > _SLOW_BYTES:
            first, second = block.cut(line_boundary(block.data, len(block.data) // 2))
            if not first.data:
                break
            rows = sum(len(batch.columns[0]) for batch in self._parse_any(first))
            block, index = (first, index) if index < rows else (second, index - rows)
        row = next(islice(self._rows(block), index, None), None)
        return f"{self.name}, line {row.line if row else block.line}"

    def _parse_any(self, block: Block) -> Iterator[Batch]:
        return self._parse(
            block, [next((i for i, k in enumerate(self.kinds) if k != "empty"), 0)], {}
        )

    def _rows(self, block: Block) -> Iterator[Row]:
        sep, width = self.dialect.sep, len(self.kinds)
        for row in split_rows(block.lines(), block.line, sep, self.name, self.dialect.is_comment):
            if len(row.cells) != width and (len(row.cells) < width or row.filled > width):
                shown = (" " if sep == NO_SEPARATOR else sep).join(row.cells)
                found = row.filled if row.filled > width else len(row.cells)
                raise InputError(
                    f'{self.name}, line {row.line}: "{shown:.60}" has {found} '
                    f"column{'s' * (found != 1)}, but the table has {width}. If the file is "
                    "right, say how to read it with --sep, --decimal, --thousands or --format."
                )
            yield row

    def _parse_regular(
        self, data: bytes, wanted: Sequence[int], types: dict[int, pa.DataType]
    ) -> list[pa.Array] | None:
        """Return the columns, or None if any line needs more than pyarrow does."""
        sep, cells = self.dialect.sep, self._cells
        quoted = b'"' in data
        if b"{" in data:  # NetworkX's empty attributes
            data = data.replace(sep.encode() + b"{}\n", b"\n")
        if not sep.isascii() or _is_irregular(data, sep, quoted):
            return None
        if b"x" in data and b"0x" in data:
            types = {}  # pyarrow would take hexadecimal
        if sep == SPACES:
            data, cells = single_spaces(data), len(self.kinds)
        spare = range(len(self.kinds), cells)
        names = {column: str(column) for column in [*wanted, *spare]}
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=[str(column) for column in range(cells)]),
                csv.ParseOptions(delimiter=_UNIT_SEPARATOR if sep == NO_SEPARATOR else sep),
                csv.ConvertOptions(
                    include_columns=list(names.values()),
                    column_types={name: types.get(i, pa.string()) for i, name in names.items()},
                    null_values=[],
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return self._parse_regular(data, wanted, {}) if types else None
        if not table.num_rows or (quoted and table.num_rows != count_lines(data)):
            return None
        if any(pc.max(pc.binary_length(table[names[column]])).as_py() for column in spare):
            return None
        padded = sep != SPACES and (
            b" " in data or not data.isascii() or (sep != "\t" and b"\t" in data)
        )
        columns = [table[names[column]].combine_chunks() for column in wanted]
        for index, column in enumerate(columns):
            if not is_number(column.type):
                columns[index] = pc.utf8_trim_whitespace(column) if padded else column
                if not to_numpy(pc.binary_length(columns[index])).all():
                    return None
        return columns


def _is_irregular(data: bytes, sep: str, quoted: bool) -> bool:
    if quoted and (
        sep == SPACES or data.count(b'"') % 2 or sep.encode() + b' "' in data or b'\n "' in data
    ):
        return True
    if b"{" in data and (b"{'" in data or b"{}" in data):
        return True
    if sep in SPACES + NO_SEPARATOR and b"#" in data:
        return True
    # Looking for one byte is far quicker than the search, and nearly always settles it.
    marked = any(mark[0].encode() in data for mark in COMMENT_MARKS)
    return marked and bool(re.search(rb"\n[ \t]*(?:#|%|//)", b"\n" + data))


def single_spaces(data: bytes) -> bytes:
    """Return lines with one space between their cells and none around them."""
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")


def one_line_table(text: Text, head: list[str], options: Options) -> Table | None:
    """Return the table of a file that has all its numbers on one line, if it is one."""
    lines = [(n, line) for n, line in enumerate(head, 1) if line.strip() and not is_comment(line)]
    if not 1 <= len(lines) <= 2 or options.header:
        return None
    number, line = lines[-1]
    marks = [sep for sep in "\t;|" if sep in line]
    comma_is_free = "," not in (options.decimal, options.thousands)
    if comma_is_free and (", " in line or ("," in line and " " not in line.strip())):
        marks.append(",")
    sep = options.sep or next(iter(marks), SPACES)
    line = line.replace('"', "").strip().rstrip(sep)
    if sep == SPACES:
        line = single_spaces(line.encode()).decode()
    start = [cell.strip() for cell in line[:1000].split(sep)[:20]]
    if len(start) < 2 or not all(map(looks_numeric, start[:2])):
        return None
    if len(lines) == 2:
        title = lines[0][1].split(None if sep == SPACES else sep)
        may_be_header = len(title) == len(start) or (len(title) > 1 and sep != SPACES)
        if len(start) == 2 or may_be_header or any(map(looks_numeric, title[:2])):
            return None
    if not all(block.data.isspace() for block in text.blocks(len(head) + 1)):
        return None
    values = pc.utf8_trim_whitespace(pc.split_pattern(text_array([line]), sep).flatten())
    data = Batch([values], lambda index: f"{text.name}, line {number}, value {index + 1}")
    table = MemoryTable(text.name, "one line of text", None, data, ["number"])
    table.style = NumberStyle(options.decimal, options.thousands, sep)
    return table
