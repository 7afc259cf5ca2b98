"""A Parquet file, or a folder of them as Spark and Dask write it."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chunglu_dask.buffers import TEXT, as_arrow
from chunglu_dask.errors import InputError, warn
from chunglu_dask.readers.arrow import text_array
from chunglu_dask.readers.names import endpoint_columns, is_numbered_pair, role
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source, damage_reported
from chunglu_dask.readers.tables.table import Batch, Table, kind_of, numbered_batches
from chunglu_dask.storage.columns import ParquetColumn
from chunglu_dask.storage.location import Location

_BATCH_ROWS = 2**20
_EXPORT = "Write its current rows to a plain Parquet folder, and name that."


class ParquetTable(Table):
    """Parquet files with the same columns, one after another. Opening reads only footers."""

    description, has_types = "Parquet", True

    def __init__(
        self, name: str, parts: Sequence[Location | Source], root: str | None = None
    ) -> None:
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
            raise self.refusal(", of which two have one name.")
        self.index = _pandas_index(self.schema)
        #: For each part, the values that stand only in the names of its folders below `root`.
        self._keys = [_folder_keys(part, root) for part in parts]
        self._add_folder_keys()

    def _add_folder_keys(self) -> None:
        """Add a column for each key. It counts as empty unless its name shows that it's needed."""
        stored = list(self.names)
        keys = [key for key in self._keys[0] if key not in stored]
        self.names += keys
        if len(stored) == len(keys) == 1 and not is_numbered_pair(self.names):
            self.index = [1]  # rows are grouped by their first end
        ends = () if endpoint_columns(stored) else endpoint_columns(self.names) or ()
        for column, key in enumerate(keys, len(stored)):
            wanted = role(key) == "degree" and len(key) > 1 and "degree" not in map(role, stored)
            self.kinds.append("number" if wanted or column in ends else "empty")

    def lazy_column(self, column: int, as_type: pa.DataType) -> ParquetColumn | None:
        """Return a column that tasks read, unless the file is piped or compressed."""
        files = [part for part in self._parts if isinstance(part, Location)]
        if not files or column >= len(self.schema):
            return None
        return ParquetColumn(files, self.rows, self.names[column], as_type)

    def values(self, column: int) -> Any:
        if not any(self.rows) and column < len(self.schema):
            return pa.nulls(0, self.schema.types[column])
        return super().values(column)

    def batches(self, wanted: Sequence[int], numbers: Collection[int] = ()) -> Iterator[Batch]:
        names = [self.names[column] for column in wanted]
        stored = [name for name in names if name in self.schema.names]
        for part, keys in zip(self._parts, self._keys, strict=True):
            with _open(part) as stream:
                file = _parquet_file(stream, part)
                parts = (
                    [rows[n] if n in stored else _repeated(keys.get(n), len(rows)) for n in names]
                    for rows in file.iter_batches(_BATCH_ROWS, columns=stored or self.names[:1])
                )
                yield from numbered_batches(_name(part), parts)


def open_parquet(source: Source, settings: ReadSettings, least_columns: int) -> ParquetTable:
    """Open a Parquet file or a folder of them."""
    if source.format == "folder" and source.location:
        return ParquetTable(source.name, parts_in(source.location), source.location.path)
    return ParquetTable(source.name, [source.location or source])


def parts_in(folder: Location) -> list[Location]:
    """Return the Parquet files of `folder` in order."""
    names = _delta_files(folder) if (folder / "_delta_log").exists() else _data_files(folder, "")
    names = list(names)
    parts = [name for name in names if name.lower().endswith((".parquet", ".parq", ".pq"))]
    parts = parts or [name for name in names if re.search(r"(?:^|/)[0-9]{6}_[^./]*$", name)]  # Hive
    plain = [name for name in parts if any("=" not in step for step in name.split("/")[:-1])]
    if 0 < len(plain) < len(parts):
        parts = sorted(set(parts) - set(plain))
        warn(
            f"{folder} also has Parquet files in other folders, such as {plain[0]}, which are left "
            "out. To read them too, give every file a folder of its own, or none."
        )
    if not parts:
        raise InputError(f"{folder} is a folder with no Parquet files. Name a file instead.")
    if (folder / "_temporary").exists():
        raise InputError(f"{folder} has a _temporary folder, so it is still being written.")
    if (folder / ".hoodie").exists() or any(name.endswith(".metadata.json") for name in names):
        raise InputError(f"{folder} is a Hudi or Iceberg table, which keeps old files. {_EXPORT}")
    # Dask numbers its parts without leading zeros.
    parts.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in parts]


def _delta_files(folder: Location) -> Iterable[str]:
    """Replay the log of a Delta Lake table, whose folder keeps the files that were replaced."""
    log = folder / "_delta_log"
    commits = [name for name in log.names() if re.fullmatch(r"[0-9]{20}\.json", name)]
    files: dict[str, bool] = {}
    plain = [int(name[:20]) for name in commits] == list(range(len(commits) or 1))
    with damage_reported(str(log)):
        for name in commits:
            with (log / name).open() as stream:
                actions = [json.loads(line) for line in stream if line.strip()]
            for change in ("remove", "add"):
                for entry in (action[change] for action in actions if action.get(change)):
                    files[unquote(entry["path"])] = change == "add"
                    plain = plain and not entry.get("deletionVector")
    current = {name for name, is_current in files.items() if is_current}
    if not plain or not current <= set(_data_files(folder, "")):
        raise InputError(
            f"{folder} is a Delta Lake table with a shortened log, deleted rows or files "
            f"elsewhere. {_EXPORT}"
        )
    return current


def _folder_keys(part: Location | Source, root: str | None) -> dict[str, str]:
    folders = part.path[len(root) :].split("/")[:-1] if root and isinstance(part, Location) else []
    pairs = (name.partition("=") for name in folders if "=" in name)
    return {unquote(key): unquote(value) for key, _, value in pairs}


def _repeated(value: str | None, rows: int) -> pa.Array:
    if value in (None, "__HIVE_DEFAULT_PARTITION__"):
        return pa.nulls(rows, TEXT)
    return text_array([value]).take(as_arrow(np.zeros(rows, np.int32)))


def _pandas_index(schema: pa.Schema) -> list[int]:
    try:
        levels = schema.pandas_metadata["index_columns"]
        return [schema.names.index(level) for level in levels if isinstance(level, str)]
    except (ValueError, LookupError, TypeError):
        return []


def _data_files(folder: Location, prefix: str) -> Iterator[str]:
    for entry in folder.fs.ls(folder.path, detail=True):
        name = entry["name"].rstrip("/").rpartition("/")[2]
        if name.startswith(("_", ".")):
            continue
        if entry["type"] != "directory":
            yield prefix + name
        elif entry["name"].rstrip("/") != folder.path and ("=" in name or prefix.count("/") < 3):
            yield from _data_files(folder / name, f"{prefix}{name}/")


def _parquet_file(stream: Any, part: Location | Source) -> pq.ParquetFile:
    with damage_reported(_name(part)):
        return pq.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)


def _open(part: Location | Source) -> Any:
    return part.open() if isinstance(part, Location) else part.open_seekable()


def _name(part: Location | Source) -> str:
    return str(part) if isinstance(part, Location) else part.name
