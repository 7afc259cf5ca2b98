"""What readers do with Arrow's arrays, and all without importing pandas: see `buffers`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.buffers import TEXT, as_arrow, numpy_view, without_dictionary


def text_array(texts: Sequence[str]) -> pa.Array:
    """Return `texts` as an Arrow array."""
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, encoded), np.int64, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(TEXT, len(encoded), buffers)


def number_array(values: NDArray[Any]) -> pa.Array:
    """Return a user's numbers, of any width and byte order, and booleans as 0 and 1."""
    values = values.view(np.uint8) if values.dtype.kind == "b" else values
    dtype = np.dtype(np.float64) if values.dtype.kind == "f" else values.dtype.newbyteorder("=")
    return as_arrow(np.ascontiguousarray(values, dtype))


def is_number(kind: pa.DataType) -> bool:
    """Whether values of this type are numbers."""
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def is_text(kind: pa.DataType) -> bool:
    """Whether values of this type are text."""
    return kind in (pa.string(), TEXT)


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Return which of `texts` are `pattern` from end to end."""
    return numpy_view(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def as_text(values: pa.Array) -> pa.Array:
    """Return `values` as text, which is empty for a null."""
    texts = values.cast(TEXT)
    return pc.coalesce(texts, text_array([""])[0]) if texts.null_count else texts


def textual(values: pa.Array) -> pa.Array | None:
    """Do the same if they can be text, as lists and most bytes can't."""
    try:
        return as_text(without_views(values))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def without_views(values: pa.Array) -> pa.Array:
    """Return `values` with no dictionary, and in a type that `take` supports."""
    plain = _without_views(values.type)
    return without_dictionary(values if plain == values.type else values.cast(plain))


def _without_views(kind: pa.DataType) -> pa.DataType:
    def inner(field: pa.Field) -> pa.Field:
        return field.with_type(_without_views(field.type))

    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct(map(inner, kind))
    if pa.types.is_map(kind):
        return pa.map_(inner(kind.key_field), inner(kind.item_field), kind.keys_sorted)
    if pa.types.is_large_list(kind):
        return pa.large_list(inner(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(inner(kind.value_field), getattr(kind, "list_size", -1))
    if pa.types.is_string_view(kind):
        return TEXT
    return pa.large_binary() if pa.types.is_binary_view(kind) else kind


def take(values: pa.Array, chosen: NDArray[Any]) -> pa.Array:
    """Return the values at the `chosen` positions, or where a mask is true."""
    return values.take(as_arrow(np.flatnonzero(chosen) if chosen.dtype == bool else chosen))


def is_among(values: pa.Array, words: Sequence[str]) -> NDArray[np.bool_]:
    """Return which of `values` are one of `words`."""
    if not len(words):
        return np.zeros(len(values), bool)
    return numpy_view(pc.is_in(values.cast(TEXT), text_array(words)))


def is_empty(texts: pa.Array) -> NDArray[np.bool_]:
    return ~numpy_view(pc.binary_length(texts)).astype(bool)


def first_null(values: pa.Array) -> int | None:
    """Return the position of the first null, if there is one."""
    return int(np.argmax(numpy_view(values.is_null()))) if values.null_count else None


def join(chunks: Sequence[pa.Array]) -> pa.Array:
    """Concatenate `chunks`, as text if their types differ."""
    if not chunks:
        return text_array([])
    if len({chunk.type for chunk in chunks}) > 1 or pa.types.is_string(chunks[0].type):
        chunks = [chunk.cast(TEXT) for chunk in chunks]
    return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
