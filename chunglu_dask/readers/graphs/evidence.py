"""Whether the rows of an edge list bear out what was guessed about its columns and first row.

Evidence against a guess is an error, and a doubt is a warning. Each names the option that
settles it, and is not looked for once that option is given.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.errors import InputError, warn
from chunglu_dask.readers.arrow import TEXT, is_number, matches, to_numpy
from chunglu_dask.readers.graphs.ids import Ends
from chunglu_dask.readers.labels import as_integers
from chunglu_dask.readers.lookalikes import ROWS_FOR_A_PATTERN, looks_like_histogram
from chunglu_dask.readers.names import role
from chunglu_dask.readers.options import SPACES
from chunglu_dask.readers.tables.table import Table
from chunglu_dask.readers.tables.text_table import TextTable

_SAMPLE_ROWS = 2**15
_SAMPLE_COLUMNS = 12
#: Types, layers and ratings have no more values than this.
_HANDFUL = 12
_FRACTION = r"[-+]?[0-9]*[.,][0-9]*[1-9][0-9]*(?:[eE][-+]?[0-9]+)?"


class Column(NamedTuple):
    """The first rows of a column that could hold ids."""

    values: pa.Array
    distinct: pa.Array

    @property
    def is_sorted(self) -> bool:
        return is_number(self.values.type) and bool((np.diff(to_numpy(self.values)) >= 0).all())


class Fit(NamedTuple):
    """How well two columns do as the ends of edges, which draw on the same ids."""

    #: The share of the larger set of ids that the other column has too.
    overlap: float
    shared: int
    pair: tuple[int, int]


def sample_columns(table: Table) -> dict[int, Column]:
    """Return the columns that could hold ids: not fractions, gaps, or a frame's row numbers."""
    wanted = range(min(len(table.kinds), _SAMPLE_COLUMNS))
    columns = {}
    for position, values in enumerate(table.top(wanted, _SAMPLE_ROWS)):
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        is_text = pa.types.is_string(values.type) or values.type == TEXT
        if values.null_count or not len(values) or not (is_text or is_number(values.type)):
            continue
        # The first few rows rule out most columns, at little cost.
        integers = None if as_integers(values[:50]) is None else as_integers(values)
        if integers is None and (not is_text or table.kinds[position] == "number"):
            continue
        values = values if integers is None else integers
        column = Column(values, values.unique().cast(TEXT))
        is_index = table.names and role(table.names[position]) == "index" and integers is not None
        if not (is_index and len(column.distinct) == len(values)):
            columns[position] = column
    return columns


def best_fit(columns: dict[int, Column]) -> Fit | None:
    """Return the pair of columns that shares most of its ids, by more than chance or copying."""
    fits = []
    for (i, a), (j, b) in combinations(columns.items(), 2):
        shared = int(np.count_nonzero(to_numpy(pc.is_in(a.distinct, b.distinct))))
        overlap = shared / max(len(a.distinct), len(b.distinct))
        least = 3 if is_number(a.values.type) else 1 + (overlap == 1)
        if shared >= least and (overlap >= 0.01 or shared >= 10):
            same = a.values.type == b.values.type and to_numpy(pc.equal(a.values, b.values))
            if np.mean(same) < 0.5:
                fits.append(Fit(overlap, shared, (i, j)))
    return max(fits, key=lambda fit: fit.overlap * min(fit.shared, _HANDFUL), default=None)


def check_columns(table: Table, pair: tuple[int, int], ends: Ends, kind: str | None) -> None:
    """Refuse or doubt two columns that were taken for the ends only because they come first."""
    keep = f"--columns {pair[0]} {pair[1]}"
    columns = sample_columns(table) if len(table.kinds) > 2 else {}
    found = _numbered_rows(columns, pair)
    if not found and kind != "bipartite":
        found = _better_pair(columns, pair, ends)
    if not (found and found[2]):
        _refuse_other_tables(table, pair, ends, keep)
    if not (found := found or _handful(columns, pair, ends)):
        return
    why, other, is_sure = found
    message = (
        f"{table.name}: the ends of the edges may not be {table.column(pair[0])} and "
        f"{table.column(pair[1])}, since {why}. Give --columns {other[0]} {other[1]} if those are "
        f"the ends, and {keep} if not."
    )
    first = columns.get(0)
    if isinstance(table, TextTable):
        if first and len(first.distinct) == len(first.values):
            message += " For a node and its neighbours on each line, give --format adjlist."
        if table.style.sep == SPACES and ends.labels.type == TEXT:
            message += " Names with spaces need quotes, or tabs between them."
    if is_sure:
        raise InputError(message)
    warn(message)


#: Why the columns are in doubt, the two that may be the ends, and whether that is evidence.
_Finding = tuple[str, Sequence[int], bool] | None


def _numbered_rows(columns: dict[int, Column], pair: tuple[int, int]) -> _Finding:
    three = (*pair, pair[1] + 1)
    if not all(position in columns for position in three):
        return None
    first, second, third = (columns[position] for position in three)
    rows = len(first.values)
    if len(first.distinct) < rows or len(third.distinct) < 2:
        return None
    if rows >= ROWS_FOR_A_PATTERN and first.is_sorted and second.values.type == third.values.type:
        start, end = first.values[0].as_py(), first.values[-1].as_py()
        if start in (0, 1) and end - start == rows - 1:
            return "the first may only number the rows", three[1:], True
    if 4 <= rows < _SAMPLE_ROWS:
        nodes, *others = (column.values.to_pylist() for column in columns.values())
        arcs = {arc for other in others for arc in zip(nodes, other, strict=True)}
        if all((b, a) in arcs and a != b for a, b in arcs):
            return "each node is also listed by those on its line", three[1:], True
    return None


def _better_pair(columns: dict[int, Column], pair: tuple[int, int], ends: Ends) -> _Finding:
    best = best_fit(columns)
    if best is None or set(best.pair) == set(pair):
        return None
    # The top of a sorted file has few first ends, so the guess is judged on all rows.
    first, second = ends.used(0), ends.used(1)
    sizes = dict(zip(pair, (int(first.sum()), int(second.sum())), strict=True))
    overlap = np.count_nonzero(first & second) / max(sizes.values())
    if best.overlap < 2 * overlap:
        return None
    fewest = min(size for position, size in sizes.items() if position not in best.pair)
    new = min((columns[c] for c in best.pair if c not in pair), key=lambda c: len(c.distinct))
    # Small whole weights are among the ids by chance, but are few, or mostly the same.
    commonest = to_numpy(new.values.value_counts().field("counts")).max() / len(new.values)
    is_varied = not is_number(new.values.type) or (best.shared > 5 and commonest < 0.3)
    is_sure = len(new.distinct) > fewest and (is_varied or fewest <= 3)
    is_sure = is_sure or (is_varied and best.overlap >= 0.5)
    if not is_sure and not (is_varied and (best.overlap >= 0.25 or commonest < 0.02)):
        return None
    why = (
        f"they share {overlap:.0%} of their ids, and the columns {best.pair[0]} and "
        f"{best.pair[1]} share {best.overlap:.0%}"
    )
    if best.pair == (pair[0], pair[1] + 1):
        why += ". The column between may be the type of an edge, as in SIF"
    return why, best.pair, bool(is_sure and best.overlap >= 3 * overlap)


def _handful(columns: dict[int, Column], pair: tuple[int, int], ends: Ends) -> _Finding:
    if not all(position in columns for position in pair):
        return None
    few, many = sorted(pair, key=lambda position: len(columns[position].distinct))
    count, rows = len(columns[few].distinct), len(columns[few].values)
    if count > _HANDFUL or ends.used(pair.index(few)).sum() > _HANDFUL:
        return None
    if count > 1 and np.count_nonzero(ends.used(0) & ends.used(1)) * 2 >= len(ends.labels):
        return None
    collapses = 2 * count * len(columns[many].distinct) <= rows
    for position, column in columns.items():
        is_time = column.is_sorted or (
            is_number(column.values.type) and len(column.distinct) > 0.9 * rows
        )
        is_large = len(column.distinct) >= max(4 * count, 0 if collapses else _HANDFUL + 1)
        if position not in pair and is_large and not is_time:
            why = f"one of them has only {count} value{'s' * (count > 1)}"
            return why, sorted((many, position)), False
    return None


def _refuse_other_tables(table: Table, pair: tuple[int, int], ends: Ends, keep: str) -> None:
    """Refuse a matrix, a histogram, or a list of weights."""
    labels, (first, second) = ends.labels, ends.pairs[0]
    width, rows = len(table.kinds), len(first)
    if width > 2:
        if rows > 4 and (len(labels) <= 2 or 2 * np.count_nonzero(first == second) > rows):
            raise InputError(
                f"{table.name}: as edges, most rows would be loops or repeats. Give --format "
                f"matrix if it is an adjacency matrix, and else name the ends, as in {keep}."
            )
    elif labels.type != TEXT:
        is_whole = len(ends.pairs) == 1 and not table.names
        if is_whole and looks_like_histogram(*(to_numpy(labels)[ids] for ids in (first, second))):
            raise InputError(
                f"{table.name} looks like a histogram: use --histogram. "
                f"If it lists edges, give {keep}."
            )
    if labels.type == TEXT and "number" in (table.kinds[column] for column in pair):
        fractions = matches(labels, _FRACTION)
        # Ids such as arXiv's look like fractions too, but are at both ends.
        shares = [fractions[ids].mean() for ids in (first, second)]
        if max(shares) > 0.5 and min(shares) == 0:
            raise InputError(
                f"{table.name}: {table.column(pair[int(np.argmax(shares))])} has fractions, so it "
                "looks like weights, not nodes. Name the ends with --columns, or use --degrees."
            )


def check_first_row(table: Table, ends: Ends, chosen: bool) -> None:
    """Refuse or doubt a first row that was taken for an edge, but may be a header."""
    labels, rows = ends.labels, ends.rows
    if table.names or not table.header_guessed or rows < 3:
        return
    top = [int(ids[0]) for ids in ends.pairs[0]]
    first, second = (labels[number].as_py() for number in top)

    def uses(number: int) -> int:
        return sum(int(np.count_nonzero(ids == number)) for pair in ends.pairs for ids in pair)

    is_sure = not chosen
    if labels.type == TEXT:
        doubt = len(labels) < 2 * rows and top[0] != top[1] and uses(top[0]) == uses(top[1]) == 1
        what = "names no node of the other rows, so it may be a header"
        is_sure = is_sure and table.style.sep != SPACES  # NetworkX writes no header
    elif (first, second) == (0, 1) and table.style.sep != SPACES:
        # In a tree, and so in a path, node 0 may well be a leaf.
        doubt = uses(top[0]) == 1 and len(labels) < 2 * rows
        doubt = doubt and (uses(top[1]) == 1 or rows > max(len(labels), 10))
        what, is_sure = "may be the header that pandas writes", False
    else:
        # The number of nodes is at least the last id, and that of the edges may be no id at all.
        last = max([len(labels) - 2, *set(labels[-3:].to_pylist()) - {first, second}])
        doubt = rows > 5 and (
            (last <= first and second == rows - 1)
            or (last <= first and 2 * second == rows - 1 and uses(top[1]) == 1)
            or (last <= second and first == rows - 1 and uses(top[0]) == 1)
            or (last <= first == second and rows - 1 == _third_on_top(table))
        )
        what = "may give the numbers of nodes and edges"
    if doubt:
        message = (
            f'{table.name}: the first row, "{first!s:.40}" and "{second!s:.40}", {what}. '
            "Give --header if so, and --no-header if it is an edge."
        )
        if is_sure:
            raise InputError(message)
        warn(f"{message} It is read as an edge.")


def _third_on_top(table: Table) -> int | None:
    third = as_integers(table.top([2], 1)[0]) if len(table.kinds) == 3 else None
    return None if third is None else int(third[0].as_py())


def doubt_one_side(table: Table, ends: Ends) -> None:
    """Warn if each end counts its own nodes from the same number, as users and films do."""
    if ends.labels.type == TEXT or ends.rows < 10 or ends.labels[0].as_py() not in (0, 1):
        return
    tops = [max(int(pair[end].max()) for pair in ends.pairs) + 1 for end in (0, 1)]
    if min(tops) < 3 or max(tops) < 1.2 * min(tops):
        return
    small, large = (ends.used(int(end)) for end in np.argsort(tops))
    size = min(tops)
    if not (small[0] and large[0] and small[:size].mean() >= 0.95 and large[:size].mean() >= 0.5):
        return
    # Two sides meet at equal numbers by chance, where one set of nodes seldom has loops.
    loops = sum(int(np.count_nonzero(a == b)) for a, b in ends.pairs)
    by_chance = ends.rows / max(tops)
    if loops or (by_chance < 4 and ends.rows >= ROWS_FOR_A_PATTERN and large.all()):
        warn(
            f"{table.name}: each column numbers its nodes from {ends.labels[0].as_py()}, up to "
            f"{ends.labels[tops[0] - 1].as_py():,} and {ends.labels[tops[1] - 1].as_py():,}, so "
            "they may be two sides, such as users and films. They are read as one set of nodes. "
            "Give --kind bipartite if they are two, and --kind undirected or directed if not."
        )
