"""Pajek's networks and projects, and the sections that Infomap adds."""

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.buffers import TEXT, as_arrow
from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import join, matches, take
from chunglu_dask.readers.attributes import Attributes, LazyAttributes, of_records
from chunglu_dask.readers.columns.text import NUMBERS, from_text
from chunglu_dask.readers.graphs.attributed.network import Network, file_labels
from chunglu_dask.readers.graphs.edge_lists.ends import node_numbers
from chunglu_dask.readers.graphs.edges import ARC, EDGE, Rows, require_room
from chunglu_dask.readers.graphs.listed_edges import Listing
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text, lines_of
from chunglu_dask.readers.tables.lists import Lists, split_lines
from chunglu_dask.readers.tables.numerals import NUMBER, are_zero, looks_numeric

#: The direction in each section of edges. Infomap's have none of their own.
_DIRECTIONS = {"edges": EDGE, "edgeslist": EDGE, "arcs": ARC, "arcslist": ARC, "matrix": ARC}
_LISTINGS = {"matrix": Listing.AS_MATRIX, "edgeslist": Listing.BY_NODE}
_INFOMAP = ("links", "bipartite")
#: In a project, each of these has a "*Vertices" of its own, with a number for each node.
_NODE_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")
_COLOURS = {"ic": "color", "bc": "framecolor"}
_WORD = re.compile(r'"[^"]*"|\S+')
#: A vertex's number, its name, and the rest of its line.
_VERTEX = re.compile(rf"\s*({_WORD.pattern})\s*({_WORD.pattern})?(.*)")


class Section(NamedTuple):
    """A line that starts with a star, and the lines below it."""

    title: str
    #: The rest of that line.
    words: list[str]
    line: int
    body: str


def read(source: Source, settings: ReadSettings) -> Rows:
    """Read the one network of a Pajek file. A project's partitions and vectors are attributes."""
    name, sections = source.name, _sections(Text(source, settings.encoding).whole())
    vertices, of_edges, node_data = [], [], {}
    for before, section in zip([None, *sections], sections, strict=False):
        if section.title == "vertices" and before and before.title in _NODE_DATA:
            node_data[" ".join(before.words) or before.title] = section.body.split()
        elif section.title == "vertices":
            vertices.append(section)
        elif section.title in (*_DIRECTIONS, *_INFOMAP):
            of_edges.append(section)
        elif section.title not in ("network", *_NODE_DATA) or section.body.strip():
            raise InputError(
                f'{name}, line {section.line}: the section "*{section.title:.40}" can\'t be read. '
                "Remove it, or call it *Edges or *Arcs if it lists those."
            )
    if len(vertices) != 1:
        raise InputError(
            f'{name} has {len(vertices)} networks, each with "*Vertices", but needs one.'
        )
    place, (names, details) = f"{name}, line {vertices[0].line}", _vertices(vertices[0], name)
    nodes, left = len(names), next(iter(_numbers(vertices[0])[1:]), None)
    ends, weights, directions = [np.empty(0, np.int64)], [], [np.empty(0, np.int8)]
    for section in of_edges:
        found, values = _edges(section, name, nodes, left, place)
        direction = _DIRECTIONS.get(section.title, ARC if settings.kind == "directed" else EDGE)
        ends.append(np.column_stack(found).ravel())
        weights.append(values)
        directions.append(np.full(len(values), direction, np.int8))
        if section.title == "bipartite" and _numbers(section):
            left = _numbers(section)[0] - 1
    node_data = {key: values for key, values in node_data.items() if len(values) == nodes}
    weight = join(weights)
    # An edge with no weight has Pajek's default, 1.
    has_weights = weight.null_count < len(weight)
    network = Network(
        "Pajek",
        file_labels(range(1, nodes + 1), {"name": node_data.get("name", names)}),
        np.concatenate(ends),
        any(_DIRECTIONS.get(section.title) == ARC for section in of_edges),
        _node_attributes(names, details, node_data, left, name, settings),
        LazyAttributes(
            ["weight"] * has_weights,
            lambda _: from_text(weight.fill_null("1"), lambda _: name, meant=NUMBERS),
        ),
        np.concatenate(directions),
        bipartite=left is not None,
        by_place=True,
        listing=next((_LISTINGS[s.title] for s in of_edges if s.title in _LISTINGS), Listing.ONCE),
    )
    return network.rows(name, settings)


def _sections(document: str) -> list[Section]:
    top, *parts = re.split(r"(?m)^[ \t]*\*", re.sub(r"(?m)^[ \t]*[%#].*", "", document))
    sections, line = [], top.count("\n") + 1
    for part in parts:
        first, _, body = part.partition("\n")
        title, *words = first.split() or [""]
        sections.append(Section(title.lower(), words, line, body))
        line += part.count("\n")
    return sections


def _numbers(section: Section) -> list[int]:
    return [int(word) for word in section.words if re.fullmatch("[0-9]{1,30}", word)]


def _vertices(section: Section, name: str) -> tuple[list[str | None], list[str]]:
    """Return each vertex's name, if it has a line, and the rest of that line."""
    every = enumerate(map(_VERTEX.match, section.body.split("\n")), section.line + 1)
    lines = [(line, found.groups("")) for line, found in every if found]
    nodes = next(iter(_numbers(section)), len(lines))
    require_room(nodes, f"{name}, line {section.line}")
    names: list[str | None] = [None] * nodes
    details = [""] * nodes
    for line, (number, label, rest) in lines:
        number = number.strip('"')
        index = int(number) - 1 if number.isascii() and number.isdigit() and not number[18:] else -1
        if not 0 <= index < nodes or names[index] is not None:
            raise InputError(
                f'{name}, line {line}: "{number:.60}" is not a new vertex from 1 to {nodes:,}. '
                'Is a line such as "*Edges" missing above it?'
            )
        names[index], details[index] = label.strip('"'), rest
        if "name" in rest:  # NetworkX writes any attribute there
            names[index] = _drawing(rest).get("name", names[index])
    return names, details


def _node_attributes(
    names: list[str | None],
    details: list[str],
    data: Attributes,
    left: int | None,
    file: str,
    settings: ReadSettings,
) -> Attributes:
    """Coordinates and colours take longer than all the rest, so they wait to be asked for."""

    @cache
    def columns() -> Attributes:
        named = {"name": names} if any(name is not None for name in names) else {}
        drawings = [*map(_drawing, details)]
        texts = {**named, **of_records(lambda: drawings, but=["name"]), **data}
        typed = {
            key: v if key in ("name", *settings.text_columns) else from_text(v, lambda _: file)
            for key, v in texts.items()
        }
        return typed if left is None else typed | {"type": [i >= left for i in range(len(names))]}

    return LazyAttributes(columns, lambda key: columns()[key])


def _drawing(details: str) -> dict[str, str]:
    """Read coordinates, a shape, and pairs of a key and a value."""
    words, record = [word.strip('"') for word in _WORD.findall(details)], {}
    for axis in "xyz":
        if words and looks_numeric(words[0]):
            record[axis] = words.pop(0)
    if len(words) % 2:
        record["shape"] = words.pop(0)
    record.update(zip((_COLOURS.get(key, key) for key in words[::2]), words[1::2], strict=True))
    return record


def _edges(section: Section, name: str, nodes: int, left: int | None, place: str) -> Any:
    """Return the two ends of a section's edges, and their weights as text or null."""
    # A line may start with the number of its relation, as in "2: 5 7".
    lines = pc.replace_substring_regex(lines_of(section.body.encode()), r"^\s*[0-9]+\s*:", "")
    found = split_lines(lines, section.line + 1, name)

    def numbers(cells: Lists) -> Any:
        return node_numbers(pc.ascii_ltrim(cells.cells, "-"), cells.where, nodes, place)

    if section.title == "matrix":
        down, across = (nodes, nodes) if left is None else (left, nodes - left)
        if len(found.cells) != down * across or not matches(found.cells, NUMBER).all():
            raise InputError(
                f"{name}, line {section.line}: the matrix is not {down:,} by {across:,} numbers."
            )
        entries = np.flatnonzero(~are_zero(found.cells))
        return (entries // across, entries % across + nodes - across), take(found.cells, entries)
    if section.title.endswith("list"):
        ids, is_head = numbers(found), found.places == 0
        owners = np.repeat(ids[is_head], found.lengths - 1)
        return (owners, ids[~is_head]), pa.nulls(len(owners), TEXT)
    heads = found.only(found.places == 0)
    if (short := found.lengths < 2).any():
        raise InputError(f"{heads.where(int(np.argmax(short)))}: the edge has only one end.")
    weighted = found.only((found.places == 2) & matches(found.cells, NUMBER))
    rows = pc.index_in(as_arrow(heads.lines), as_arrow(weighted.lines))
    return (numbers(heads), numbers(found.only(found.places == 1))), weighted.cells.take(rows)
