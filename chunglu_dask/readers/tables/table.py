"""What every tabular format looks like to the readers."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import pyarrow as pa

from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import is_number, join, text_array
from chunglu_dask.readers.names import declaration, role
from chunglu_dask.readers.options import ColumnKey, ReadSettings
from chunglu_dask.readers.tables.header import Row, find_layout
from chunglu_dask.readers.tables.numerals import NumberStyle
from chunglu_dask.weights.checks import Where


class Batch(NamedTuple):
    """Some columns of consecutive rows, and how to name a row in a message."""

    columns: list[pa.Array]
    where: Where


class Table(ABC):
    """Rows and columns, from any format."""

    #: The file, without credentials.
    name: str
    #: The header, if there is one.
    names: list[str] | None = None
    #: For each column "number", "text" or "empty".
    kinds: list[str]
    #: The format in a few words.
    description: str
    style = NumberStyle()
    #: Whether the first column holds the keys of a mapping.
    keyed = False
    #: Whether the first row was taken for a header, or for data, by its looks alone.
    header_guessed = False
    #: The comments above the data.
    comments: Sequence[str] = ()
    #: The numbers of the lines among the rows that were found to be comments.
    comment_lines: Collection[int] = ()
    #: Whether the format has types, so that its text is meant as text.
    has_types = False
    #: The columns that were the index of a data frame.
    index: Sequence[int] = ()
    #: Whether its columns are the values of one variable, as pandas marks a pivot table's.
    is_pivot = False
    #: If rows may differ in length, the number of cells that each must have.
    least_cells: int | None = None
    #: What to tell the user if they differ otherwise.
    ragged_advice = "say how to read it with --sep, --decimal, --thousands or --skip-rows"

    @abstractmethod
    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        """Yield the columns `wanted`. Those in `numbers` need not keep their spelling."""

    def values(self, column: int) -> Any:
        """Return a column as Arrow's or Python's values, if the format has types."""
        return self.read([column]).columns[0] if self.has_types else None

    def loaded(self) -> "Table":
        """Return the table in a form whose columns are cheap to read one by one."""
        return self

    @cached_property
    def left_out(self) -> dict[str, int]:
        """The numbers of rows that were not used, by what they are."""
        return {}

    @property
    def remark(self) -> str:
        """Sentences on what was left out among the rows, once they have been read."""
        rows = "".join(f" Left out {count:,} {what}." for what, count in self.left_out.items())
        return skipped_note(self.comment_lines) + rows

    @property
    def lacks_header(self) -> bool:
        """Whether the first row was taken for data by its looks alone."""
        return self.header_guessed and not self.names

    @cached_property
    def roles(self) -> list[str | None]:
        """What the name of each column says of it."""
        if self.keyed:
            return ["id", "degree"]
        return [role(name) for name in self.names] if self.names else [None] * len(self.kinds)

    def filled_columns(self) -> list[int]:
        """Return the columns that aren't empty. Of only two, an empty one is a fault to report."""
        return [i for i, kind in enumerate(self.kinds) if kind != "empty" or len(self.kinds) <= 2]

    def top(self, wanted: Sequence[int], rows: int) -> list[pa.Array]:
        """Return the columns `wanted` of the first `rows` rows."""
        batches: list[list[pa.Array]] = []
        for columns, _ in self._top_batches(wanted, rows):
            batches.append([column[:rows] for column in columns])
            if (rows := rows - len(columns[0])) <= 0:
                break
        return [join([batch[i] for batch in batches]) for i in range(len(wanted))]

    def _top_batches(self, wanted: Sequence[int], rows: int) -> Iterator[Batch]:
        return self.batches(wanted)

    def read(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Batch:
        """Return the columns `wanted` whole."""
        batches: list[Batch] = []
        starts, size = [0], 0
        for batch in self.batches(wanted, numbers):
            batches.append(batch)
            starts.append(starts[-1] + len(batch.columns[0]))
            size += sum(column.nbytes for column in batch.columns)
            require_memory(3 * size, f"Reading {self.name}", "Use .npy or Parquet.")
        if not starts[-1]:
            raise InputError(f"{self.name} has no rows of data.")
        places = [batch.where for batch in batches]

        def where(index: int) -> str:
            at = bisect_right(starts, index) - 1
            return places[at](index - starts[at])

        return Batch([join([b.columns[i] for b in batches]) for i in range(len(wanted))], where)

    def find(self, key: ColumnKey, flag: str) -> int:
        """Return the position of the column that the option `flag` names."""
        if isinstance(key, str):
            for fold in (str, lambda text: declaration(text.strip()).name.casefold()):
                found = [i for i, name in enumerate(self.names or []) if fold(name) == fold(key)]
                if len(found) > 1:
                    raise InputError(f'{self.name} has "{key}" twice. Give {flag} a position.')
                if found:
                    return found[0]
        if str(key) in map(str, range(len(self.kinds))):
            return int(key)
        raise InputError(
            f"{flag} is {key!r:.60}, but {self.name} has {self.list_columns()}. "
            "Positions count from 0."
        )

    def find_two(self, keys: Sequence[ColumnKey]) -> list[list[int]]:
        """Return the positions that `--columns` names. A key such as "0+1" names several."""
        parts = ([key] if key in (self.names or []) else str(key).split("+") for key in keys)
        first, second = ([self.find(key, "--columns") for key in part] for part in parts)
        if first == second:
            raise InputError(f"--columns is {keys!r:.60}, which names one column twice.")
        return [first, second]

    def column(self, position: int) -> str:
        """Name one column for a message."""
        title = self.names[position] if self.names else ""
        return f'the column "{title:.40}"' if title else f"column {position}"

    def refusal(self, why: str) -> InputError:
        """Return the error for columns that don't suit. `why` goes on from a list of them."""
        return InputError(f"{self.name} has {self.list_columns()}{why}")

    def list_columns(self) -> str:
        """Describe the columns for a message."""
        count = len(self.kinds)
        if self.names is None:
            return f"{how_many(count, 'column')} and no header"
        shown = ", ".join(f'"{name:.40}"' for name in self.names[:12])
        return f"the column{'s' * (count != 1)} {shown}{', ...' * (count > 12)}"


class MemoryTable(Table):
    """A table that has been read whole."""

    #: Gives a column's Python values, if they say more than its cells do.
    objects: Callable[[int], Any] | None = None

    def __init__(
        self, name: str, description: str, names: list[str] | None, data: Batch, kinds: list[str]
    ) -> None:
        self.name = name
        self.description = description
        self.names = names
        self.kinds = kinds
        self._data = data

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        yield Batch([self._data.columns[column] for column in wanted], self._data.where)

    def values(self, column: int) -> Any:
        return self.objects(column) if self.objects else super().values(column)


def grid_table(
    name: str, noun: str, description: str, rows: list[Row], settings: ReadSettings
) -> MemoryTable:
    """Make a table of equally long rows of text, each of which is a `noun` of the source."""
    head = find_layout(rows[:200], settings.header, titles=settings.skip_rows is None)
    body = [row for row in rows if row.line >= head.first_line]
    columns = [text_array([row.cells[i] for row in body]) for i in range(len(head.kinds))]
    data = Batch(columns, lambda index: f"{name}, {noun} {body[index].line}")
    table = MemoryTable(name, description, head.names, data, head.kinds)
    table.header_guessed = settings.header is None
    table.style = NumberStyle(settings.decimal, settings.thousands)
    return table


def numbered_batches(name: str, parts: Iterable[list[pa.Array]]) -> Iterator[Batch]:
    """Yield columns of consecutive rows, which are named by their positions."""
    row = 0
    for columns in parts:
        yield Batch(columns, row_namer(name, "position", row))
        row += len(columns[0])


def kind_of(arrow_type: pa.DataType) -> str:
    """Return the kind of a column whose format has types. Nested ones count as empty."""
    if pa.types.is_nested(arrow_type) or pa.types.is_null(arrow_type):
        return "empty"
    return "number" if is_number(arrow_type) else "text"


def skipped_note(lines: Collection[int]) -> str:
    """Tell of the comments below the first row of data, given their lines."""
    count = how_many(len(lines), "comment line")
    return f" Skipped {count} among the rows, from line {min(lines)}." if lines else ""


def row_namer(name: str, noun: str, first: int) -> Where:
    """Name rows by their number, counted from `first`."""
    return lambda index: f"{name}, {noun} {first + index}"
