"""What pyarrow does for us: reading, and writing all but numbers in the default layout."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import as_arrow
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.parquet.options import WriteOptions

EDGE_SCHEMA = pa.schema([pa.field(name, pa.int64(), nullable=False) for name in ("src", "dst")])
#: Few enough to stay in the cache over several passes, and enough to dwarf Python's work on them.
_READ_ROWS = 2**17
#: These read back as they were, or as `string`, with no Arrow schema in the file.
_PLAIN_TYPES = (pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.large_string())
#: What reading a damaged file, or one with other columns, can raise.
UNREADABLE = (pa.ArrowException, OSError, KeyError, TypeError, BufferError)


def edge_batch(src: Ints, dst: Ints) -> pa.RecordBatch:
    """View edges as Arrow data."""
    return pa.RecordBatch.from_arrays([as_arrow(src), as_arrow(dst)], schema=EDGE_SCHEMA)


def write_with_arrow(
    path: str,
    schema: pa.Schema,
    row_groups: Iterable[Iterable[Sequence[Any]]],
    options: WriteOptions,
    repetitive: list[str],
    sorted_by: int = 0,
) -> dict[str, Any]:
    """Do as `write_pages` does, with any columns and layout. See `parquet_writer` for the rest."""
    rows = 0
    with parquet_writer(path, schema, options, repetitive, sorted_by) as writer:
        for pieces in row_groups:
            batches = [
                pa.RecordBatch.from_arrays([*map(as_arrow, p)], schema=schema) for p in pieces
            ]
            writer.write_table(table := pa.Table.from_batches(batches), len(table))
            rows += len(table)
    return {"rows": rows}


def read_arrays(file: Location, columns: list[str]) -> Iterator[list[pa.Array]]:
    """Yield columns of a file in pieces."""
    with file.open() as stream:
        yield from read_row_groups(pq.ParquetFile(stream, pre_buffer=False), None, columns)


def read_row_groups(
    parquet: pq.ParquetFile, groups: list[int] | None, columns: list[str]
) -> Iterator[list[pa.Array]]:
    """Do the same for some row groups of an open file, or for all."""
    for batch in parquet.iter_batches(_READ_ROWS, groups, columns, use_threads=False):
        yield [batch.column(name) for name in columns]


@contextlib.contextmanager
def parquet_writer(
    path: str, schema: pa.Schema, options: WriteOptions, repetitive: list[str], sorted_by: int = 0
) -> Iterator[pq.ParquetWriter]:
    """Open a local file with our settings. The `repetitive` columns get a dictionary."""
    deltas = [
        field.name
        for field in (schema if options.encoding == "delta" else ())
        if field.type == pa.int64() and not field.nullable and field.name not in repetitive
    ]
    with (
        pa.OSFile(path, "wb") as sink,
        pq.ParquetWriter(
            sink,
            schema,
            compression=options.compression,
            use_dictionary=repetitive or False,
            column_encoding=dict.fromkeys(deltas, "DELTA_BINARY_PACKED") or None,
            # Readers skip row groups by the first column, which is the one that is sorted.
            write_statistics=schema.names[:1],
            write_batch_size=2**14,
            sorting_columns=[*map(pq.SortingColumn, range(sorted_by))] or None,
            store_schema=not all(each in _PLAIN_TYPES for each in schema.types),
        ) as writer,
    ):
        yield writer
