"""A whole table, with all its columns."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import pyarrow as pa

from chunglu_dask.errors import InputError, warn
from chunglu_dask.readers.arrow import text_array
from chunglu_dask.readers.columns.doubts import doubt_comments, doubt_values
from chunglu_dask.readers.columns.table import column_names, named_as_text, table_attributes
from chunglu_dask.readers.formats import open_table
from chunglu_dask.readers.labels import as_integers
from chunglu_dask.readers.names import declaration
from chunglu_dask.readers.options import ColumnOptions, ReadSettings, check_options
from chunglu_dask.readers.source import Source, open_source
from chunglu_dask.readers.tables.objects import frame_table, is_frame
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable


def read_table(
    source: Any,
    names: Sequence[str] | None = None,
    keys: Sequence[str] = (),
    **options: Unpack[ColumnOptions],
) -> pa.Table:
    """Return all the columns of a file or a data frame, with types that damage no value.

    `names` replace those of the header, if there is one. Without either, the columns are
    "column_0" and so on. `keys` are the columns that are known to hold keys or references.
    """
    settings = check_options(options)
    if is_frame(source):
        return _whole(frame_table(source), names, keys, settings)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The table is a {type(source).__name__}. Give a file or a data frame.")
    if names is None and settings.header is not False:
        settings = replace(settings, known_titles=keys)
    with open_source(source, settings) as file:
        table = _with_header(file, names, settings)
        whole = _whole(table, names, keys, settings)
        if settings.comment is None:
            doubt_comments(table)
        return whole


def _with_header(file: Source, names: Sequence[str] | None, settings: ReadSettings) -> Table:
    """A header shows only above numbers. Above text it is taken to be there, unless `names` are."""
    table = open_table(file, settings, 2)
    if not table.lacks_header:
        return table
    top = [str(cells[0].as_py()) for cells in table.top(range(len(table.kinds)), 1) if len(cells)]
    if "number" in table.kinds and not set(top) & set(names or ()):
        return table
    if names is None or {name.casefold() for name in names} & {cell.casefold() for cell in top}:
        return open_table(file, replace(settings, header=True), 2)
    warn(
        f"{table.name}: the first row, {', '.join(top)!r:.80}, is read as data. Give --header if "
        "it names the columns, and --no-header if not."
    )
    return table


def _whole(
    table: Table, names: Sequence[str] | None, keys: Sequence[str], settings: ReadSettings
) -> pa.Table:
    every = range(len(table.kinds))
    named = column_names(table, every)
    if names is not None:
        places = every if len(names) == len(every) else list(named.values())
        if not len(places) == len(set(names)) == len(names):
            raise table.refusal(
                f", so it needs {len(named)} different names, not {names!r:.200}."
                + " If it is split in the wrong places, give --sep." * isinstance(table, TextTable)
            )
        titles = list(table.names or [""] * len(every))
        for name, column in zip(names, places, strict=True):
            declared = declaration(titles[column]).type
            titles[column] = f"{name}:{declared}" if declared else name
        table.names, named = titles, dict(zip(names, places, strict=True))
    for key in settings.text_columns:
        if not named_as_text(table, named, [key]):
            raise table.refusal(f", but text_columns (--text-columns) names {key!r:.60}.")
    if not table.has_types and not any(map(len, table.top(every[:1], 1))):
        return pa.table(dict.fromkeys(named, text_array([])))
    table = table.loaded()
    columns = dict(table_attributes(table, named, settings.text_columns))
    if table.has_types or not columns:
        return pa.table(columns)
    rows = pa.table({n: _as_key(each) if n in keys else each for n, each in columns.items()})
    stay_text = named_as_text(table, named, settings.text_columns)
    doubt_values(table, rows, {n: at for n, at in named.items() if n not in stay_text}, keys)
    return rows


def _as_key(values: pa.Array) -> pa.Array:
    """pandas writes 7 as "7.0" in a column with a gap, and R writes 100000 as "1e+05"."""
    if pa.types.is_floating(values.type) and as_integers(values.drop_null()) is not None:
        return values.cast(pa.int64())
    return values
