"""What a source says of its nodes and edges besides their ids, as named columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.buffers import TEXT, as_arrow, without_dictionary
from chunglu_dask.readers.arrow import as_text, is_empty, matches, take, text_array
from chunglu_dask.readers.labels import as_integers
from chunglu_dask.readers.tables.numerals import MISSING, NUMBER, NumberStyle, to_floats
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable

#: A value for each node or edge: Arrow's, or Python objects with None for a gap.
Values: TypeAlias = pa.Array | Sequence[Any]
Attributes = Mapping[str, Values]
NO_ATTRIBUTES: Attributes = {}


class LazyAttributes(Mapping[str, Values]):
    """Columns that are read only when they are asked for. `names` may be found late too."""

    def __init__(
        self, names: Iterable[str] | Callable[[], Iterable[str]], read: Callable[[str], Values]
    ) -> None:
        self._given, self._read = names, read

    @cached_property
    def _names(self) -> list[str]:
        names = self._given() if callable(self._given) else self._given
        return [name for name in dict.fromkeys(names) if isinstance(name, str)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> Values:
        if name not in self._names:
            raise KeyError(name)
        return self._read(name)


def of_records(
    records: Callable[[], Iterable[Mapping[Any, Any]]], but: Sequence[str] = ()
) -> Attributes:
    """Turn each node's or edge's attributes into columns. `records` is called once for each."""

    def names() -> Iterator[str]:
        for record in records():
            yield from (name for name in record if name not in but)

    return LazyAttributes(names, lambda name: [record.get(name) for record in records()])


def table_attributes(table: Table, named: Mapping[str, int]) -> Attributes:
    """Return the `named` columns of `table`, or else the dictionaries that end its lines."""
    if not named and isinstance(table, TextTable):
        return of_records(cache(table.dictionaries))

    def column(name: str) -> pa.Array:
        (values,), _ = table.read([named[name]])
        is_text = not table.has_types and values.type == TEXT
        return (
            from_text(values, f"{table.name}, {name}", table.style) if is_text else as_array(values)
        )

    return LazyAttributes(named, column)


def from_text(
    values: Values, place: str, style: NumberStyle | None = None, as_floats: bool = False
) -> pa.Array:
    """Return text as integers, floats or booleans if all its values are such. A gap is null."""
    texts = (
        as_text(values) if isinstance(values, pa.Array) else text_array([v or "" for v in values])
    )
    gaps = matches(texts, MISSING)
    typed = pc.utf8_trim_whitespace(take(texts, ~gaps))
    if gaps.all() or matches(typed, r"0[0-9]+").any():  # "007" is a code
        typed = None
    elif matches(typed, "-?[0-9]+").all() and not as_floats:
        typed = as_integers(typed)
    elif matches(typed, NUMBER).all():
        typed = as_arrow(to_floats(typed, lambda _: place, "value", style or NumberStyle(".")))
    else:
        typed = typed.cast(pa.bool_()) if matches(typed, "(?i:true|false)").all() else None
    if typed is None:  # among words, NA may be North America
        gaps = is_empty(texts)
        typed = take(texts, ~gaps)
    if not gaps.any():
        return typed
    return typed.take(pa.array(np.cumsum(~gaps) - 1, mask=gaps))


def as_objects(values: Values) -> Sequence[Any]:
    return values.to_pylist() if isinstance(values, pa.Array) else values


def as_array(values: Values) -> pa.Array:
    """Return a column as plain Arrow values. Objects that share no such type become their `str`."""
    if isinstance(values, pa.Array):
        return without_dictionary(values)
    try:
        array = pa.array(values, from_pandas=True)
        if not pa.types.is_nested(array.type) and not pa.types.is_null(array.type):
            return array
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
