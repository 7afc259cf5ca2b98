"""A node and its neighbours on each line: adjacency lists, and Cytoscape's SIF."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Ints
from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import from_numpy, join, matches, text_array, to_numpy
from chunglu_dask.readers.graphs.edges import Rows
from chunglu_dask.readers.labels import as_integers, first_repeat
from chunglu_dask.readers.options import SPACES, Options
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.records import comment_marks, is_comment, split_rows
from chunglu_dask.readers.tables.table import skipped_note
from chunglu_dask.readers.tables.text_table import lines_of

#: What may stand between the cells, besides white space.
_PUNCTUATION = r"(?:[\s,;:|\[\]()]|->)+"


class Lists(NamedTuple):
    """The cells of a text whose lines differ in length."""

    cells: pa.Array
    #: For each cell, its line's number, and its position in that line.
    lines: Ints
    places: Ints
    #: A sentence on the comments among the lines.
    note: str


def read_lists(text: Text, options: Options) -> Lists:
    """Split each line at tabs, commas or spaces, or at any punctuation if all cells are numbers."""
    head = text.head(options.skip_rows)
    start = 4 if _is_from_networkx(head) else (options.skip_rows or 0) + 1 + bool(options.header)
    rows = [line for line in head[start - 1 :] if line.strip() and not is_comment(line)]
    numeric = all(re.fullmatch(r"[-0-9 ]*", re.sub(_PUNCTUATION, " ", row)) for row in rows)
    pattern = _PUNCTUATION if numeric and not options.sep else _separator(rows, options, start == 4)
    marks = "|".join(map(re.escape, comment_marks(options.comment))) or "$^"
    # Among names, "#tag" is a node.
    comment = rf"\s*(?:{marks})" + (".*" if numeric or options.comment else r"(?:[\s#%/].*)?")
    parts: list[tuple[pa.Array, Ints]] = []
    comments: list[Ints] = []
    size = 0
    for block in text.blocks(start):
        size += len(block.data)
        require_memory(12 * size, f"Reading {text.name}", "Use an edge list.")
        lines = lines_of(block.data)
        is_skipped = matches(lines, comment)
        comments.append(block.line + np.flatnonzero(is_skipped))
        cells, owners = _split(lines, pattern, b'"' in block.data, text.name, block.line)
        kept = np.flatnonzero(~is_skipped[owners] & (to_numpy(pc.binary_length(cells)) > 0))
        parts.append((cells.take(from_numpy(kept)), block.line + owners[kept].astype(np.int64)))
    if not any(len(cells) for cells, _ in parts):
        raise InputError(f"{text.name} has no rows of data.")
    numbers, skipped = np.concatenate([lines for _, lines in parts]), np.concatenate(comments)
    skipped = skipped[skipped > numbers[0]]
    note = skipped_note(len(skipped), skipped[0]) if len(skipped) else ""
    places = np.arange(len(numbers)) - numbers.searchsorted(numbers)
    return Lists(join([cells for cells, _ in parts]), numbers, places, note)


def _is_from_networkx(head: list[str]) -> bool:
    return len(head) > 2 and head[0].startswith("#") and head[1].startswith("# GMT ")


def _separator(rows: list[str], options: Options, from_networkx: bool) -> str:
    longer = [row for row in rows if re.search(r"[\s,;]", row.strip())]
    marks = (m for m in ",;" if longer and all(m in row for row in longer) and not from_networkx)
    sep = options.sep or ("\t" if any("\t" in row.strip() for row in rows) else next(marks, SPACES))
    if not options.sep and longer and all(re.match(r"[^\s:]+:(\s|$)", row) for row in rows):
        return r":(?:\s+|$)|[\s,]+"
    return r"[ \t]+" if sep == SPACES else re.escape(sep)


def _split(
    lines: pa.Array, pattern: str, quoted: bool, name: str, first: int
) -> tuple[pa.Array, Ints]:
    """Return all cells, and for each the position of its line."""
    sep = {r"[ \t]+": SPACES, re.escape("\t"): "\t", ",": ",", ";": ";"}.get(pattern)
    if quoted and sep:
        rows = list(split_rows(lines.to_pylist(), first, sep, name, lambda _: False))
        owners = np.array([row.line - first for row in rows for _ in row.cells], np.int64)
        return text_array([cell for row in rows for cell in row.cells]), owners
    if sep == SPACES or (pattern == _PUNCTUATION and matches(lines, r"[0-9\s]*").all()):
        cells = pc.ascii_split_whitespace(lines)  # many times as fast
    else:
        cells = pc.split_pattern_regex(lines, pattern)
    return pc.utf8_trim_whitespace(cells.flatten()), to_numpy(cells.value_parent_indices())


def looks_like_lists(head: list[str]) -> bool:
    """Whether lines of several lengths each start with a new node, which other lines name too."""
    rows = [re.split(_PUNCTUATION, line.strip(" \t,;[]()")) for line in head if line.strip()]
    rows = [list(filter(None, row)) for row in rows if not is_comment(row[0]) and any(row)]
    nodes, others = {row[0] for row in rows}, [cell for row in rows for cell in row[1:]]
    if len(nodes) < len(rows) or len(set(map(len, rows))) < 3:
        return False
    return sum(cell in nodes for cell in others) >= 0.9 * len(others)


def list_rows(text: Text, options: Options, is_sif: bool) -> Rows:
    """Read a node and its neighbours from each line. In SIF, the type of the edges is between."""
    cells, lines, places, note = read_lists(text, options)
    if is_sif:
        lone_type = (places == 1) & np.r_[places[1:] == 0, True]
        if lone_type.any():
            raise InputError(
                f"{text.name}, line {lines[np.argmax(lone_type)]}: SIF has a node, a type and "
                "more nodes on a line, but this has two cells. For plain pairs, give --format text."
            )
        kept = np.flatnonzero(places != 1)
        cells, lines, places = cells.take(from_numpy(kept)), lines[kept], places[kept]
    integers = as_integers(cells)
    encoded = (cells if integers is None else integers).dictionary_encode()
    order = pc.sort_indices(encoded.dictionary)
    labels = encoded.dictionary.take(order)
    numbers = np.argsort(to_numpy(order)).astype(np.int32)[to_numpy(encoded.indices)]
    heads = numbers[places == 0]
    if not is_sif and not options.format:
        _check_heads(text, labels, heads, lines[places == 0])
    owners = heads[np.cumsum(places == 0) - 1]
    pairs = [(owners[places > 0], numbers[places > 0])]
    description = "SIF" if is_sif else "an adjacency list"
    return Rows(description, pairs, (labels, labels), implied_nodes=True, note=note)


def _check_heads(text: Text, labels: pa.Array, heads: Ints, lines: Ints) -> None:
    """In an adjacency list a node starts one line at most, and in NetworkX's exactly one."""
    if repeat := first_repeat(from_numpy(heads)):
        node = labels[heads[repeat[1]]].as_py()
        fault = f'line {lines[repeat[1]]}: "{node!s:.40}" starts a second line'
    elif len(heads) < len(labels):
        lacking = labels[int(np.setdiff1d(np.arange(len(labels)), heads)[0])].as_py()
        fault = f'node "{lacking!s:.40}": it starts no line of its own'
    else:
        return
    message = (
        f"{text.name}, {fault}, so this may not be a node and its neighbours on each line. Names "
        "with spaces need quotes, or tabs between them. Give --format adjlist if it is right as "
        "it stands, and --format text for a list of edges."
    )
    if repeat or _is_from_networkx(text.head()):
        raise InputError(message)
    if 2 * len(heads) < len(labels):
        warn(message)
