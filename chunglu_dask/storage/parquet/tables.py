"""A model's own tables, which are written and read whole."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash
from numpy.typing import NDArray

from chunglu_dask.buffers import numpy_view, unchunked
from chunglu_dask.errors import InputError
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.parquet.arrow import UNREADABLE, parquet_writer
from chunglu_dask.storage.parquet.copies import SAMPLE_BYTES, SAMPLE_ROWS, mean_bytes
from chunglu_dask.storage.parquet.options import ROW_GROUP_BYTES, ROW_GROUP_ROWS, WriteOptions
from chunglu_dask.storage.parquet.portable import as_pairs, portable
from chunglu_dask.weights.labels import label_digest

#: So few that their words stay in the cache.
_CACHED_ROWS = 2**15


def write_table(table: pa.Table, options: WriteOptions, path: str) -> dict[str, int]:
    """Write a local file, and return its `rows`."""
    with parquet_writer(path, table.schema, options, []) as writer:
        writer.write_table(table, _rows_within(table, ROW_GROUP_ROWS, ROW_GROUP_BYTES))
    return {"rows": len(table)}


def estimate_table_bytes(table: pa.Table, options: WriteOptions) -> float:
    """Estimate the size of that file, by writing some rows from its middle to memory."""
    rows = _rows_within(table, SAMPLE_ROWS, SAMPLE_BYTES)
    sample, sink = table.slice(max(len(table) - rows, 0) // 2, rows), pa.MockOutputStream()
    with parquet_writer(sink, table.schema, options, []) as writer:
        writer.write_table(sample)
        return float(sink.size() * len(table) / max(len(sample), 1))


def _rows_within(table: pa.Table, most_rows: int, most_bytes: int) -> int:
    return min(most_rows, int(most_bytes / (mean_bytes(table) or 1)) + 1)


def read_table(file: Location) -> pa.Table:
    """Undo `write_table`."""
    try:
        with file.open() as stream:
            return pq.ParquetFile(stream, pre_buffer=False).read(use_threads=False)
    except UNREADABLE as error:
        raise InputError(f"{file} can't be read: {error}") from None


def table_digest(table: pa.Table) -> str:
    """Hash a table's names, types and values, however Arrow happens to lay them out."""
    digest = xxhash.xxh3_64()
    for name, column in zip(table.column_names, map(unchunked, table.columns), strict=True):
        _add_column(digest, name, column)
    return digest.hexdigest()


def is_stored_as(table: pa.Table, stored: pa.Table) -> bool:
    """Whether `stored` has the values of `table`, if perhaps in an older release's types."""
    columns = [portable(column, None) for column in stored.columns]
    return table_digest(table) == table_digest(pa.Table.from_arrays(columns, stored.column_names))


def _add_column(digest: xxhash.xxh3_64, name: str, column: pa.Array) -> None:
    is_text = column.type in (pa.string(), pa.large_string())
    is_nested = pa.types.is_nested(column.type)
    # Parquet renames the inner fields of lists and maps, which a type's name shows.
    kind = "text" if is_text else column.type.id if is_nested else column.type
    digest.update(f"{name!r} {kind} {len(column)}".encode())
    if column.null_count:
        digest.update(numpy_view(column.is_null()).data)
        column = column.drop_null()
    if is_nested:
        for part in _parts(column):
            _add_column(digest, *part)
    elif is_text:
        digest.update(label_digest(column).encode())
    elif column.type == pa.bool_():
        digest.update(_truth_digest(numpy_view(column)).encode())
    elif not pa.types.is_primitive(column.type):
        digest.update(repr(column.to_pylist()).encode())
    elif len(column):
        width = column.type.byte_width
        digest.update(column.buffers()[1].slice(column.offset * width, len(column) * width))


def _truth_digest(truths: NDArray[np.bool_]) -> str:
    """Return the `label_digest` of the words "true" and "false", but sooner than by making them."""
    chunks = [truths[at : at + _CACHED_ROWS] for at in range(0, len(truths), _CACHED_ROWS)]
    digest, end = xxhash.xxh3_64(np.int64(0).tobytes()), 0
    for chunk in chunks:
        ends = np.cumsum(len("false") - chunk.astype(np.int64)) + end
        digest.update(ends.data)
        end = ends[-1]
    for chunk in chunks:
        digest.update(chunk.tobytes().replace(b"\0", b"false").replace(b"\1", b"true"))
    return digest.hexdigest() if chunks else ""


def _parts(column: pa.Array) -> Iterable[tuple[str, pa.Array]]:
    """Take structs, lists or maps apart."""
    if pa.types.is_struct(column.type):
        return zip((field.name for field in column.type), column.flatten(), strict=True)
    if pa.types.is_map(column.type):
        column = as_pairs(column)
    return [("lengths", column.value_lengths()), ("entries", column.flatten())]
