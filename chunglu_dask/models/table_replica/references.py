"""Finding the row that each reference leads to, and what is done if there is none."""

import contextlib
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.buffers import as_arrow, numpy_view, unchunked
from chunglu_dask.errors import InputError, warn
from chunglu_dask.graphs.adjacency import Numbers
from chunglu_dask.models.table_replica.options import DROP, KEEP
from chunglu_dask.models.table_replica.renaming import Step, family
from chunglu_dask.readers.arrow import is_text, join, take
from chunglu_dask.readers.databases.spellings import as_keys, look_alike
from chunglu_dask.storage.tables.schema import Reference, TableSchema

#: In place of a row's number: the reference is null, or it is to no row.
NULL, DANGLES = -1, -2
_CAST_FAULTS = (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError)
Rows = dict[str, pa.Table]
Schemas = Mapping[str, TableSchema]


def any_dangle(targets: Mapping[str, Numbers]) -> bool:
    """Whether any reference of a table leads to no row."""
    return any((found == DANGLES).any() for found in targets.values())


def add_implied_tables(rows: Rows, schemas: Schemas) -> None:
    """Give each table with no file the values that refer to it, in order."""
    waiting = [name for name in schemas if name not in rows]
    while waiting:
        referring = {
            name: [
                (t, c)
                for t in schemas
                for c, to in schemas[t].references.items()
                if to.table == name
            ]
            for name in waiting
        }
        name = next((n for n in waiting if all(table in rows for table, _ in referring[n])), None)
        if name is None:
            raise InputError(
                f"The tables {', '.join(waiting)} have no file, and refer to each other."
            )
        columns = [without_nan(unchunked(rows[table][column])) for table, column in referring[name]]
        filled = [each.drop_null() for each in columns if each.null_count < len(each)] or [
            columns[0][:0]
        ]
        kinds = {each.type for each in filled}
        kind = (
            filled[0].type
            if len(kinds) == 1
            else pa.int64()
            if {*map(family, kinds)} == {Step}
            else pa.string()
        )
        try:
            texts = join([each for each in filled if is_text(each.type)])
            keys = pa.concat_arrays([as_keys(each, texts, kind) for each in filled]).unique()
            rows[name] = pa.table({schemas[name].key[0]: keys.take(pc.sort_indices(bare(keys)))})
        except _CAST_FAULTS as error:
            places = ", ".join(map(".".join, referring[name]))
            raise InputError(
                f"The values of {places} can't be the keys of {name}: {error}"
            ) from None
        waiting.remove(name)


def bare(values: pa.Array) -> pa.Array:
    """Arrow compares no values of an extension type, such as UUIDs."""
    return values.storage if isinstance(values, pa.ExtensionArray) else values


def without_nan(values: pa.Array) -> pa.Array:
    """Return the values with a null for each NaN."""
    return (
        pc.if_else(pc.is_nan(values), None, values) if pa.types.is_floating(values.type) else values
    )


def align_types(rows: Rows, schemas: Schemas) -> None:
    """Give a reference its key's type, if in its own it could not be renamed as the key is."""
    for name, schema in schemas.items():
        for column, target in schema.references.items():
            values = without_nan(unchunked(rows[name][column]))
            root = root_of(schemas, Reference(name, column))
            keys = unchunked(rows[root.table][root.column])
            if family(values.type) != family(keys.type) or pa.types.is_null(values.type):
                values = _converted(values, keys, f"{name}.{column}", target)
                if values.null_count < len(values):
                    kind = _named(keys.type)
                    warn(f"{name}.{column} becomes {kind}, as {target.table}.{target.column} is.")
            place = rows[name].column_names.index(column)
            field = rows[name].field(place).with_type(values.type)
            rows[name] = rows[name].set_column(
                place, field.with_nullable(field.nullable or bool(values.null_count)), values
            )


def drop_unconvertible(rows: Rows, schemas: Schemas) -> None:
    """Where dangling rows are dropped, drop those whose reference no key's type could hold."""
    for name, schema in schemas.items():
        for column, target in schema.references.items() if schema.dangling == DROP else ():
            values = without_nan(unchunked(rows[name][column]))
            root = root_of(schemas, target)
            kind = rows[root.table].schema.field(root.column).type
            if values.type == kind or not family(values.type) or family(kind) is not Step:
                continue
            if faulty := _unconvertible(bare(values).drop_null().unique(), kind):
                is_faulty = pc.is_in(bare(values), pa.concat_arrays(faulty))
                rows[name] = rows[name].filter(pc.invert(is_faulty))
                warn(
                    f"Dropped {is_faulty.true_count:,} of the {len(values):,} rows of {name}, "
                    f"whose {column} can be no key of {target.table}, such as "
                    f"{faulty[0][0].as_py()!r:.80}."
                )


def _unconvertible(values: pa.Array, kind: pa.DataType) -> list[pa.Array]:
    """Arrow converts all of an array or nothing, so the faults are found by halving."""
    try:
        values.cast(kind)
    except pa.ArrowInvalid:
        if not (half := len(values) // 2):
            return [values]
        return _unconvertible(values[:half], kind) + _unconvertible(values[half:], kind)
    except _CAST_FAULTS:  # the type's fault, and no value's: `align_types` refuses it
        pass
    return []


def _named(kind: pa.DataType) -> str:
    return "text" if is_text(kind) else str(kind)


def _converted(values: pa.Array, keys: pa.Array, place: str, target: Reference) -> pa.Array:
    kind = keys.type
    if values.null_count == len(values):
        return pa.nulls(len(values), kind)
    try:
        return as_keys(values, keys, kind)
    except _CAST_FAULTS as error:
        raise InputError(
            f"{place} is {_named(values.type)}, but refers to {target.table}.{target.column}, "
            f"which is {_named(kind)}: {error!s:.200}. Give both one type; in a schema, "
            "text_columns keeps text."
            + ' Or drop such rows with --dangling drop (dangling="drop").'
            * (family(kind) is Step and isinstance(error, pa.ArrowInvalid))
        ) from None


def root_of(schemas: Schemas, column: Reference) -> Reference:
    """Follow keys that are references themselves. Of a circle of them, return the first by name."""
    path = [column]
    while (target := schemas[path[-1].table].references.get(str(path[-1].column))) is not None:
        if target in path:
            return min(path[path.index(target) :])
        path.append(target)
    return path[-1]


def _rows_referred_to(values: pa.Array, keys: pa.Array, place: str, target: Reference) -> Numbers:
    if (
        values.type != keys.type
        and pa.types.is_integer(values.type)
        and pa.types.is_integer(keys.type)
    ):
        with contextlib.suppress(pa.ArrowInvalid):  # a value beyond the keys' type only dangles
            keys = keys.cast(pa.int64())
    if len(keys) == keys.null_count:
        found = np.full(len(values), DANGLES, np.int32)
    else:
        wanted = bare(_converted(values, keys, place, target))
        places = pc.index_in(wanted, bare(keys), skip_nulls=True)
        found = np.where(numpy_view(places.is_valid()), numpy_view(places), np.int32(DANGLES))
    found[numpy_view(values.is_null())] = NULL
    return found


def resolve(rows: Rows, schemas: Schemas) -> dict[str, dict[str, Numbers]]:
    """Find each reference's row. A row that is dropped may leave others dangling in turn."""
    sizes = {name: len(table) for name, table in rows.items()}
    while True:
        targets = {name: _targets(name, rows, schemas[name]) for name in schemas}
        dropping = [n for n in schemas if schemas[n].dangling == DROP and any_dangle(targets[n])]
        if not dropping:
            break
        for name in dropping:
            is_sound = np.all([found != DANGLES for found in targets[name].values()], axis=0)
            rows[name] = rows[name].take(as_arrow(np.flatnonzero(is_sound)))
    for name, size in sizes.items():
        if dropped := size - len(rows[name]):
            warn(f"Dropped {dropped:,} of the {size:,} rows of {name}, which refer to no row.")
    return targets


def _targets(name: str, rows: Rows, schema: TableSchema) -> dict[str, Numbers]:
    targets = {}
    for column, target in schema.references.items():
        values, keys = unchunked(rows[name][column]), unchunked(rows[target.table][target.column])
        found = targets[column] = _rows_referred_to(values, keys, f"{name}.{column}", target)
        if schema.dangling == KEEP or not len(lost := np.flatnonzero(found == DANGLES)):
            continue
        alike = ""
        if pair := look_alike(take(values, lost), keys):
            alike = (
                f" {name}.{column} has {pair[0]!a:.80} where {target.table} has {pair[1]!a:.80}: "
                "if those are one key, spell them alike."
            )
        if schema.dangling != DROP:
            more = f", as do {len(lost) - 1:,} more" * (len(lost) > 1)
            raise InputError(
                f"{name}.{column} is {values[int(lost[0])].as_py()!r:.80} in row {lost[0] + 1:,}, "
                f"which refers to no row of {target.table}{more}.{alike} Drop such rows with "
                '--dangling drop (dangling="drop"), or keep the value with --dangling keep.'
            )
        if alike:
            warn(f"Rows of {name} are dropped, but{alike}")
    return targets
