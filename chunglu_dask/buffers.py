"""Between Arrow's arrays and NumPy's, by way of their buffers.

`pyarrow.array` and `to_numpy` import pandas, which takes longer than most commands do.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from chunglu_dask.arrays import Ints

TEXT = pa.large_string()


def as_arrow(values: Any) -> pa.Array:
    """View NumPy's numbers as an Arrow array. One of Arrow's is returned as it is."""
    if not isinstance(values, np.ndarray):
        return values
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def numpy_view(values: pa.Array) -> NDArray[Any]:
    """View numbers or booleans that are known to have no nulls."""
    if pa.types.is_boolean(values.type):
        return numpy_view(values.cast(pa.uint8())).view(np.bool_)
    kind = "f" if pa.types.is_floating(values.type) else str(values.type)[0]
    dtype = np.dtype(f"{kind}{values.type.bit_width // 8}")
    data = values.buffers()[1] or b""
    return np.frombuffer(data, dtype, len(values), values.offset * dtype.itemsize if data else 0)


def as_numpy(values: pa.Array) -> Any:
    """Take over the memory of numbers from a file, which may be damaged."""
    np.from_dlpack(values)  # which refuses nulls and text
    numbers = numpy_view(values)
    return numbers if numbers.flags.writeable else numbers.copy()


def text_buffers(texts: pa.Array) -> tuple[NDArray[np.uint8], Ints]:
    """View values that have no nulls as text: number `i` is `data[bounds[i] : bounds[i + 1]]`."""
    texts = texts.cast(TEXT)
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(data or b"", np.uint8), bounds


def unchunked(values: pa.Array | pa.ChunkedArray) -> pa.Array:
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def without_dictionary(values: pa.Array) -> pa.Array:
    return values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
