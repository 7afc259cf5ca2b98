"""What every tabular format looks like to the readers."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import TEXT, is_number, join, text_array
from chunglu_dask.readers.tables.numerals import NumberStyle
from chunglu_dask.weights.checks import Where

#: A column's name, or its position from 0.
ColumnKey = str | int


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
    #: The first lines that were left out as comments or titles, by their numbers.
    skipped: Mapping[int, str] = {}
    #: Sentences on what was left out among the rows, once they have been read.
    remark = ""
    #: The columns that were the index of a data frame.
    index: Sequence[int] = ()
    #: Whether its columns are the values of one variable, as pandas marks a pivot table's.
    is_pivot = False
    #: Whether rows may differ in length, so long as they have the columns that are read.
    ragged = False
    #: What to tell the user if they differ otherwise.
    ragged_advice = "say how to read it with --sep, --decimal, --thousands or --skip-rows"

    @abstractmethod
    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        """Yield the columns `wanted`. Those in `numbers` need not keep their spelling."""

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
            for fold in (str, lambda text: text.strip().casefold()):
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

    def find_pair(self, keys: Sequence[ColumnKey] | str) -> tuple[int, int]:
        """Return the positions of the two columns that `--columns` names."""
        pair = keys.split(",") if isinstance(keys, str) else keys
        if not isinstance(pair, Sequence) or len(pair) != 2:
            raise InputError(f"--columns is {keys!r:.60}, but must be two names or positions.")
        first, second = (self.find(key, "--columns") for key in pair)
        if first == second:
            raise InputError(f"--columns is {keys!r:.60}, which names one column twice.")
        return first, second

    def column(self, position: int) -> str:
        """Name one column for a message."""
        title = self.names[position] if self.names else ""
        return f'the column "{title:.40}"' if title else f"column {position}"

    def list_columns(self) -> str:
        """Describe the columns for a message."""
        count = len(self.kinds)
        if self.names is None:
            return f"{count} column{'s' * (count != 1)} and no header"
        shown = ", ".join(f'"{name:.40}"' for name in self.names[:12])
        return f"the column{'s' * (count != 1)} {shown}{', ...' * (count > 12)}"


class MemoryTable(Table):
    """A table that has been read whole."""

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


class JoinedColumns(Table):
    """Two columns of names, each made of several columns of another table."""

    def __init__(self, table: Table, groups: list[list[int]]) -> None:
        self.name, self.description, self.kinds = table.name, table.description, ["text"] * 2
        self._table, self._groups = table, groups
        table.ragged = False

    @classmethod
    def of(cls, table: Table, keys: Sequence[ColumnKey] | str) -> Table | None:
        """Return the table that keys such as "0+1" and "2+3" ask for, if they do."""
        if isinstance(keys, str) or not isinstance(keys, Sequence) or len(keys) != 2:
            return None
        groups = [[key] if key in (table.names or []) else str(key).split("+") for key in keys]
        if max(map(len, groups)) == 1:
            return None
        return cls(table, [[table.find(key, "--columns") for key in group] for group in groups])

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        space, cut = text_array([" "])[0], len(self._groups[0])
        for columns, where in self._table.batches([*self._groups[0], *self._groups[1]]):
            texts = [column.cast(TEXT) for column in columns]
            halves = texts[:cut], texts[cut:]
            yield Batch([pc.binary_join_element_wise(*halves[i], space) for i in wanted], where)
        self.remark = self._table.remark


def kind_of(arrow_type: pa.DataType) -> str:
    """Return the kind of a column whose format has types. Nested ones count as empty."""
    if pa.types.is_nested(arrow_type) or pa.types.is_null(arrow_type):
        return "empty"
    return "number" if is_number(arrow_type) else "text"


def skipped_note(lines: int, first: int) -> str:
    """Tell of `lines` comments below the first row of data, the first at line `first`."""
    return f" Skipped {lines:,} comment line{'s' * (lines > 1)} among the rows, from line {first}."


def row_namer(name: str, noun: str, first: int) -> Where:
    """Name rows by their number, counted from `first`."""
    return lambda index: f"{name}, {noun} {first + index}"
