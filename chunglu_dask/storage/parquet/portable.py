"""Users' columns in the types that Spark, DuckDB and Polars all read rightly from Parquet.

One column of another type can make a reader refuse the whole file, or take its values for others.
"""

import contextlib
import json
import re
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from chunglu_dask.buffers import TEXT, as_arrow, numpy_view, unchunked
from chunglu_dask.errors import warn
from chunglu_dask.plurals import how_many

#: Types whose every value another type holds.
_WIDER = {
    **dict.fromkeys((pa.string(), pa.string_view(), pa.null()), TEXT),
    **dict.fromkeys((pa.binary_view(), pa.binary(0)), pa.large_binary()),
    **dict.fromkeys((pa.uint8(), pa.uint16(), pa.uint32()), pa.int64()),
    pa.float16(): pa.float32(),
}
#: Spark's decimals have no more digits than this.
_MOST_DIGITS = 38
_DECIMAL_PLACES = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_MILLISECONDS_A_DAY = 86_400_000
#: The offsets from UTC that Polars knows, which are those with a zone "Etc/GMT...".
_WHOLE_HOURS = re.compile(r"(\+(0\d|1[0-4])|-(0\d|1[0-2])):00")
#: Is told what a conversion has lost, in words that follow the column's name.
_Note = Callable[[str], None]


def portable(
    column: pa.Array | pa.ChunkedArray, what: str | None, *, nested_as_json: bool = False
) -> pa.Array:
    """Return the values in a type that those three read, and that Parquet gives back as it was.

    A warning begins with `what`, such as "The column 'when' of orders", and says what that lost.
    With None there is no warning. A column that is portable already is returned as it is.
    """
    notes: list[str] = []
    if column.type in _WIDER:  # before the chunks are joined, which 32-bit offsets may not span
        column = column.cast(_WIDER[column.type])
    values = unchunked(column) if len(column) else pa.nulls(0, column.type)
    if nested_as_json and types.is_nested(_value_type(values.type)):
        return _as_json(values)
    converted = _converted(values, notes.append)
    if types.is_fixed_size_list(values.type) and _has_fixed_size(values):
        field = converted.type.value_field
        converted = converted.cast(pa.list_(field, values.type.list_size))
    if what and notes:
        warn(f"{what} {'; and '.join(dict.fromkeys(notes))}.")
    return converted


def as_pairs(maps: pa.Array) -> pa.Array:
    """View maps as lists of keys with values, which Arrow can flatten."""
    return maps.view(pa.list_(pa.struct([maps.type.key_field, maps.type.item_field])))


def _value_type(kind: pa.DataType) -> pa.DataType:
    is_encoded = types.is_dictionary(kind) or types.is_run_end_encoded(kind)
    return _value_type(kind.value_type) if is_encoded else kind


def _has_fixed_size(lists: pa.Array) -> bool:
    """Whether they keep it in Parquet, where a list that is null has no entries."""
    return not lists.null_count and lists.type.list_size > 0


def _converted(values: pa.Array, note: _Note) -> pa.Array:
    if isinstance(values.type, pa.BaseExtensionType):
        return _from_extension(values, note)
    if values.type in _WIDER:
        return values.cast(_WIDER[values.type])
    convert = next((convert for fits, convert in _CONVERTERS.items() if fits(values.type)), None)
    return convert(values, note) if convert else values


def _from_dictionary(values: pa.Array, note: _Note) -> pa.Array:
    return _converted(values.dictionary, note).take(values.indices)


def _from_runs(values: pa.Array, note: _Note) -> pa.Array:
    rows = np.arange(values.offset, values.offset + len(values))
    runs = np.searchsorted(numpy_view(values.run_ends), rows, side="right")
    return _converted(values.values, note).take(as_arrow(runs))


def _from_extension(values: pa.Array, note: _Note) -> pa.Array:
    name = values.type.extension_name
    if name == "arrow.bool8":
        return values.storage.cast(pa.bool_())
    if name == "arrow.uuid":
        note("has UUIDs, which Spark can't read, so they are stored as text")
        return _as_text(values.to_pylist(), str)
    if name == "pandas.period":  # whose storage is a bare count of periods
        note("has periods, which only pandas reads, so they are stored as text")
        periods = zip(values.to_pandas(), values.is_valid().to_pylist(), strict=True)
        return _as_text([period if is_valid else None for period, is_valid in periods], str)
    converted = _converted(values.storage, note)
    if name != "arrow.json":
        note(f"has the type {name}, which few programs know, so its bare values are stored")
    return converted


def _from_timestamps(values: pa.Array, note: _Note) -> pa.Array:
    unit, zone = values.type.unit, values.type.tz
    if zone and not _is_known_zone(zone):
        note(f"has the time zone {zone}, which Polars can't read, so the same instants are in UTC")
        values = values.cast(pa.timestamp(unit, zone := "UTC"))
    in_microseconds = pa.timestamp("us", zone)
    if unit == "ns":
        counts, cut = _floor_divided(values, 1000)
        if cut:
            times = how_many(cut, "time is", "times are")
            note(f"has nanoseconds, which Spark can't read, so {times} cut to microseconds")
        return counts.cast(in_microseconds)
    try:
        converted = values.cast(in_microseconds)
    except pa.ArrowInvalid:
        note(f"has times beyond the year 294,000, so all are stored as numbers of {unit} from 1970")
        return values.cast(pa.int64())
    return converted if unit == "s" else values


def _is_known_zone(zone: str) -> bool:
    if zone == "UTC" or _WHOLE_HOURS.fullmatch(zone):
        return True
    with contextlib.suppress(KeyError, ValueError, OSError):
        return bool(zoneinfo.ZoneInfo(zone))
    return False


def _floor_divided(times: pa.Array, divisor: int) -> tuple[pa.Array, int]:
    """Return the quotients, and how many have a remainder. Arrow's casts round towards 1970."""
    quotients, remainders = np.divmod(numpy_view(times.view(pa.int64())), divisor)
    is_valid = times.is_valid()
    validity = is_valid.buffers()[1] if times.null_count else None
    counts = pa.Array.from_buffers(pa.int64(), len(times), [validity, pa.py_buffer(quotients)])
    return counts, int(np.count_nonzero(remainders * numpy_view(is_valid)))


def _from_date64(values: pa.Array, note: _Note) -> pa.Array:
    days, cut = _floor_divided(values, _MILLISECONDS_A_DAY)
    if cut:
        note(f"has {how_many(cut, 'date')} with a time of day, which is left out")
    return days.cast(pa.int32()).cast(pa.date32())


def _from_times_of_day(values: pa.Array, note: _Note) -> pa.Array:
    import pyarrow.compute as pc  # which takes long, and a graph from a law needs none of it

    note("has times of day, which Spark can't read, so they are stored as text such as 09:30:00")
    return pc.replace_substring_regex(values.cast(TEXT), r"\.0+$|(\.\d*[1-9])0+$", r"\1")


def _from_durations(values: pa.Array, note: _Note) -> pa.Array:
    note("has durations, whose unit Spark and DuckDB can't read, so they are stored as seconds")
    counts, places = values.view(pa.int64()), _DECIMAL_PLACES[values.type.unit]
    return counts.cast(pa.decimal128(19)).view(pa.decimal128(19, places)) if places else counts


def _from_intervals(values: pa.Array, note: _Note) -> pa.Array:
    def spelled(interval: Any) -> str:
        months, days, nanoseconds = interval
        seconds = "{}.{:09}".format(*divmod(abs(nanoseconds), 10**9)).rstrip("0").rstrip(".")
        return f"P{months}M{days}DT{'-' * (nanoseconds < 0)}{seconds}S"

    note("has intervals, which Spark can't read, so they are stored as text such as P1M2DT3.5S")
    return _as_text(values.to_pylist(), spelled)


def _from_decimals(values: pa.Array, note: _Note) -> pa.Array:
    """Parquet wants a scale from 0 to the precision."""
    scale = max(values.type.scale, 0)
    digits = max(values.type.precision - values.type.scale, 0) + scale
    if scale <= _MOST_DIGITS:
        with contextlib.suppress(pa.ArrowInvalid):  # some value does use too many digits
            return values.cast(pa.decimal128(min(digits, _MOST_DIGITS), scale))
    note(f"has numbers of over {_MOST_DIGITS} digits, which Spark can't read, so they are text")
    return _as_text(values.to_pylist(), "{:f}".format)


def _from_lists(values: pa.Array, note: _Note) -> pa.Array:
    entries = _converted(values.flatten(), note)
    ends = np.cumsum(numpy_view(values.value_lengths().fill_null(0)), dtype=np.int64)
    kind = pa.large_list(pa.field("element", entries.type))  # as Parquet calls it
    offsets = as_arrow(np.append(0, ends))
    return pa.LargeListArray.from_arrays(offsets, entries, kind, mask=_nulls(values))


def _from_maps(values: pa.Array, note: _Note) -> pa.Array:
    lists = _from_lists(as_pairs(values), note)
    offsets = lists.offsets.cast(pa.int32())
    return pa.MapArray.from_arrays(offsets, *lists.values.flatten(), mask=_nulls(values))


def _from_structs(values: pa.Array, note: _Note) -> pa.Array:
    if not values.type.num_fields:
        note("has records with no fields, which Parquet can't hold, so they are stored as text")
        return _as_json(values)
    names: list[str] = []
    for field in values.type:
        name = field.name
        while not name or name.lower() in map(str.lower, names):  # Spark and DuckDB ignore case
            name += "_"
        if name != field.name:
            note(f"has a field whose name {field.name!r} is empty or taken, so it is {name!r}")
        names.append(name)
    fields = [_converted(field, note) for field in values.flatten()]
    return pa.StructArray.from_arrays(fields, names, mask=_nulls(values))


def _from_unions(values: pa.Array, note: _Note) -> pa.Array:
    note("has values of several types, which Parquet can't hold, so they are stored as JSON text")
    return _as_json(values)


def _nulls(values: pa.Array) -> pa.Array | None:
    return values.is_null() if values.null_count else None


def _as_json(values: pa.Array) -> pa.Array:
    return _as_text(values.to_pylist(), lambda value: json.dumps(value, default=str))


def _as_text(values: list[Any], spell: Callable[[Any], str]) -> pa.Array:
    return pa.array((None if value is None else spell(value) for value in values), TEXT)


_CONVERTERS: dict[Callable[[pa.DataType], bool], Callable[[pa.Array, _Note], pa.Array]] = {
    types.is_dictionary: _from_dictionary,
    types.is_run_end_encoded: _from_runs,
    types.is_timestamp: _from_timestamps,
    types.is_date64: _from_date64,
    types.is_time: _from_times_of_day,
    types.is_duration: _from_durations,
    types.is_interval: _from_intervals,
    types.is_decimal: _from_decimals,
    types.is_map: _from_maps,
    types.is_struct: _from_structs,
    types.is_union: _from_unions,
    types.is_nested: _from_lists,  # all that is left: of fixed size, large, and views
}
