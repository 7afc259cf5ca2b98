"""Writing a chunk of vertices into a file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.buffers import as_arrow
from chunglu_dask.storage.parquet.arrow import write_with_arrow
from chunglu_dask.storage.parquet.options import PAGE_ROWS, ROW_GROUP_ROWS, WriteOptions
from chunglu_dask.storage.parquet.pages import suits_pages, write_pages


def write_vertices(
    path: str, columns: Mapping[str, Any], repetitive: list[str], options: WriteOptions
) -> dict[str, Any]:
    """Write NumPy or Arrow columns into a local file; return its `rows`, and maybe its `checksum`.

    Where pyarrow writes the file, the `repetitive` columns get a dictionary.
    """
    arrays = [as_arrow(column) for column in columns.values()]
    schema = pa.schema(
        pa.field(name, array.type, nullable=not isinstance(columns[name], np.ndarray))
        for name, array in zip(columns, arrays, strict=True)
    )
    rows = len(arrays[0])
    row_groups = (
        (
            [array[start : start + PAGE_ROWS] for array in arrays]
            for start in range(first, min(first + ROW_GROUP_ROWS, rows), PAGE_ROWS)
        )
        for first in range(0, rows, ROW_GROUP_ROWS)
    )
    if suits_pages(schema, options):
        return write_pages(path, schema, row_groups)
    return write_with_arrow(path, schema, row_groups, options, repetitive)
