"""Doubts about degrees and histograms. Each can pass for the other, and edges for both."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from chunglu_dask.arrays import Floats
from chunglu_dask.buffers import numpy_view
from chunglu_dask.errors import warn
from chunglu_dask.readers.doubts import ROWS_FOR_A_PATTERN, Doubt, Finding
from chunglu_dask.readers.labels import as_integers
from chunglu_dask.readers.names import TOTAL_NAMES, endpoint_columns, konect_kind, plain
from chunglu_dask.readers.tables.numerals import to_floats
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.weights.checks import Where, as_weights

_MEANS = ("average", "mean", "avg", "mittelwert")
#: Numbered values that rise and then fall may be a histogram's counts, but only in fewer rows than
#: this. A longer table is taken for one of nodes.
_MOST_DISTINCT_DEGREES = 1000
#: With more zeros than this share, values are counts with gaps rather than degrees.
_SHARE_OF_ZEROS = 0.25
#: The first rows of a real network's histogram each count more nodes than this.
_MANY_NODES = 20
#: A first value stands far above the others if none is above this share of it.
_NEAR_THE_TOP = 0.75


class Numbers(NamedTuple):
    """The columns at `positions` of a table, parsed."""

    table: Table
    positions: Sequence[int]
    columns: Sequence[Floats]


def ends_with_summary(titles: pa.Array, values: Floats, where: Where) -> bool:
    """Whether the last row is called, and is, the total or the mean of the others. Warn if so."""
    title = plain(str(titles[-1].as_py()))
    if len(values) < 2 or title not in (*TOTAL_NAMES, *_MEANS):
        return False
    if title in TOTAL_NAMES:
        what, agrees = "total", np.isclose(values[-1], values[:-1].sum(), 1e-3)
    else:  # perhaps rounded to a whole number
        what, agrees = "mean", abs(values[-1] - values[:-1].mean()) <= 0.5
    if agrees:
        warn(f"{where(len(values) - 1)} is the {what} of the rows above, so it is left out.")
    return bool(agrees)


def looks_like_histogram(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Whether `first` rises while `second` dwindles to ones, as heavy-tailed counts do."""
    if len(first) < ROWS_FOR_A_PATTERN or not _rises(first):
        return False
    tenth = len(second) // 10
    return bool(np.median(second[-tenth:]) == 1 and np.median(second[:tenth]) > _MANY_NODES)


def _lists_nodes(first: Floats, second: Floats) -> bool:
    """Whether rows (first, second) are surely ids with degrees, and not degrees with counts."""
    rows = len(first)
    if (first % 1).any() or len(np.unique(first)) < rows:
        return False
    if (second % 1).any():
        return not 0.99 < second.sum() < 1.01 and not 99 < second.sum() < 101  # not shares
    # A histogram's commonest degree has more nodes than there are rows; no degree can.
    if second.max() >= rows or (second == 0).mean() > _SHARE_OF_ZEROS:
        return False
    steps = np.sign(np.diff(second[np.argsort(first)]))
    rises_then_falls = (np.diff(steps[steps != 0]) <= 0).all()
    if _is_numbering(first):
        return rows >= _MOST_DISTINCT_DEGREES or not rises_then_falls
    return rows >= 50 and not rises_then_falls


def _is_numbering(ids: NDArray[Any]) -> bool:
    return bool(ids.min() in (0, 1) and np.ptp(ids) == len(ids) - 1)


def _rises(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all())


def _floats(table: Table, column: int) -> Floats:
    (values,), where = table.read([column], numbers=[column])
    return as_weights(to_floats(values, where, "value", table.style), where, "value")


def list_of_edges(table: Table) -> Finding | None:
    """The header, or KONECT's first line, says that the rows are edges."""
    if not konect_kind(table.comments) and not endpoint_columns(table.names or []):
        return None
    return Finding(
        f"{table.name} has {table.list_columns()}, and looks like a list of edges. Use --like, or "
        "choose with --column for degrees and with --columns for a histogram.",
        True,
    )


def counts_by_key(table: Table) -> Finding | None:
    """The keys of an object are numbers, and could be degrees as well as nodes."""
    if not table.keyed or table.kinds != ["number", "number"]:
        return None
    integers, values = as_integers(table.read([0]).columns[0]), _floats(table, 1)
    if integers is None or (values % 1).any():
        return None
    keys, rows = numpy_view(integers), len(values)
    # No node has as many neighbours as there are nodes, under either reading.
    if keys.min() < 0 or keys.max() >= values.sum() or _lists_nodes(keys.astype(float), values):
        return None
    if _is_numbering(keys) and values.max() < max(rows, 5):
        return None
    is_steep = values.max() >= (10 if _is_numbering(keys) else 2) * rows
    return Finding(
        f"{table.name} may be a histogram: use --histogram. If keys are nodes, give --column 1.",
        is_steep or looks_like_histogram(np.sort(keys), values[np.argsort(keys)]),
    )


def named_histogram(table: Table) -> Finding | None:
    """A column is called a count or a share, or that of degrees rises beside one other."""
    roles = [table.roles[i] for i, kind in enumerate(table.kinds) if kind != "empty"]
    if "id" in table.roles or "text" in table.kinds or len(roles) < 2:
        return None
    if not {"count", "share"}.intersection(roles):
        if roles != ["degree", None]:
            return None
        if len(degrees := _floats(table, table.roles.index("degree"))) <= 2 or not _rises(degrees):
            return None
    cure = "Use --histogram, or choose one with --column"
    return Finding(
        f"{table.name} has {table.list_columns()}, so it looks like a histogram. {cure}.", True
    )


def two_bare_columns(table: Table) -> Finding | None:
    """Two columns of numbers have no telling names, and the first is not plainly of ids."""
    pair = [i for i, kind in enumerate(table.kinds) if kind != "empty"]
    if (
        len(pair) != 2
        or "text" in table.kinds
        or {"id", "index", "degree"} & {table.roles[i] for i in pair}
    ):
        return None
    first, second = (_floats(table, column) for column in pair)
    # No real histogram jumps about its median as often as degrees in the order of ids do.
    above = second > np.median(second)
    is_jagged = len(first) >= 12 and np.count_nonzero(np.diff(above)) >= max(6, len(first) // 4)
    is_numbered = first[0] <= 1 and (np.diff(first) == 1).all()
    if _lists_nodes(first, second) or (
        is_numbered and is_jagged and (second == 0).mean() <= _SHARE_OF_ZEROS
    ):
        return None
    has_commas = table.style.sep == "," and not table.names and table.description.startswith("text")
    return Finding(
        f"{table.name} has two columns of numbers, so it may be a histogram: use --histogram. "
        f"If it lists nodes and their degrees, give --column {pair[1]}, or --column {pair[0]} if "
        "the degrees come first, as from `uniq -c`; if edges, use --like."
        + ' If the comma is a decimal mark, give --decimal ",".'
        * has_commas,
        True,
    )


def pandas_header(found: Numbers) -> Finding | None:
    """The first row counts the columns from 0, and its 0 is out of place."""
    table, first, width = found.table, found.columns[0], len(found.columns)
    if not table.lacks_header or len(table.kinds) != width or len(first) < 3:
        return None
    if [column[0] for column in found.columns] != list(range(width)):
        return None
    # Sorted weights may well start with their only 0.
    is_sorted = (np.diff(first) >= 0).all() and not table.name.lower().endswith(".csv")
    if not (table.style.sep == "," if width > 1 else first[1:].all() and not is_sorted):
        return None
    return Finding(
        f'{table.name}: the first row, "{",".join(map(str, range(width)))}", may be the header '
        "that pandas writes. Give --header if so, and --no-header if not. It is read as data."
    )


def count_on_top(found: Numbers) -> Finding | None:
    """The first value counts the others and is far above them, and they are no star's leaves."""
    first, rest = found.columns[0][0], found.columns[0][1:]
    if not found.table.lacks_header or not first == len(rest) >= 10:
        return None
    if not rest.min() < rest.max() <= _NEAR_THE_TOP * len(rest):
        return None
    return Finding(
        f"{found.table.name}: the first value, {len(rest)}, may be the number of nodes. "
        "Give --header if so, and --no-header if not. It is read as a weight."
    )


def other_pairs(found: Numbers) -> Finding | None:
    """The rows are nodes with degrees, or have their counts first, or repeat as edges do."""
    (degrees, counts), (first, second) = found.columns, found.positions
    rows, repeats = len(degrees), len(degrees) - len(np.unique(degrees))
    only_swapped_fits = degrees.max() >= counts.sum() and counts.max() < degrees.sum()
    is_swapped = (np.diff(degrees) < 0).any() and _rises(counts)
    if rows >= ROWS_FOR_A_PATTERN and _lists_nodes(degrees, counts):
        what = "looks like nodes and their degrees: use --degrees"
    elif is_swapped and (only_swapped_fits or (repeats and rows >= 5)):
        what = f"may have its counts first, as from `uniq -c`: give --columns {second} {first}"
    elif rows >= ROWS_FOR_A_PATTERN and 2 * repeats > rows:
        what = "repeats most of its degrees, so it may list edges (use --like) or have counts first"
    else:
        return None
    cure = f"If it is a histogram as it stands, give --columns {first} {second}"
    return Finding(f"{found.table.name} {what}. {cure}.", True)


#: Whether a table that is given as degrees is one of degrees at all.
TABLE_DOUBTS = (
    Doubt(list_of_edges, {"column"}),
    Doubt(counts_by_key, {"column"}),
    Doubt(named_histogram, {"column", "label_column"}),
    Doubt(two_bare_columns, {"column", "label_column"}),
)
WEIGHT_DOUBTS = (Doubt(pandas_header, {"header"}), Doubt(count_on_top, {"header"}))
#: "names" stands for a header that tells the degrees from the counts.
HISTOGRAM_DOUBTS = (
    Doubt(pandas_header, {"header", "columns", "names"}),
    Doubt(other_pairs, {"columns", "names"}),
)
