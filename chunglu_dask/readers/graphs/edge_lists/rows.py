"""Tables with an edge to a row, as SNAP, KONECT, Gephi and NetworkX write them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chunglu_dask.buffers import numpy_view
from chunglu_dask.errors import warn
from chunglu_dask.readers.arrow import as_text, matches, textual
from chunglu_dask.readers.columns.table import column_names
from chunglu_dask.readers.doubts import weigh
from chunglu_dask.readers.graphs.edge_lists.column_doubts import (
    COLUMN_DOUBTS,
    ROW_COUNTER,
    GuessedEnds,
)
from chunglu_dask.readers.graphs.edge_lists.column_sample import ColumnSample
from chunglu_dask.readers.graphs.edge_lists.ends import (
    EndColumns,
    numbered_rows,
    read_ends,
    table_edges,
)
from chunglu_dask.readers.graphs.edge_lists.row_doubts import ROW_DOUBTS, without_false_rows
from chunglu_dask.readers.graphs.edges import ARC, EDGE, MUTUAL, Rows, with_directions
from chunglu_dask.readers.graphs.matrices import MOST_UNNAMED_COLUMNS, matrix_rows, sniff_matrix
from chunglu_dask.readers.names import (
    declaration,
    direction,
    endpoint_columns,
    has_id_mark,
    is_numbered_pair,
    konect_kind,
    plain,
    role,
)
from chunglu_dask.readers.options import SPACES, ReadSettings
from chunglu_dask.readers.tables.header import Row
from chunglu_dask.readers.tables.table import Table, grid_table

_TYPE_NAMES = ("type", "typ", "tipo", "тип", "类型", "タイプ", "edgetype", "direction")
_DIRECTIONS = {"undirected": EDGE, "directed": ARC, "mutual": MUTUAL}
#: Seconds or milliseconds since 1970, from 1973 on. No weight is that large in every row.
_UNIX_TIME = r"[0-9]{9,13}"
_QUOTES = "put quotes around each name of several words, or tabs between the columns"


class EdgeListShape(NamedTuple):
    """What the top of a table shows of the edges in it."""

    ends: EndColumns
    #: The further columns, by the names that they get as attributes.
    attributes: dict[str, int]
    #: Whether the table itself says which columns the ends are.
    is_named: bool
    #: The kind on KONECT's first line, and the rows and the nodes of each side on its second.
    konect: str | None
    sizes: list[int]
    #: The kind that the first line or the header declares.
    declared: str | None
    #: Whether the ends stand around a mark, which leaves no doubt that they are the ends.
    has_arrow: bool


def table_rows(table: Table, settings: ReadSettings) -> Rows:
    """Read `table` as a matrix if it is one, and else as edges, with what it declares of them."""
    table = _upright(table, settings)
    if matrix := sniff_matrix(table, settings):
        return matrix_rows(
            matrix.entries, f"a matrix ({table.description})", matrix.labels, settings
        )
    shape = _sniff_edge_list(table, settings)
    pair = [columns[0] for columns in shape.ends]
    description = f"{'a KONECT' if shape.konect else 'an'} edge list ({table.description})"
    if table.names:
        description += " from " + " to ".join(f'"{table.names[column]:.40}"' for column in pair)
    elif len(table.kinds) > 2:
        description += f" from the columns {pair[0]} and {pair[1]} of {len(table.kinds)}"
    if shape.sizes:
        rows = numbered_rows(table, 0, shape.sizes[1:], shape.sizes[:1], f"{table.name}, line 2")
        rows = rows._replace(
            listed_edges=table_edges(
                table, shape.ends, rows.labels, shape.attributes, settings.text_columns
            )
        )
    else:
        ends = without_false_rows(read_ends(table, shape.ends, settings))
        settled = _settled(table, shape, settings)
        labels = ends.labels, ends.labels
        listed = table_edges(table, shape.ends, labels, shape.attributes, settings.text_columns)
        rows = Rows("", ends.pairs, labels, listed, implied_nodes=True, note=table.remark)
        weigh([ROW_COUNTER], guess := GuessedEnds(ends), settled)
        weigh(ROW_DOUBTS, ends, settled)
        weigh(COLUMN_DOUBTS, guess, settled)
        description += " with names for ids" * ends.has_names
    rows = rows._replace(description=description, declared=shape.declared)
    return _with_gephi_types(rows, table, settings.kind)


def _upright(table: Table, settings: ReadSettings) -> Table:
    """Turn a row of first ends and a row of second ends, as in PyTorch's `edge_index`."""
    columns = [column for column in range(len(table.kinds)) if column not in table.index]
    names = [table.names[column] for column in columns] if table.names else []
    if names and role(names[0]) == "index":
        columns, names = columns[1:], names[1:]
    if len(columns) <= MOST_UNNAMED_COLUMNS or settings.columns or settings.format == "matrix":
        return table
    if not all(re.fullmatch(r"(?:V|X|column_)?[0-9]+", name) for name in names):
        return table
    if len(table.top(columns[:1], 4)[0]) not in (2, 3):
        return table
    cells = [as_text(column).to_pylist() for column in table.read(columns).columns]
    cells = cells[1:] if not names and cells[0][0] == "" else cells  # an index, below no name
    is_pandas = all(len(column) == 3 and column[0] == str(i) for i, column in enumerate(cells))
    cells = [column[1:] for column in cells] if is_pandas and not names else cells
    if len(cells[0]) != 2 or {cell for column in cells for cell in column} <= {"0", "1"}:
        return table
    if cells[0] == ["0", "1"] and table.lacks_header and table.style.sep == "," and not is_pandas:
        warn(
            f"{table.name}: the first column, 0 and 1, is read as an edge. Give --no-header if it "
            "is one. If it is the index that pandas writes, save the rows with index=False."
        )
    rows = [Row(number, column) for number, column in enumerate(cells, 1)]
    settings = replace(settings, header=None if cells[0][0].isalpha() else False)
    return grid_table(table.name, "column", f"two rows of {table.description}", rows, settings)


def _sniff_edge_list(table: Table, settings: ReadSettings) -> EdgeListShape:
    konect, named = konect_kind(table.comments), endpoint_columns(table.names or [])
    is_open = not (settings.columns or konect or named) and len(table.kinds) > 3
    arrow = ColumnSample(table).around_an_arrow() if is_open else None
    ends: EndColumns
    if settings.columns:
        ends = table.find_two(settings.columns)
    else:
        ends = [[column] for column in named or arrow or _first_columns(table, bool(konect))]
    used = [*ends[0], *ends[1]]
    # Under a header, a row of another length more likely has a separator in a name.
    is_loose = settings.columns and (not table.names or table.style.sep == SPACES)
    table.least_cells = max(used) + 1 if (konect or is_loose) and len(used) == 2 else None
    table.ragged_advice = _ragged_advice(table)
    sizes = []
    line = r"%\s*(\d{1,30})\s+(\d{1,30})\s+(\d{1,30})\s*"
    if konect and used == [0, 1] and (found := re.fullmatch(line, "".join(table.comments[1:2]))):
        rows, *sides = map(int, found.groups())
        sizes = [rows, *(sides if konect == "bipartite" else [max(sides)] * 2)]
    attributes = _attribute_columns(table, used, bool(konect))
    groups = {declaration(table.names[end[0]]).group for end in ends} if table.names else set()
    declared = "bipartite" if len(groups - {None}) == 2 else konect
    return EdgeListShape(
        ends, attributes, bool(named or konect), konect, sizes, declared, bool(arrow)
    )


def _ragged_advice(table: Table) -> str:
    """Say what to do about rows that differ in length."""
    if table.names or table.least_cells:
        return (
            "put quotes around names that have the separator in them, or give --sep or --no-header"
        )
    if table.style.sep == SPACES and "text" in table.kinds[:2]:
        return _QUOTES
    return (
        "give --columns 0 1 to ignore all after the two ends, --format adjlist for a node and its "
        "neighbours on each line, or --sep or --skip-rows"
    )


def _first_columns(table: Table, is_konect: bool) -> tuple[int, int]:
    """Guess the ends in a table whose names don't tell them."""
    names, used = table.names or [], table.filled_columns()
    if names:
        others = [i for i in used if i not in table.index]
        if len(table.index) > 1 and not is_numbered_pair([names[i] for i in others]):
            return table.index[0], table.index[1]
        if sum(role(names[i]) != "degree" or len(names[i]) == 1 for i in others) < 2:
            others = [i for i in table.index if role(names[i]) != "index"] + others
        used = others[1:] if len(others) > 2 and role(names[others[0]]) == "index" else others
    titles = [names[i] for i in used] if names else []
    roles = {role(title) for title in titles[:2] if len(title) > 1}
    if len(used) < 2 or roles & {"degree", "count"} or table.keyed:
        raise table.refusal(
            ", so it doesn't look like a list of edges. Use --degrees or --histogram, or name the "
            "two ends with --columns"
            + (" and what stands between them with --sep." if len(table.kinds) < 2 else ".")
        )
    is_unnamed = all(title.isdigit() or not title for title in titles)
    is_narrow = len(used) <= (MOST_UNNAMED_COLUMNS if is_unnamed else 2)
    is_weighted = (
        len(titles) == 3 and role(titles[2]) in ("degree", "count") and plain(titles[0]) != "id"
    )
    is_frame = titles[:2] == ["0", "1"] and len(table.top([0], len(used))[0]) == len(used)
    if is_narrow or is_konect or is_frame or is_weighted or is_numbered_pair(titles):
        return used[0], used[1]
    best = _suggested_ends(table)
    cure = f", such as --columns {best[0]} {best[1]}" if best else ""
    cure += ". If each row is a node, give --format matrix or --format adjlist"
    if is_unnamed and len(table.top([0], len(used))[0]) <= MOST_UNNAMED_COLUMNS:
        cure = ". If each column is an edge, keep only the two rows of their ends"
    elif table.style.sep == SPACES and not names and table.kinds[:3] == ["text"] * 3:
        cure = f"; or {_QUOTES}"
    raise table.refusal(
        f". Name the two ends of the edges with --columns, by name or by position from 0{cure}."
    )


def _suggested_ends(table: Table) -> Sequence[int] | None:
    """Return the only two columns that are named as ids, or else two that plainly share them."""
    titles = enumerate(table.names or [])
    named = [i for i, name in titles if has_id_mark(name) and plain(name) != "id"]
    if len(named) == 2:
        return named
    best = (sample := ColumnSample(table)).best()
    return best if best and sample.may_suggest(best) else None


def _attribute_columns(table: Table, ends: list[int], is_konect: bool) -> dict[str, int]:
    """Name the columns beside the ends. Without a header, a number after them is the weight."""
    others = [column for column in range(len(table.kinds)) if column not in ends]
    if table.names and not all(name.isdigit() or not name for name in table.names):
        return column_names(table, others)
    others = [i for i in others if not table.names or table.names[i]]
    names = {column: f"column_{column}" for column in others}
    after = max(ends) + 1
    if after in names and table.kinds[after] == "number":
        is_time = matches(as_text(table.top([after], 100)[0]), _UNIX_TIME).all()
        names[after] = "time" if is_time and not is_konect else "weight"
    if is_konect and after + 1 in names:
        names[after + 1] = "time"
    return {name: column for column, name in names.items()}


def _settled(table: Table, shape: EdgeListShape, settings: ReadSettings) -> set[str]:
    """Return the options that are given, and what the file says in their place."""
    facts = {
        "names": shape.is_named,
        "header": shape.konect or not table.header_guessed,
        "columns": shape.has_arrow,
        "kind": "bipartite" in (settings.default_kind, shape.declared),
        "bipartite": (settings.kind or shape.declared or settings.default_kind) == "bipartite",
    }
    return settings.given | {name for name, holds in facts.items() if holds}


def _with_gephi_types(rows: Rows, table: Table, kind: str | None) -> Rows:
    """Declare the kind that a column of types gives, in any of Gephi's languages."""
    names = [plain(name) for name in table.names or []]
    column = next((i for i, name in enumerate(names) if name in _TYPE_NAMES), None)
    if column is None or table.kinds[column] != "text" or rows.declared == "bipartite":
        return rows
    batches = (textual(cells) for (cells,), _ in table.batches([column]))
    words = {word for cells in batches if cells for word in cells.unique()[:100].to_pylist()}
    meanings = {meaning for word in words if (meaning := direction(word))}
    if not meanings and kind is None and len(words) == 1 and {"id", "weight"} <= set(names):
        warn(
            f'{table.name} has the columns of Gephi, but the type "{words.pop():.40}" is not '
            "known, so it is read as undirected. Settle it with --kind directed or undirected."
        )
    if len(meanings) < 2 and "mutual" not in meanings:
        return rows._replace(declared=next(iter(meanings), rows.declared))
    (cells,), where = table.read([column])
    types = as_text(cells).dictionary_encode()
    # Gephi takes an edge of no known type for an arc.
    codes = [_DIRECTIONS[direction(word) or "directed"] for word in types.dictionary.to_pylist()]
    return with_directions(rows, np.array(codes)[numpy_view(types.indices)], where, kind)
