"""Files that say how many nodes have each degree."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.buffers import as_arrow
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError, warn
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.degrees.doubts import (
    HISTOGRAM_DOUBTS,
    Numbers,
    ends_with_summary,
    list_of_edges,
)
from chunglu_dask.readers.doubts import weigh
from chunglu_dask.readers.formats import open_table
from chunglu_dask.readers.names import COUNT_NAMES, DEGREE_NAMES, role, surest, words
from chunglu_dask.readers.options import ColumnKey, ReadSettings, settings_among
from chunglu_dask.readers.source import Source, open_source
from chunglu_dask.readers.tables.numerals import to_floats, with_grouping_of
from chunglu_dask.readers.tables.table import Batch, MemoryTable, Table
from chunglu_dask.storage.location import PathLike, StorageOptions
from chunglu_dask.weights.checks import as_counts, as_weights
from chunglu_dask.weights.containers import Histogram, from_histogram

_CUMULATIVE = r"(?:ac)?[ck]um(?:ul\w*|sum|freq\w*|counts?)?|\w?cdf"
_CHOOSE = "Name the degrees and the counts with --columns, by name or by position from 0."
_NO_HISTOGRAM = ", so it looks like one degree for each node, not a histogram. Use --degrees."
_POSITION = "position"

logger = logging.getLogger("chunglu_dask")


@explained
def read_histogram(
    path: PathLike,
    *,
    columns: Sequence[ColumnKey] | None = None,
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
) -> Histogram:
    """Return the weights that a file lists as rows of a degree and its number of nodes.

    Args:
        path: As for `read_degrees`. Rows may be in any order, and repeat a degree.
        columns: Those of the degrees and the counts, by name or by position from 0. By default
            they go by the header, and without one the degree comes first. With
            `("position", 0)`, row `i` counts the nodes of degree `i`.

    Raises:
        InputError: If the file can't be read, or can be in two ways, naming the option to give.
    """
    settings = settings_among(locals())
    with open_source(path, settings) as source:
        table = _with_positions(source, settings)
        pair, is_named = _choose_columns(table, settings)
        (first, second), where = table.read(pair, numbers=pair)
        counts = to_floats(second, where, "count", table.style)
        style = with_grouping_of(second, counts, table.style)
        # Excel's histogram tool ends with the count above its last bin.
        empty_last_bin = first[-1].as_py() == "More" and counts[-1] == 0
        if empty_last_bin or ends_with_summary(first, counts, where):
            first, counts = first[:-1], counts[:-1]
        degrees = as_weights(to_floats(first, where, "degree", style), where, "degree")
        found = Numbers(table, pair, [degrees, as_weights(counts, where, "count")])
        weigh(HISTOGRAM_DOUBTS, found, settings.given | ({"names"} if is_named else set()))
        histogram = from_histogram(degrees, as_counts(counts, where))
    histogram.origin = source.name
    places = f"degrees from {table.column(pair[0])} and counts from {table.column(pair[1])}"
    nodes = how_many(len(histogram), "node")
    logger.info("%s", f"Read {source.name}: {nodes}, with {places}.{table.remark}")
    return histogram


def _with_positions(source: Source, settings: ReadSettings) -> Table:
    """Open `source`. If a row's position from 0 is its degree, add the column "position"."""
    keys = list(settings.columns or ())
    table = open_table(source, settings, least_columns=2)
    asked = keys[:1] == [_POSITION] and _POSITION not in (table.names or [])
    if keys and not asked:
        return table
    if asked or len(table.kinds) == 1 or (len(table.kinds) > 4 and not table.names):
        narrow = open_table(source, settings, least_columns=1)
        if not asked and narrow.kinds != ["number"]:
            return table
        column = narrow.find(keys[-1], "--columns") if asked else 0
        (values,), where = narrow.read([column], numbers=[column])
        counts = to_floats(values, where, "count", narrow.style)
        if not asked:
            _doubt_positions(narrow, counts)
        data = Batch([as_arrow(np.arange(len(counts))), as_arrow(counts)], where)
        title = narrow.names[column] if narrow.names else "count"
        table = MemoryTable(table.name, table.description, [_POSITION, title], data, ["number"] * 2)
        table.keyed, table.comment_lines = True, narrow.comment_lines
    return table


def _doubt_positions(table: Table, counts: Floats) -> None:
    """Take one column for counts only if it can't be degrees, which stay below the row count."""
    cure = f"If row i, from 0, counts the nodes of degree i, give --columns {_POSITION} 0."
    is_named_degree = table.names and role(table.names[0]) == "degree"
    if is_named_degree or len(counts) < 4 or counts.max() < 2 * len(counts) or (counts % 1).any():
        raise table.refusal(f"{_NO_HISTOGRAM} {cure}")
    warn(
        f"{table.name} has one column, which is read as the numbers of nodes of degree 0, 1, 2 "
        f"and so on. {cure} If it has a weight for each node, use --degrees."
    )


def _choose_columns(table: Table, settings: ReadSettings) -> tuple[tuple[int, int], bool]:
    """Return the columns of degrees and counts, and whether their names vouch for that."""
    if table.keyed and table.names:
        return (0, 1), True
    if settings.columns:
        (first, *_), (second, *_) = table.find_two(settings.columns)
        return (first, second), True
    if finding := list_of_edges(table):
        raise InputError(finding.message)
    names = table.names or []
    roles = [None] * 2 if table.keyed else table.roles
    named = {
        wanted: surest(names, [i for i, r in enumerate(roles) if r == wanted], ranking)
        for wanted, ranking in (("degree", DEGREE_NAMES), ("count", COUNT_NAMES))
    }
    degree, count = named["degree"], named["count"]
    if len(degree) == len(count) == 1 and "id" not in roles:
        return (degree[0], count[0]), True
    used = table.filled_columns()
    if len(used) == 3 and roles[used[0]] == "index":
        used = used[1:]
    by_node = len(used) == 2 and (
        table.kinds[used[0]] == "text" or (roles[used[0]] == "index" and not count)
    )
    if len(used) < 2 or "id" in roles or by_node:
        others = f" For a list of edges, use --like. {_CHOOSE}"
        raise table.refusal(_NO_HISTOGRAM + others * (len(used) > 1))
    if len(used) > 2 or len(degree) > 1 or len(count) > 1:
        raise table.refusal(f". {_CHOOSE}")
    if any(re.fullmatch(_CUMULATIVE, word) for name in names for word in words(name)):
        raise table.refusal(": counts can't be cumulative.")
    if count == used[:1] or degree == used[1:]:
        return (used[1], used[0]), bool(count)
    return (used[0], used[1]), bool(degree or count)
