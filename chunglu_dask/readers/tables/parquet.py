"""A Parquet file, or a folder of them as Spark and Dask write it."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from chunglu_dask.errors import InputError
from chunglu_dask.readers.source import Source, damaged
from chunglu_dask.readers.tables.table import Batch, Table, kind_of, row_namer
from chunglu_dask.storage.columns import ParquetColumn
from chunglu_dask.storage.location import Location

_BATCH_ROWS = 2**20


class ParquetTable(Table):
    """Parquet files with the same columns, one after another. Opening reads only footers."""

    description = "Parquet"

    def __init__(self, name: str, parts: Sequence[Location | Source]) -> None:
        self.name = name
        self._parts = parts
        self.rows: list[int] = []
        schemas = []
        for part in parts:
            with _open(part) as stream:
                file = _parquet_file(stream, part)
                schemas.append(file.schema_arrow)
                self.rows.append(file.metadata.num_rows)
                groups = map(file.metadata.row_group, range(file.num_row_groups))
                if self.rows[-1] != sum(group.num_rows for group in groups):
                    raise InputError(f"{_name(part)} declares {self.rows[-1]:,} rows, but has not.")
            if schemas[-1].names != schemas[0].names:
                raise InputError(
                    f"{_name(part)} has the columns {schemas[-1].names!r:.200}, but "
                    f"{_name(parts[0])} has {schemas[0].names!r:.200}."
                )
        # A file without rows may have lost its types.
        self.schema = next((s for s, n in zip(schemas, self.rows, strict=True) if n), schemas[0])
        self.names: list[str] = self.schema.names
        self.kinds = [kind_of(field.type) for field in self.schema]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"{name} has {self.list_columns()}, of which two have one name.")

    def lazy_column(self, column: int, as_type: pa.DataType) -> ParquetColumn | None:
        """Return a column that tasks read, unless the file is piped or compressed."""
        files = [part for part in self._parts if isinstance(part, Location)]
        return ParquetColumn(files, self.rows, self.names[column], as_type) if files else None

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        names = [self.names[column] for column in wanted]
        for part in self._parts:
            with _open(part) as stream:
                row = 0
                for batch in _parquet_file(stream, part).iter_batches(_BATCH_ROWS, columns=names):
                    yield Batch([batch[n] for n in names], row_namer(_name(part), "position", row))
                    row += len(batch)


def parquet_table(source: Source) -> ParquetTable:
    """Open a Parquet file or a folder of them."""
    if source.format == "folder" and source.location:
        return ParquetTable(source.name, parts_in(source.location))
    return ParquetTable(source.name, [source.location or source])


def parts_in(folder: Location) -> list[Location]:
    """Return the Parquet files of `folder` in order."""
    names = list(_data_files(folder, ""))
    parts = [name for name in names if name.lower().endswith((".parquet", ".parq", ".pq"))]
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet files. Name a file instead.")
    if (folder / "_temporary").exists():
        raise InputError(f"{folder} has a _temporary folder, so it is still being written.")
    # Dask numbers its parts without leading zeros.
    parts.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in parts]


def _data_files(folder: Location, prefix: str) -> Iterator[str]:
    for entry in folder.fs.ls(folder.path, detail=True):
        name = entry["name"].rstrip("/").rpartition("/")[2]
        if name.startswith(("_", ".")):
            continue
        if entry["type"] != "directory":
            yield prefix + name
        elif "=" in name and entry["name"].rstrip("/") != folder.path:  # such as year=2024
            yield from _data_files(folder / name, f"{prefix}{name}/")


def _parquet_file(stream: Any, part: Location | Source) -> pq.ParquetFile:
    try:
        return pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
    except (pa.ArrowException, OSError) as error:
        raise damaged(_name(part), error) from None


def _open(part: Location | Source) -> Any:
    return part.open() if isinstance(part, Location) else part.open_seekable()


def _name(part: Location | Source) -> str:
    return str(part) if isinstance(part, Location) else part.name
