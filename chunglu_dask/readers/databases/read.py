"""Telling what holds some tables, and reading them with their declared keys."""

import os
import re
import shutil
import tomllib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from chunglu_dask.errors import InputError
from chunglu_dask.readers.databases.duck import read_duckdb
from chunglu_dask.readers.databases.schema import SINGLE_QUOTES, read_schema
from chunglu_dask.readers.databases.sqlite import read_sqlite
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source, open_source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.storage.location import Location, StorageOptions
from chunglu_dask.storage.scratch import scratch_folder
from chunglu_dask.storage.tables.schema import DeclaredTable
from chunglu_dask.weights.origin import FileOrigin

Tables = dict[str, DeclaredTable]
_DATABASES = {"sqlite": read_sqlite, "duckdb": read_duckdb}
_WANTED = "a SQLite or DuckDB database, or a schema in TOML that names the tables' files and keys"
#: A string in double quotes with a backslash, as a path on Windows has.
_ESCAPED = re.compile(r'"[^"\n]*\\[^"\n]*"')


class Database(NamedTuple):
    """Tables by name, and what a dataset calls the place that they came from."""

    tables: Tables
    origin: str | None


def read_database(source: Any, storage_options: StorageOptions, scratch: str | None) -> Database:
    """Read a database or a schema. A remote or compressed database is copied to `scratch` first."""
    if isinstance(source, Mapping):
        return Database(read_schema(source, "the schema", None, storage_options), None)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The tables are a {type(source).__name__}. Give the path of {_WANTED}; or a mapping "
            'such as {"person": {"file": frame, "key": "id"}}.'
        )
    with open_source(source, ReadSettings(storage_options=storage_options)) as file:
        origin = file.name.name if isinstance(file.name, FileOrigin) else file.name
        if read := _DATABASES.get(file.format or ""):
            return Database(_from_local_file(read, file, scratch), origin)
        if file.format:
            raise InputError(f"{file.name} is not {_WANTED}.")
        schema = _parsed(Text(file, None).whole(), file.name)
    folder = Location.of(source, storage_options).parent if file.location else None
    return Database(read_schema(schema, file.name, folder, storage_options), origin)


def _from_local_file(read: Callable[[str, str], Tables], file: Source, root: str | None) -> Tables:
    if file.location and file.location.is_local:
        return read(file.location.path, file.name)
    with scratch_folder(root) as folder:
        with file.open() as stream, open(folder / "database", "wb") as copy:
            shutil.copyfileobj(stream, copy)
        return read(str(folder / "database"), file.name)


def _parsed(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = f" {SINGLE_QUOTES}" * bool(_ESCAPED.search(text))
        raise InputError(f"{name} must be {_WANTED}. As TOML: {error}.{hint}") from None
