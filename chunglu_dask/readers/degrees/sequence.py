"""Files with one weight for each node."""

import logging
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from chunglu_dask.buffers import TEXT
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import as_text, is_empty
from chunglu_dask.readers.degrees.doubts import (
    TABLE_DOUBTS,
    WEIGHT_DOUBTS,
    Numbers,
    ends_with_summary,
)
from chunglu_dask.readers.doubts import weigh
from chunglu_dask.readers.formats import open_table
from chunglu_dask.readers.labels import as_labels, first_repeat, is_row_number, require_distinct
from chunglu_dask.readers.names import DEGREE_NAMES, ID_NAMES, plain, surest
from chunglu_dask.readers.options import ColumnKey, settings_among
from chunglu_dask.readers.source import open_source
from chunglu_dask.readers.tables.npy import NpyTable
from chunglu_dask.readers.tables.numerals import to_floats
from chunglu_dask.readers.tables.parquet import ParquetTable
from chunglu_dask.readers.tables.table import Table, row_namer
from chunglu_dask.storage.location import PathLike, StorageOptions
from chunglu_dask.weights.checks import Where, as_weights
from chunglu_dask.weights.columns import MemoryColumn
from chunglu_dask.weights.containers import PerNode, Weights

#: Ids that stay in a Parquet file are checked for repeats in this many rows, from the top.
MAX_CHECKED_IDS = 10_000_000
_REPEAT_CURE = "If this column doesn't hold ids, give --label-column another, or none."

logger = logging.getLogger("chunglu_dask")


class _Label(NamedTuple):
    column: int
    #: A column that is only guessed to hold ids is left out if it can't.
    guessed: bool = False


@explained
def read_degrees(
    path: PathLike,
    column: ColumnKey | None = None,
    *,
    label_column: ColumnKey | Literal[False] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet_name: str | int | None = None,
    format: str | None = None,
    storage_options: StorageOptions = None,
    comment: str | None = None,
    skip_rows: int | None = None,
    missing: str | None = None,
) -> Weights:
    """Return the weights that a file of text, JSON, `.xlsx`, `.npy` or Parquet lists by node.

    Args:
        path: A file, an fsspec URL, a folder of Parquet files, or "-" for standard input. `.npy`
            and Parquet are not loaded: tasks read and check their own slices.
        column: That of the weights, by name or by position from 0. By default by the header.
        label_column: The same for the nodes' names or ids; False or "none" for no labels.

    Raises:
        InputError: If the file can't be read, or can be in two ways, naming the option to give.
    """
    settings = settings_among(locals())
    with open_source(path, settings) as source:
        table = open_table(source, settings, least_columns=1)
        given = None
        if label_column not in (None, "none") and label_column is not False:
            given = _Label(table.find(label_column, "--label-column"))
        chosen = {"column": column, "label_column": given}
        weigh(TABLE_DOUBTS, table, {name for name, key in chosen.items() if key is not None})
        weight = _weight_column(table, given) if column is None else table.find(column, "--column")
        label = _label_column(table, weight) if label_column is None else given
        if label and label.column == weight:
            raise InputError(f"--label-column names the column of {table.name} with the weights.")
        weights = _lazy_weights(table, weight, label) or _loaded_weights(table, weight, label)
    labels = f", and labels from {table.column(label.column)}" if label and weights.labels else ""
    places = f"{how_many(len(weights), 'weight')} from {table.column(weight)}{labels}"
    logger.info("%s", f"Read {table.name}: {places}.{table.remark}")
    return weights


def _weight_column(table: Table, label: _Label | None) -> int:
    roles, names = table.roles, table.names or []
    if len(roles) == 1 and roles[0] != "id":
        return 0
    free = [i for i, r in enumerate(roles) if r not in ("id", "index") and _Label(i) != label]
    numeric = [i for i in free if table.kinds[i] == "number"]
    named = [i for i in free if roles[i] == "degree"]
    named = [i for i in named if i in numeric] or named
    filled = [i for i, kind in enumerate(table.kinds) if kind != "empty"]
    if len(named) > 1 and not {"degree", "weight"} <= {plain(names[i]) for i in named}:
        named = surest(names, named, DEGREE_NAMES[:5])
    if len(named or numeric) == 1:
        return (named or numeric)[0]
    if not named and len(numeric) == 2 == len(filled):
        return numeric[1]
    if not numeric and len(free) == 1:
        return free[0]  # its first value will be reported
    doubt = (
        "more than one could hold the weights"
        if numeric or named
        else "none clearly holds the weights"
    )
    raise table.refusal(
        f", and {doubt}. Choose with --column, by name or by position from 0, or use --like for a "
        "list of edges."
    )


def _label_column(table: Table, weight: int) -> _Label | None:
    roles, kinds = table.roles, table.kinds
    others = [i for i, kind in enumerate(kinds) if i != weight and kind != "empty"]
    names = table.names or []
    if names[:1] == ["id"] and names[weight].endswith("weight") and "label" in names[weight + 1 :]:
        return _Label(names.index("label"), guessed=True)  # the vertices of a dataset
    if ids := [i for i in others if roles[i] == "id"]:
        ids = [i for i in ids if not table.names or plain(table.names[i]) != "index"] or ids
        return _Label(surest(table.names, ids, ID_NAMES[:5])[0] if table.names else ids[0])
    unknown = [i for i in others if roles[i] is None]
    if texts := [i for i in unknown if kinds[i] == "text"]:
        return _Label(
            texts[0], guessed=len(others) > 1 or (texts[0] > weight and bool(table.names))
        )
    if indexes := [i for i in others if roles[i] == "index"]:
        return _Label(indexes[0], guessed=kinds[indexes[0]] == "number")
    return (
        _Label(unknown[0], guessed=True) if unknown and unknown[0] == others[0] < weight else None
    )


def _labels(table: Table, ids: pa.Array, label: _Label, where: Where) -> pa.Array | None:
    if label.guessed and is_empty(as_text(ids)).any():
        return None
    labels = as_labels(ids, where)
    if not label.guessed:
        require_distinct(labels, where, _REPEAT_CURE)
    elif first_repeat(labels) or (table.kinds[label.column] == "number" and labels.type == TEXT):
        return None
    return None if table.roles[label.column] == "index" and is_row_number(labels) else labels


def _loaded_weights(table: Table, weight: int, label: _Label | None) -> Weights:
    columns, where = table.read([weight, label.column] if label else [weight], numbers=[weight])
    weights = as_weights(to_floats(columns[0], where, "weight", table.style), where)
    if not label:
        weigh(WEIGHT_DOUBTS, Numbers(table, [weight], [weights]), set())
    elif columns[1][:2].to_pylist() == ["0", "0"]:  # the node 0 comes twice
        both = Numbers(table, [label.column, weight], [np.zeros(len(weights)), weights])
        weigh(WEIGHT_DOUBTS, both, set())
    if label and ends_with_summary(columns[1], weights, where):
        weights, columns = weights[:-1], [column[:-1] for column in columns]
    labels = _labels(table, columns[1], label, where) if label else None
    if not pa.types.is_integer(columns[0].type) and np.signbit(weights).any():
        weights = weights + 0.0  # makes -0.0 into 0.0
    return PerNode(
        MemoryColumn(weights), None if labels is None else MemoryColumn(labels), table.name
    )


def _lazy_weights(table: Table, weight: int, label: _Label | None) -> Weights | None:
    if isinstance(table, NpyTable) and (vector := table.lazy_vector()):
        return PerNode(vector, origin=table.name)
    if not isinstance(table, ParquetTable) or table.kinds[weight] != "number":
        return None
    if not (values := table.lazy_column(weight, pa.float64())):
        return None
    where = row_namer(table.name, "position", 0)
    top = label and _labels(table, table.top([label.column], MAX_CHECKED_IDS)[0], label, where)
    if not label or top is None:
        return PerNode(values, origin=table.name)
    as_type = top.type if table.kinds[label.column] == "number" else TEXT
    labels = table.lazy_column(label.column, as_type)
    return PerNode(values, labels, table.name) if labels else None
