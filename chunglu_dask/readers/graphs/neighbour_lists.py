"""A node and its neighbours on each line: adjacency lists, and Cytoscape's SIF."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Ints
from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import from_numpy, join, matches, text_array, to_numpy
from chunglu_dask.readers.graphs.edges import Rows
from chunglu_dask.readers.labels import first_repeat, number_ids
from chunglu_dask.readers.options import SPACES, Options
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.records import comment_marks, is_comment, split_rows
from chunglu_dask.readers.tables.table import skipped_note
from chunglu_dask.readers.tables.text_table import lines_of

#: What may stand between the cells, besides white space.
_PUNCTUATION = r'(?:[\s,;:|\[\](){}"]|->)+'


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
    numeric = all(map(_is_numeric, rows))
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


def _is_numeric(row: str) -> bool:
    return bool(re.fullmatch(r"[-0-9 ]*", re.sub(_PUNCTUATION, " ", row)))


def _is_from_networkx(head: list[str]) -> bool:
    return len(head) > 2 and head[0].startswith("#") and head[1].startswith("# GMT ")


def _separator(rows: list[str], options: Options, from_networkx: bool) -> str:
    longer = [row for row in rows if re.search(r"[\s,;]", row.strip())]
    marks = (m for m in ",;" if longer and all(m in row for row in longer) and not from_networkx)
    sep = options.sep or ("\t" if any("\t" in row.strip() for row in rows) else next(marks, SPACES))
    if not options.sep and longer and all(re.match(r"[^\s:]+:(\s|$)", row) for row in rows):
        return r":(?:\s+|$)|[\s,]+"
    # A table of two columns, with all the neighbours in the second.
    if sep != SPACES and not options.sep and all(row.count(sep) <= 1 for row in rows):
        nodes = {row.partition(sep)[0] for row in rows}
        for mark in ",;| ".replace(sep, ""):
            lists = [row.partition(sep)[2].split(mark) for row in rows]
            if any(len(cells) > 1 and cells[0] in nodes for cells in lists):
                return f"[{sep}{mark}]"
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


def may_be_lists(head: list[str]) -> bool:
    """Whether each of the first lines starts with a new word, as in an adjacency list."""
    rows = [line for line in head if line.strip() and not is_comment(line)]
    return len({re.split(_PUNCTUATION, row.strip(' \t"[('))[0] for row in rows}) == len(rows) > 2


def list_rows(text: Text, options: Options, is_sif: bool = False, guessed: bool = False) -> Rows:
    """Read a node and its neighbours from each line. In SIF, the type of the edges is between.

    If the format is only `guessed`, every doubt is an error.
    """
    head = text.head()
    if not _is_from_networkx(head):
        if not is_sif and options.header is options.skip_rows is None and _has_header(head):
            options = replace(options, header=True)
        if options.comment is None and any(" # " in line.lstrip("# ") for line in head):
            text = text.rewritten(r"(?<=[^#\s])[ \t]+# .*", "")
    elif any(line.endswith("}") and " {" in line for line in head[3:]):
        return _multiline_rows(text, options)
    elif all(line.startswith("(") for line in head[3:]):
        text = text.rewritten(r"\([^()\n]*\)", r'"\g<0>"')  # tuples as nodes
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
    labels, numbers = number_ids(cells)
    rows = _rows("SIF" if is_sif else "an adjacency list", labels, numbers, places == 0, note)
    if not is_sif and not options.format:
        _check_heads(text, labels, numbers[places == 0], lines[places == 0], guessed)
    if not is_sif and not _is_from_networkx(head):
        lengths = np.unique(np.diff(np.flatnonzero(places == 0), append=len(places)))
        _check_neighbours(text.name, rows, len(lengths), guessed)
    return rows


def _has_header(head: list[str]) -> bool:
    """Whether the first line names the columns, or only counts the lines below."""
    top, *rows = [line for line in head if line.strip()] or [""]
    if is_comment(top) or not rows:
        return False
    if top.strip() == str(len(rows)):
        return not any(top.strip() in re.split(_PUNCTUATION, row) for row in rows[:-1]) or (
            re.split(_PUNCTUATION, rows[-1])[0] == top.strip()
        )
    return not re.search("[0-9]", top) and all(map(_is_numeric, rows))


def _multiline_rows(text: Text, options: Options) -> Rows:
    """Read NetworkX's other list: a node and its degree, then a line for each neighbour."""
    text = text.rewritten(r"^(?!# GMT )(.+?) (?:(\{).*\}|([0-9]+))$", r"\1\t\2\3")
    cells, _, places, note = read_lists(text, replace(options, sep="\t", comment="none"))
    if not np.array_equal(places, np.arange(len(places)) % 2) or len(places) % 2:
        raise InputError(f"{text.name} starts as a multiline adjacency list, but is not one.")
    is_head = ~matches(cells[1::2], r"\{")
    return _rows("a multiline adjacency list", *number_ids(cells[::2]), is_head, note)


def _rows(description: str, labels: pa.Array, numbers: Ints, is_head: Any, note: str) -> Rows:
    owners = numbers[is_head][np.cumsum(is_head) - 1]
    pairs = [(owners[~is_head], numbers[~is_head])]
    return Rows(description, pairs, (labels, labels), implied_nodes=True, note=note)


def _check_heads(text: Text, labels: pa.Array, heads: Ints, lines: Ints, guessed: bool) -> None:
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
    if repeat or _is_from_networkx(text.head()) or (guessed and len(heads) < 0.9 * len(labels)):
        raise InputError(message)
    if 2 * len(heads) < len(labels):
        warn(message)


def _check_neighbours(name: str, rows: Rows, lengths: int, guessed: bool) -> None:
    """Doubt lists with many loops and repeats. They come in so many `lengths`."""
    ((owners, others),) = rows.pairs
    arcs = np.unique((owners << 32 | others)[owners != others])
    message = (
        f"{name}: {len(owners) - len(arcs):,} of {len(owners):,} neighbours are loops or repeats, "
        "so the lists may hold weights or counts too. If they do, write one edge to a row."
    )
    is_wasteful = len(arcs) < 0.9 * len(owners)
    # Rows of one or two lengths may be edges with weights, unless each edge is at both its ends.
    if guessed and (
        is_wasteful or (lengths < 3 and not np.isin(others << 32 | owners, arcs).all())
    ):
        raise InputError(message)
    if is_wasteful and len(owners) > 10:
        warn(message)
