"""A schema that names each table's file, key and references: from TOML, or as a mapping."""

import difflib
import os
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pyarrow as pa

from chunglu_dask import readers
from chunglu_dask.errors import MAX_NODES, InputError, whole_number
from chunglu_dask.readers.databases.advice import said_of
from chunglu_dask.readers.options import FileOptions
from chunglu_dask.storage.location import Location, StorageOptions
from chunglu_dask.storage.tables.schema import (
    DeclaredTable,
    Reference,
    TableSchema,
    referred_columns,
)

_READING = (
    "names",
    "text_columns",
    *(key for key in FileOptions.__annotations__ if key != "missing"),
)
_KEYS = ("file", "key", "references", "unique", "scale", "dangling", *_READING)
SINGLE_QUOTES = "Put a path with backslashes in single quotes."
SEVERAL_COLUMNS = (
    "A reference of several columns is not supported. Give the table that it refers to a key of "
    "one column, and refer to that."
)


def unknown(what: str, name: object, known: Collection[str]) -> str:
    """Return the end of a message that says that there is no `what` called `name`."""
    folded = {each.casefold(): each for each in known}
    meant = difflib.get_close_matches(str(name).casefold(), folded, 1)
    guess = f" Did you mean {folded[meant[0]]!r}?" if meant else ""
    return f"no {what} {name!r:.80}, only: {', '.join(known):.400}.{guess}"


def read_schema(
    schema: Mapping[Any, Any], name: str, folder: Location | None, storage_options: StorageOptions
) -> dict[str, DeclaredTable]:
    """Check all of the schema called `name`, and then read its files, which lie in `folder`."""
    for table, entry in schema.items():
        if not isinstance(table, str) or not isinstance(entry, Mapping):
            raise InputError(
                f"In {name}, {table!r:.60} is no table. Each table has a section such as "
                '[person], or in Python an entry such as "person": {"file": frame, "key": "id"}.'
            )
    schemas = {
        table: _declared(entry, f"In {name}, {table}", schema) for table, entry in schema.items()
    }
    tables, referred = {}, referred_columns(schemas)
    for table, declared in schemas.items():
        keys = [*declared.key, *declared.references]
        keys += [column for target, column in referred if target == table and column]
        with said_of(table):
            tables[table] = DeclaredTable(
                declared, _rows(schema[table], keys, folder, storage_options)
            )
    return tables


def _declared(entry: Mapping[str, Any], place: str, tables: Collection[str]) -> TableSchema:
    for key in entry:
        if key not in _KEYS:
            raise InputError(f"{place}: a table has {unknown('setting', key, _KEYS)}")
        if key in _READING and entry.get("file") is None:
            raise InputError(f"{place} has {key}, but no file to read.")
    references, unique = entry.get("references") or {}, entry.get("unique") or []
    if not isinstance(references, Mapping):
        raise InputError(
            f"{place}: references is {references!r:.60}, but must name a table for each column, "
            'as in { city_id = "city" }.'
        )
    scale = entry.get("scale")
    return TableSchema(
        key=_columns(entry.get("key"), f"{place}: key"),
        unique=tuple(
            _columns(each, f"{place}: unique")
            for each in (unique if isinstance(unique, list | tuple) else [unique])
        ),
        references={
            column: _reference(column, target, place, tables)
            for column, target in references.items()
        },
        scale=None if scale is None else whole_number(f"{place}: scale", scale, 1, MAX_NODES),
        dangling=entry.get("dangling"),
    )


def _columns(names: Any, place: str) -> tuple[str, ...]:
    columns = names if isinstance(names, list | tuple) else [] if names is None else [names]
    if not all(isinstance(column, str) for column in columns):
        raise InputError(
            f"{place} is {names!r:.60}, but must be a column's name, or a list of them."
        )
    if len(set(columns)) < len(columns):
        raise InputError(f"{place} is {names!r:.60}, which names a column twice.")
    return tuple(columns)


def _reference(column: Any, target: Any, place: str, tables: Collection[str]) -> Reference:
    if isinstance(column, tuple) or isinstance(target, list | tuple):
        raise InputError(f"{place}: {column!r:.60} refers to {target!r:.60}. {SEVERAL_COLUMNS}")
    if not isinstance(target, str):
        raise InputError(
            f"{place}: {column!r:.60} refers to {target!r:.60}, which is no table's name."
        )
    if target in tables:
        return Reference(target)
    if found := split_column(target, tables):
        return found
    raise InputError(
        f"{place}.{column} refers to {target}, but there is {unknown('table', target, tables)}"
    )


def split_column(text: str, tables: Collection[str]) -> Reference | None:
    """Split TABLE.COLUMN, where either name may have dots of its own."""
    table = max((name for name in tables if text.startswith(f"{name}.")), key=len, default=None)
    return None if table is None else Reference(table, text[len(table) + 1 :])


def _rows(
    entry: Mapping[str, Any],
    keys: Sequence[str],
    folder: Location | None,
    storage_options: StorageOptions,
) -> pa.Table | None:
    if (file := entry.get("file")) is None:
        return None
    options = {key: entry[key] for key in _READING if key in entry}
    if isinstance(file, str | os.PathLike):
        file = _beside(folder, os.fspath(file))
        if "://" in file:
            options.setdefault("storage_options", storage_options)
    return readers.read_table(file, keys=keys, **options)


def _beside(folder: Location | None, path: str) -> str:
    """Find a file as Windows would, if it is not there as written: by backslashes, in any case."""
    if re.search(r"[\0-\x1f]", path):  # what "data\tags.csv" becomes
        raise InputError(f"its file {path!r:.200} has a control character. {SINGLE_QUOTES}")
    if folder is None or "://" in path or os.path.isabs(os.path.expanduser(path)):
        return path
    if (folder / path).exists():
        return (folder / path).url
    for step in re.split(r"[\\/]+", path):
        names = [] if (folder / step).exists() else folder.names()
        alike = [name for name in names if name.casefold() == step.casefold()]
        folder /= alike[0] if len(alike) == 1 else step
    return folder.url
