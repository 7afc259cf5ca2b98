"""Adjacency matrices: sparse ones, and tables with a row and a column for each node."""

import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.errors import InputError, require
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import TEXT, from_numpy, is_number, matches, text_array, to_numpy
from chunglu_dask.readers.graphs.edges import Rows, numbered, require_room
from chunglu_dask.readers.labels import as_integers, as_labels, first_repeat, require_distinct
from chunglu_dask.readers.names import role
from chunglu_dask.readers.source import Source, damaged
from chunglu_dask.readers.tables.numerals import NumberStyle, looks_numeric, to_floats
from chunglu_dask.readers.tables.table import Table, row_namer
from chunglu_dask.weights.checks import Where

#: With no more columns than this, a square table may as well be a few edges with weights.
_FEW = 4


def matrix_rows(
    matrix: Any, description: str, labels: tuple[pa.Array, pa.Array] | None = None
) -> Rows:
    """Read the entries that aren't 0 of a SciPy or NumPy matrix. Its pattern shows its kind."""
    if matrix.ndim != 2:
        raise InputError(f"The matrix has the shape {matrix.shape}, but needs rows and columns.")
    left, right = labels or (numbered(nodes, 0, "The matrix") for nodes in matrix.shape)
    first, second = (ends.astype(np.int64) for ends in matrix.nonzero())
    is_square = len(left) == len(right)
    if labels:
        is_square = not set(left.to_pylist()).isdisjoint(right.to_pylist())
        sides = [pa.concat_arrays(labels).unique()] * 2 if is_square else labels
        sides = [side.take(pc.sort_indices(side)) for side in sides]
        first = to_numpy(pc.index_in(left, sides[0])).astype(np.int64)[first]
        second = to_numpy(pc.index_in(right, sides[1])).astype(np.int64)[second]
        left, right = sides
    declared = "directed" if is_square else "bipartite"
    forward, backward = np.unique(first << 32 | second), np.unique(second << 32 | first)
    if is_square and np.array_equal(forward, backward):
        declared, first, second = "undirected", first[first <= second], second[first <= second]
    return Rows(description, [(first, second)], (left, right), declared)


def npz_rows(source: Source) -> Rows:
    """Read what `scipy.sparse.save_npz` wrote. Nothing is unpickled."""
    sparse = require("scipy.sparse", "graphs")
    with source.open_seekable() as stream:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(stream).infolist())
        require_memory(8 * unpacked, f"Reading {source.name}")
        try:
            stream.seek(0)
            for nodes in np.load(stream)["shape"]:
                require_room(int(nodes), source.name)
            stream.seek(0)
            matrix = sparse.load_npz(stream)
            if hasattr(matrix, "check_format"):  # SciPy's compiled code trusts the indices
                matrix.check_format(full_check=True)
            return matrix_rows(matrix, "a sparse matrix")
        except InputError:
            raise
        except Exception as error:  # NumPy and SciPy let through whatever a damaged part causes
            raise damaged(source.name, error) from None


def table_matrix(table: Table, forced: bool) -> Rows | None:
    """Read `table` as an adjacency matrix, if it shows itself to be one or is `forced` to."""
    width = len(table.kinds)
    side = table.index[0] if table.index else 0
    others = [column for column in range(width) if column != side]
    if not forced:
        if width < 3 or any(table.kinds[column] == "text" for column in others):
            return None
        if not 2 <= len(table.top([side], width + 2)[0]) <= width + 1:
            return None
    (first, *columns), where = table.read([side, *others])
    require_memory(24 * len(first) * width, f"Reading the matrix in {table.name}")
    if not table.names and len(first) == 2 and width > _FEW and not forced:
        return _two_rows([first, *columns], where, table.description)
    try:
        return _grid(
            table,
            [table.names[c] for c in (side, *others)] if table.names else None,
            [first, *columns],
            where,
            forced,
        )
    except (InputError, pa.ArrowException):
        if forced:
            raise
        return None


def _grid(
    table: Table, names: list[str] | None, columns: list[pa.Array], where: Where, forced: bool
) -> Rows | None:
    """Find which of the first row and the first column name the nodes, by the shape they leave."""
    top = names or [str(column[0].as_py()) for column in columns]
    side = [str(cell) for cell in columns[0].to_pylist()]
    width, below = len(columns), side if names else side[1:]
    corner = top[0]
    has_corner = not looks_numeric(corner) and (not corner or names or table.kinds[0] == "number")
    is_labelled = sorted(top[1:]) == sorted(below) and len(set(below)) == len(below)
    header: bool
    if is_labelled and (has_corner or width > _FEW) and (has_corner or set(below) != {"0", "1"}):
        header = index = True
    elif not names and len(side) == width and not has_corner and table.kinds[0] != "text":
        header = index = False
    elif len(below) == width == len(set(top)) and role(corner) != "index":
        header, index = True, False
    elif not names and len(side) == width - 1 == len(set(side)) and not has_corner:
        header, index = False, True
    elif forced:
        header = bool(names or has_corner)
        index = table.kinds[0] == "text" or bool(table.index) or role(corner) in ("index", "id")
    else:
        return None
    skip = int(header and not names)
    values = np.column_stack(
        [_entries(c[skip:], lambda row: where(row + skip), table.style) for c in columns[index:]]
    )
    is_named = header and index and (len(values) > _FEW or not all(map(str.isdigit, below)))
    if not (forced or is_named or _looks_adjacent(values)):
        return None
    labels = None
    if header or index:
        across, down = top[index:], side[skip:]
        if not index and len(down) != len(across):
            down = [f"row {row}" for row in range(len(down))]
        elif not header and len(down) != len(across):
            across = [f"column {column}" for column in range(len(across))]
        else:
            across, down = across if header else down, down if index else across
        labels = _labels(down, across, table.name)
        if forced and len(down) != len(across) and across == [str(i) for i in range(len(across))]:
            labels = None  # pandas numbers both sides from 0
    return matrix_rows(values, f"an adjacency matrix ({table.description})", labels)


def _entries(cells: pa.Array, where: Where, style: NumberStyle) -> NDArray[Any]:
    """Return a column as numbers, with 0 for a cell that is empty or has no value."""
    if not is_number(cells.type):
        cells = pc.utf8_lower(pc.coalesce(cells.cast(TEXT), text_array([""])[0]))
        if not matches(cells, "[0-9]+").all():
            cells = pc.replace_substring_regex(cells, "^(?:|na|nan|false|-)$", "0")
            cells = pc.replace_substring_regex(cells, "^true$", "1")
    elif cells.null_count:
        cells = pc.coalesce(cells.cast(pa.float64()), from_numpy(np.zeros(1))[0])
    style = style if style.decimal or style.thousands else style._replace(sep=",")
    return np.nan_to_num(to_floats(cells, where, "entry", style))


def _looks_adjacent(values: NDArray[Any]) -> bool:
    nodes = len(values)
    is_binary, has_loops = np.isin(values, (0, 1)).all(), values.diagonal().any()
    is_symmetric = np.array_equal(values, values.T)
    if nodes > _FEW:
        return bool(is_binary or is_symmetric or not has_loops or (values == 0).mean() > 1 / 3)
    return nodes > 2 and bool(is_binary or (not has_loops and (is_symmetric or nodes == _FEW)))


def _labels(down: Sequence[str], across: Sequence[str], name: str) -> tuple[pa.Array, pa.Array]:
    sides = text_array(down), text_array(across)
    for side, noun in zip(sides, ("row", "column"), strict=True):
        require_distinct(side, row_namer(name, noun, 1))
    left, right = map(as_integers, sides)
    if left is None or right is None or first_repeat(left) or first_repeat(right):
        return sides
    return left, right


def _two_rows(columns: list[pa.Array], where: Where, description: str) -> Rows:
    """Read a row of first ends and a row of second ends, as `numpy.savetxt` writes them."""
    ends = as_labels(pa.concat_arrays([c.cast(TEXT) for c in columns]), lambda i: where(i % 2))
    labels = ends.unique().take(pc.sort_indices(ends.unique()))
    numbers = to_numpy(pc.index_in(ends, labels))
    pairs = [(numbers[::2], numbers[1::2])]
    return Rows(f"two rows of ends ({description})", pairs, (labels, labels), implied_nodes=True)
