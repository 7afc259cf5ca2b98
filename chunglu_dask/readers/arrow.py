"""What readers do with Arrow's arrays, and all without importing pandas: see `buffers`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.buffers import TEXT, as_arrow, numpy_view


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


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Return which of `texts` are `pattern` from end to end."""
    return numpy_view(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def as_text(values: pa.Array) -> pa.Array:
    """Return `values` as text, which is empty for a null."""
    texts = values.cast(TEXT)
    return pc.coalesce(texts, text_array([""])[0]) if texts.null_count else texts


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
