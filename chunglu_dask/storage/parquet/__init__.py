"""Writing and reading one Parquet file."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from chunglu_dask.arrays import Edges, Floats, Ints
from chunglu_dask.choices import COMPRESSIONS, ENCODINGS
from chunglu_dask.errors import one_of
from chunglu_dask.storage.location import Location

ROW_GROUP_ROWS = 2**20
EDGE_SCHEMA = pa.schema([pa.field(name, pa.int64(), nullable=False) for name in ("src", "dst")])
_ID_COLUMNS = ("src", "dst", "id")


@dataclass(frozen=True)
class WriteOptions:
    """How a graph is laid down in files."""

    both_directions: bool = False
    encoding: str = "delta"
    compression: str = "none"

    def __post_init__(self) -> None:
        one_of("encoding", self.encoding, ENCODINGS)
        one_of("compression", self.compression, COMPRESSIONS)


def edge_batch(src: Ints, dst: Ints) -> pa.RecordBatch:
    """View edges as Arrow data."""
    return pa.RecordBatch.from_arrays([_wrap(src), _wrap(dst)], schema=EDGE_SCHEMA)


def write_edges(path: str, batches: Iterable[Edges], options: WriteOptions) -> int:
    """Stream edges into a local file, and return its rows."""
    rows = 0
    pending: list[pa.RecordBatch] = []
    with parquet_writer(path, EDGE_SCHEMA, options, []) as writer:

        def flush() -> None:
            table = pa.Table.from_batches(pending, EDGE_SCHEMA)
            writer.write_table(table, row_group_size=max(len(table), 1))
            pending.clear()

        for src, dst in _mirrored(batches) if options.both_directions else batches:
            if len(src):
                pending.append(edge_batch(src, dst))
                rows += len(src)
                if sum(map(len, pending)) >= 0.9 * ROW_GROUP_ROWS:
                    flush()
        if pending:
            flush()
    return rows


def write_vertices(
    path: str, columns: Mapping[str, Any], repetitive: list[str], options: WriteOptions
) -> int:
    """Write NumPy or Arrow columns into a local file, and return its rows."""
    arrays = [_wrap(c) if isinstance(c, np.ndarray) else c for c in columns.values()]
    fields = zip(columns, arrays, strict=True)
    schema = pa.schema([pa.field(name, array.type, name == "label") for name, array in fields])
    with parquet_writer(path, schema, options, repetitive) as writer:
        writer.write_table(pa.Table.from_arrays(arrays, schema=schema), ROW_GROUP_ROWS)
    return len(arrays[0])


def read_batches(file: Location, columns: list[str]) -> Iterator[list[Any]]:
    """Yield number columns of a file in pieces, as new NumPy arrays."""
    with file.open() as stream:
        parquet = pq.ParquetFile(stream, pre_buffer=False)
        for batch in parquet.iter_batches(2**18, columns=columns, use_threads=False):
            yield [np.array(np.from_dlpack(batch.column(name))) for name in columns]


def checksum(file: Location) -> str:
    """Hash a file's bytes."""
    digest = xxhash.xxh3_128()
    with file.open() as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return f"xxh3_128:{digest.hexdigest()}"


def estimate_edge_bytes(
    row_edges: Floats, rows: Ints, nodes: int, ordered: bool, options: WriteOptions
) -> float:
    """Estimate the size of `rows[i]` rows of `row_edges[i]` edges each, on the low side."""
    edges = row_edges * rows
    id_bits = math.log2(nodes + 1)
    if options.encoding == "plain":
        bits = 128 if options.compression == "none" else 1.5 * id_bits
        return float(edges.sum()) * bits / 8 * (1 + options.both_directions)
    # Deltas are packed at the width of the largest in a block, such as the jump to a new row.
    has_jump = np.minimum(1, 256 / np.maximum(row_edges, 1))
    step_bits = np.log2(nodes / np.maximum(row_edges, 1) + 1) + 2
    sorted_bits = has_jump * id_bits + (1 - has_jump) * step_bits + 1
    size = float((edges * (sorted_bits if ordered else 2 * id_bits)).sum()) / 8
    return size * (1 + options.both_directions)


@contextlib.contextmanager
def parquet_writer(
    path: str, schema: pa.Schema, options: WriteOptions, repetitive: list[str]
) -> Iterator[pq.ParquetWriter]:
    """Open a local file with our settings. The `repetitive` columns get a dictionary."""
    deltas = [name for name in schema.names if name in _ID_COLUMNS and options.encoding == "delta"]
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
            store_schema=False,
        ) as writer,
    ):
        yield writer


def _mirrored(batches: Iterable[Edges]) -> Iterator[Edges]:
    for src, dst in batches:
        yield src, dst
        proper = src != dst  # a loop's mirror would be the same row again
        yield (dst, src) if proper.all() else (dst[proper], src[proper])


def _wrap(values: Any) -> pa.Array:
    """View a NumPy array as an Arrow one; `pa.array` would import pandas, which is slow."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])
