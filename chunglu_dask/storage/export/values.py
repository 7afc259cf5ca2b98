"""A column of any Arrow type as text."""

import contextlib
import json
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from chunglu_dask.buffers import TEXT, without_dictionary

_ARE_TEXT = (types.is_string, types.is_large_string, types.is_string_view)
_ARE_TIMES = (types.is_date, types.is_time, types.is_timestamp)


def value_type(column_type: pa.DataType) -> pa.DataType:
    """Return the type of the values, also of a categorical column."""
    return column_type.value_type if types.is_dictionary(column_type) else column_type


def needs_no_quotes(column_type: pa.DataType) -> bool:
    """Whether the values are numbers or truth values."""
    tests = (types.is_integer, types.is_floating, types.is_decimal, types.is_boolean)
    return any(test(value_type(column_type)) for test in tests)


def spelled(values: pa.Array) -> pa.Array:
    """Spell each value but the nulls: times as in RFC 3339, bytes in hex, the nested in JSON."""
    values = without_dictionary(values)
    if types.is_floating(values.type):
        texts = values.cast(pa.float64()).cast(TEXT)
        for pattern, spelling in (r"^(-?\d+)$", r"\1.0"), ("inf", "Infinity"), ("-?nan", "NaN"):
            texts = pc.replace_substring_regex(texts, pattern, spelling)
        return texts
    if needs_no_quotes(values.type) or any(test(values.type) for test in (*_ARE_TEXT, *_ARE_TIMES)):
        with contextlib.suppress(pa.ArrowException):  # as for a time zone that is not known here
            return values.cast(TEXT)
    return pa.array([None if v is None else _spelled_object(v) for v in values.to_pylist()], TEXT)


def _spelled_object(value: Any) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_spelled_object)
    return value.hex() if isinstance(value, bytes) else str(value)
