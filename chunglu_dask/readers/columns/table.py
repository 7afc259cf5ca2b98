"""A table's columns as attributes: each under a name of its own, and with its type."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from chunglu_dask.buffers import TEXT
from chunglu_dask.errors import warn
from chunglu_dask.readers.arrow import as_text, is_empty, is_number, textual
from chunglu_dask.readers.attributes import Attributes, LazyAttributes, as_array, of_records
from chunglu_dask.readers.columns.text import FLOATS, IF_TEXT, NUMBERS, from_text, with_nulls
from chunglu_dask.readers.names import declaration, is_unnamed
from chunglu_dask.readers.options import ColumnKey
from chunglu_dask.readers.tables.numerals import looks_missing
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable

#: What the types in the headers of Neo4j, Neptune and RecBole are read as. Others stay text.
_DECLARED = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte"), NUMBERS),
    **dict.fromkeys(("float", "double"), FLOATS),
    **dict.fromkeys(("bool", "boolean"), None),
}


def column_names(table: Table, columns: Iterable[int]) -> dict[str, int]:
    """Name `columns`, but for row numbers and blank margins. A second "x" becomes "x_2"."""
    titles = {column: _title(table, column) for column in columns if not _is_margin(table, column)}
    named: dict[str, int] = {}
    for column, title in titles.items():
        name, count = title, 1
        while name in named or (count > 1 and name in titles.values()):
            name = f"{title}_{(count := count + 1)}"
        named[name] = column
    return named


def _title(table: Table, column: int) -> str:
    if not table.names or is_unnamed(table.names[column]):
        return f"column_{column}"
    return declaration(table.names[column]).name


def _is_margin(table: Table, column: int) -> bool:
    if not table.names or not is_unnamed(table.names[column]):
        return False
    if table.kinds[column] != "empty":
        return table.kinds[column] == "number" and (column == 0 or column in table.index)
    batches = (textual(cells) for (cells,), _ in table.batches([column]))
    return all(cells is not None and is_empty(cells).all() for cells in batches)


def named_as_text(table: Table, named: Mapping[str, int], keys: Collection[ColumnKey]) -> set[str]:
    """Return those of the `named` columns that `keys` give: by name, title or position."""
    wanted = {str(key).casefold() for key in keys}
    titles = table.names or [""] * len(table.kinds)
    return {
        name
        for name, column in named.items()
        if wanted & {name.casefold(), titles[column].casefold(), str(column)}
    }


def table_attributes(
    table: Table,
    named: Mapping[str, int],
    text_columns: Collection[ColumnKey] = (),
    unused: Callable[[], NDArray[np.bool_]] | None = None,
) -> Attributes:
    """Return the `named` columns of `table`, or else the dictionaries that end its lines.

    The cells of `unused` rows have no say in a column's type.
    """
    if not named and isinstance(table, TextTable) and not table.names:
        return of_records(cache(table.dictionaries))
    stay_text = named_as_text(table, named, text_columns)

    @cache
    def doubt_name(title: str) -> None:
        if len(twins := [name for name in named if _title(table, named[name]) == title]) > 1:
            warn(
                f'{table.name} has {len(twins)} columns named "{title:.40}". They are called '
                f"{', '.join(map(repr, twins)):.200}, as attributes (--attributes) takes them."
            )

    def column(name: str) -> pa.Array:
        doubt_name(_title(table, named[name]))
        return _typed(table, named[name], name, name in stay_text, unused)

    return LazyAttributes(named, column)


def _typed(
    table: Table,
    column: int,
    name: str,
    stays_text: bool,
    unused: Callable[[], NDArray[np.bool_]] | None,
) -> pa.Array:
    """A type that the user gives comes first, then the header's, then the format's."""
    declared = declaration(table.names[column]).type if table.names else None
    stays_text = stays_text or (declared is not None and declared not in _DECLARED)
    meant = _DECLARED.get(declared or "", NUMBERS if name.lower() == "weight" else None)
    values = table.values(column)
    if values is not None and (table.has_types or _are_typed(values, table, meant)):
        typed = as_array(values)
        return typed.cast(TEXT) if stays_text and is_number(typed.type) else typed
    (cells,), where = table.read([column])
    cells = as_text(cells)
    if unused:
        cells = cells.take(pa.array(np.arange(len(cells)), mask=unused()))
    if stays_text:
        return with_nulls(cells)
    typed = from_text(cells, lambda row: f'{where(row)}, column "{name:.40}"', table.style, meant)
    if declared and typed.type == TEXT and typed.null_count < len(typed):
        warn(
            f'{table.name}: the column "{name:.40}" is declared as {declared}, but not all its '
            f"values are such, so it is kept as text. Mend them, or {IF_TEXT}."
        )
    return typed


def _are_typed(values: Sequence[Any], table: Table, meant: str | None) -> bool:
    """Whether the strings among the values of JSON or a workbook are meant as text."""
    strings = {value.strip() for value in values if isinstance(value, str)}
    if not strings:
        return True
    marks = re.escape("".join(filter(None, table.style[:2])))
    if meant or (marks and any(re.search(f"[{marks}]", text) for text in strings)):
        return False  # the user says that they are numbers
    return not all(map(looks_missing, strings))
