"""Our own writer, for tables of numbers in the default layout, in which nothing is compressed."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyarrow as pa

from chunglu_dask.buffers import as_numpy
from chunglu_dask.storage.checksums import Checksum
from chunglu_dask.storage.parquet import metadata
from chunglu_dask.storage.parquet.columns import DeltaPages, ValuePages
from chunglu_dask.storage.parquet.direct import writing
from chunglu_dask.storage.parquet.metadata import ColumnType
from chunglu_dask.storage.parquet.options import WriteOptions

_TYPES = {pa.int32(): metadata.INT32, pa.int64(): metadata.INT64, pa.float64(): metadata.DOUBLE}


def suits_pages(schema: pa.Schema, options: WriteOptions) -> bool:
    """Whether `write_pages` can write such a table."""
    are_numbers = all(field.type in _TYPES and not field.nullable for field in schema)
    return are_numbers and (options.encoding, options.compression) == ("delta", "none")


def write_pages(
    path: str,
    schema: pa.Schema,
    row_groups: Iterable[Iterable[Sequence[Any]]],
    sorted_by: int = 0,
    direct: bool = False,
) -> dict[str, Any]:
    """Write a local file, and return its `rows` and `checksum`.

    A row group comes in pieces, each of which has a NumPy or Arrow array for every column and
    becomes a page of each. The rows ascend by their first `sorted_by` columns. A file that fails
    gets no footer. A `direct` one is kept out of the system's cache.
    """
    types = [ColumnType(field.name, _TYPES[field.type]) for field in schema]
    columns = [(DeltaPages if each.type == metadata.INT64 else ValuePages)(each) for each in types]
    total, described, rows, offset = Checksum(), [], 0, len(metadata.MAGIC)
    with writing(path, direct) as append:

        def write(parts: Iterable[Any]) -> None:
            for part in parts:
                total.add(part)
                append(part)

        write([metadata.MAGIC])
        for pieces in row_groups:
            first_row = rows
            for piece in pieces:
                rows += len(piece[0])
                for column, values in zip(columns, piece, strict=True):
                    column.add_page(as_numpy(values) if isinstance(values, pa.Array) else values)
            chunks = [column.end_chunk() for column in columns]
            described.append(metadata.row_group(chunks, offset, rows - first_row, sorted_by))
            for chunk in chunks:
                write(chunk.parts)
                offset += chunk.size
        write([metadata.footer(types, described, rows)])
    return {"rows": rows, "checksum": str(total)}
