"""Tables with an edge to a row, as SNAP, KONECT, Gephi and NetworkX write them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import TEXT, from_numpy, matches, to_numpy
from chunglu_dask.readers.graphs.edges import Pairs, Rows, numbered
from chunglu_dask.readers.graphs.numbering import compact, number_by_hashing, number_integers
from chunglu_dask.readers.labels import as_integers, require_present
from chunglu_dask.readers.lookalikes import ROWS_FOR_A_PATTERN, konect_kind, looks_like_histogram
from chunglu_dask.readers.names import endpoint_columns, is_numbered_pair, plain, role
from chunglu_dask.readers.options import SPACES
from chunglu_dask.readers.tables.numerals import MISSING
from chunglu_dask.readers.tables.table import Batch, ColumnKey, Table

#: Two ends, a weight and a time. More columns without names may be an adjacency matrix or list.
_MOST_UNNAMED_COLUMNS = 4
_SAMPLE_ROWS = 10_000


def edge_list_rows(table: Table, columns: Sequence[ColumnKey] | None, kind: str | None) -> Rows:
    """Read the edges of `table`, with whatever its format declares about them."""
    pair = _endpoints(table) if columns is None else table.find_pair(columns)
    comments, konect = table.comments, konect_kind(table)
    declared = konect or _gephi_kind(table, kind)
    description = f"{'a KONECT' if konect else 'an'} edge list ({table.description})"
    if table.names:
        ends = " to ".join(f'"{table.names[column]:.40}"' for column in pair)
        description += f" from {ends}"
    elif len(table.kinds) > 2:
        description += f" from the columns {pair[0]} and {pair[1]} of {len(table.kinds)}"
    size = r"%\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*"
    if konect and len(comments) > 1 and (sizes := re.fullmatch(size, comments[1])):
        place = f"{table.name}, line 2"
        entries, *sides = map(int, sizes.groups())
        if declared != "bipartite":
            sides = [max(sides)] * 2
        left, right = (numbered(nodes, 1, place) for nodes in sides)
        pairs = numbered_pairs(table, pair, sides, entries, place)
        return Rows(description, pairs, (left, right), declared)
    labels, pairs = _free_pairs(table, pair, mixed=columns is not None)
    rows = sum(len(first) for first, _ in pairs)
    if table.names is None and columns is None and not konect:
        _refuse_lookalikes(table, labels, pairs, rows)
    _compare_with_snap_comment(table.name, comments, rows)
    if declared == "bipartite" and kind not in (None, "bipartite"):
        return _with_separate_sides(Rows(description, pairs, (labels, labels), declared))
    description += " with names for ids" * (labels.type == TEXT)
    return Rows(description, pairs, (labels, labels), declared, implied_nodes=True)


def numbered_pairs(
    table: Table, pair: Sequence[int], sides: Sequence[int], entries: int, place: str
) -> list[Pairs]:
    """Read the `entries` rows that `place` declares, between nodes numbered from 1 to `sides`."""
    pairs = []
    for batch in _batches(table, pair, numbers=pair):
        first, second = (node_numbers(batch, end, sides[end], place) for end in (0, 1))
        pairs.append((first, second))
    if (found := sum(len(first) for first, _ in pairs)) != entries:
        raise InputError(
            f"{place} declares {entries:,} entries, but the file has {found:,}. Is it cut short?"
        )
    return pairs


def node_numbers(batch: Batch, column: int, nodes: int, place: str) -> NDArray[Any]:
    """Return a column of ids from 1 to `nodes`, as `place` declares them, as numbers from 0."""
    ids = batch.columns[column]
    if (integers := as_integers(ids)) is not None:
        wrong = (to_numpy(integers) < 1) | (to_numpy(integers) > nodes)
        if not wrong.any():
            return compact(to_numpy(integers) - 1)
    else:
        wrong = ~matches(ids.cast(TEXT), r"[1-9][0-9]{0,9}(\.0+)?")
    index = int(np.argmax(wrong))
    raise InputError(
        f'{batch.where(index)}: node "{ids[index].as_py()!s:.60}" is not a number from 1 to '
        f"{nodes:,}, as {place.rpartition(', ')[2]} declares."
    )


def _endpoints(table: Table) -> tuple[int, int]:
    names = table.names or []
    if pair := endpoint_columns(names):
        return pair
    used = [i for i, kind in enumerate(table.kinds) if kind != "empty" or len(table.kinds) == 2]
    if names and len(used) > 2 and role(names[used[0]]) == "index":
        used = used[1:]
    titles = [names[i] for i in used] if names else []
    roles = {role(title) for title in titles[:2] if len(title) > 1}
    if len(used) < 2 or roles & {"degree", "count"} or table.keyed:
        raise InputError(
            f"{table.name} has {table.list_columns()}, so it doesn't look like a list of edges. "
            "Use --degrees or --histogram, or name the two ends with --columns."
        )
    is_plain = len(used) == 2 or is_numbered_pair(titles) or titles[:2] == ["0", "1"]
    if titles and len(used) == 3:
        is_plain = is_plain or (role(titles[2]) in ("degree", "count") and plain(titles[0]) != "id")
    if not is_plain and (titles or len(used) > _MOST_UNNAMED_COLUMNS):
        raise InputError(
            f"{table.name} has {table.list_columns()}. Name the two ends of the edges with "
            "--columns, by name or by position from 0. Adjacency matrices and lists are not read."
        )
    if not titles and len(used) > 2 and not konect_kind(table):
        _refuse_other_ends(table, used[:3])
    return used[0], used[1]


def _refuse_other_ends(table: Table, three: Sequence[int]) -> None:
    """Refuse unnamed columns whose first rows show that the third may hold an end."""
    batch = next(table.batches(three), None)
    if batch is None:
        return
    sample = [column[:_SAMPLE_ROWS] for column in batch.columns]
    kinds = [table.kinds[column] for column in three]
    if _first_numbers_the_rows(sample, kinds):
        doubt, ends = "its first column may only number the rows", three[1:]
    elif _second_is_a_type(sample, kinds):
        doubt, ends = "its second column may be the type of an edge, as in SIF", three[::2]
    else:
        return
    raise InputError(
        f"{table.name} has no header, and {doubt}. Give --columns {ends[0]} {ends[1]} if so, "
        f"and --columns {three[0]} {three[1]} if not."
    )


def _first_numbers_the_rows(sample: Sequence[pa.Array], kinds: Sequence[str]) -> bool:
    numbers, third = as_integers(sample[0]), sample[2]
    if numbers is None or len(numbers) < ROWS_FOR_A_PATTERN or kinds[1] != kinds[2]:
        return False
    counts_up = numbers[0].as_py() in (0, 1) and (np.diff(to_numpy(numbers)) == 1).all()
    holds_ids = kinds[2] == "text" or as_integers(third) is not None
    return bool(counts_up and holds_ids and len(_distinct(third)) > 1)


def _second_is_a_type(sample: Sequence[pa.Array], kinds: Sequence[str]) -> bool:
    if kinds[1] != "text" or kinds[0] != kinds[2]:
        return False
    first, second, third = map(_distinct, sample)
    return bool(first & third) and not first & second


def _distinct(ids: pa.Array) -> set[str | None]:
    return set(ids.cast(TEXT).to_pylist())


def _gephi_kind(table: Table, kind: str | None) -> str | None:
    names = [plain(name) for name in table.names or []]
    if "type" not in names or table.kinds[names.index("type")] != "text":
        return None
    places = {}
    for (types,), where in table.batches([names.index("type")]):
        lowered = pc.utf8_lower(types.cast(TEXT))
        for value in {"directed", "undirected"}.intersection(lowered.unique().to_pylist()):
            if value not in places:
                places[value] = where(int(np.argmax(matches(lowered.drop_null(), value))))
    if len(places) > 1 and kind is None:
        raise InputError(
            f'{places["undirected"]}: the type is "Undirected", but "Directed" at '
            f"{places['directed'].rpartition(', ')[2]}. Choose one for all rows with --kind."
        )
    return next(iter(places)) if len(places) == 1 else None


def _batches(table: Table, pair: Sequence[int], numbers: Sequence[int] = ()) -> Iterator[Batch]:
    rows = 0
    for columns, where in table.batches(pair, numbers):
        if len(columns[0]):
            rows += len(columns[0])
            require_memory(8 * rows, f"Reading over {rows:,} edges of {table.name}")
            yield Batch([require_present(ids, where) for ids in columns], where)


def _free_pairs(table: Table, pair: Sequence[int], mixed: bool) -> tuple[pa.Array, list[Pairs]]:
    """Read edges between any ids: integers if every one is, and names if not."""
    ends: list[NDArray[Any]] = []
    for batch in _batches(table, pair):
        integers = [as_integers(ids) for ids in batch.columns]
        if any(ids is None for ids in integers):
            ends.clear()
            return number_by_hashing(_names(table, pair, mixed))
        ends += [compact(to_numpy(ids)) for ids in integers]
    if not ends:
        raise InputError(f"{table.name} has no rows of data.")
    return number_integers(ends)


def _names(table: Table, pair: Sequence[int], mixed: bool) -> Iterator[pa.Array]:
    for columns, where in _batches(table, pair):
        for column, ids in zip(pair, columns, strict=True):
            names = ids.cast(TEXT)
            if table.kinds[column] == "number" and not mixed:
                odd = ~matches(names, r"-?[0-9]+(\.0+)?")
                # A stray word among numbers would turn every id into a name, unnoticed.
                stray = odd if odd.sum() <= (len(odd) + 6) // 10 else matches(names, MISSING)
                if stray.any():
                    index = int(np.argmax(stray))
                    raise InputError(
                        f'{where(index)}: node id "{names[index].as_py():.60}" is not a whole '
                        "number, though the others are. If ids are meant to be mixed, give "
                        f"--columns {pair[0]} {pair[1]}."
                    )
            yield names


def _refuse_lookalikes(table: Table, labels: pa.Array, pairs: list[Pairs], rows: int) -> None:
    """Refuse a table without a header whose first row, or whole shape, may not be edges."""
    width = len(table.kinds)
    if rows == width > 2 and len(labels) <= 2:
        raise InputError(
            f"{table.name} looks like an adjacency matrix, which is not read. "
            "If it lists edges, give --columns 0 1."
        )
    if (
        width == 2
        and len(pairs) == 1
        and labels.type != TEXT
        and looks_like_histogram(*(to_numpy(labels)[ends] for ends in pairs[0]))
    ):
        raise InputError(
            f"{table.name} looks like a histogram: use --histogram. "
            "If it lists edges, give --columns 0 1."
        )
    if not table.header_guessed or rows < 3:
        return
    top = [int(ends[0]) for ends in pairs[0]]
    first, second = (labels[number].as_py() for number in top)
    if labels.type == TEXT:
        uses = sum(int(np.isin(ends, top).sum()) for chunk in pairs for ends in chunk)
        doubt = uses == 2 and top[0] != top[1] and len(labels) < 2 * rows
        what = "names no node of the other rows, so it may be a header"
    else:
        doubt = second == rows - 1 >= 5 and len(labels) - 2 <= first
        doubt = doubt and all(v in (first, second) or v <= first for v in labels[-3:].to_pylist())
        what = "may give the numbers of nodes and edges"
    if doubt:
        message = (
            f'{table.name}: the first row, "{first!s:.40}" and "{second!s:.40}", {what}. '
            "Give --header if so, and --no-header if it is an edge."
        )
        if labels.type != TEXT or table.style.sep != SPACES:
            raise InputError(message)
        warn(f"{message} It is read as an edge.")  # NetworkX writes no header


def _compare_with_snap_comment(name: str, comments: Sequence[str], rows: int) -> None:
    found = re.search(r"Nodes: *\d+\s+Edges: *(\d{1,30})\b", "\n".join(comments))
    # Some of SNAP's files count an edge once and list it twice, or the reverse.
    if found and rows < int(found[1]) != 2 * rows:
        warn(f'{name} has {rows:,} rows, but its comment says "{found[0]}". Is it cut short?')


def _with_separate_sides(rows: Rows) -> Rows:
    """Give each side only the ids that it uses."""
    used = [np.unique(np.concatenate(ends)) for ends in zip(*rows.pairs, strict=True)]
    pairs = [(used[0].searchsorted(a), used[1].searchsorted(b)) for a, b in rows.pairs]
    left, right = (rows.labels[0].take(from_numpy(numbers)) for numbers in used)
    return rows._replace(pairs=pairs, labels=(left, right))
