"""From the rows of a graph to its degrees, without loops, repeats and mirrored rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import TEXT, from_numpy, join
from chunglu_dask.weights.columns import MemoryColumn
from chunglu_dask.weights.containers import PerNode, Weights

#: Two node numbers and a bit for their order share one 64-bit key.
MAX_GRAPH_NODES = 2**31
_CHUNK_KEYS = 2**21

#: The two ends of some edges, as node numbers from 0.
Pairs = tuple[NDArray[Any], NDArray[Any]]
#: For each name, a value or None for every node, in the source's order.
Attributes = Mapping[str, Sequence[Any]]


class Listing(NamedTuple):
    """The nodes in the source's own order, which its user's lists follow. Ours go by their ids."""

    #: For each of our nodes, left ones first, its place in the source.
    places: Ints
    attributes: Attributes
    #: Whether its users know a node by its place, as those of igraph and Pajek do.
    by_place: bool = False


class GraphDegrees(NamedTuple):
    """The degrees of an existing graph."""

    #: One of `KINDS`.
    kind: str
    #: Degrees, out-degrees, or the left side's degrees.
    first: Weights
    #: None, in-degrees, or the right side's degrees.
    second: Weights | None
    #: One line that tells how the source was read.
    reading: str
    #: If asked for, each distinct edge once, as a row of indices into `first` and `second`.
    edges: Ints | None = None
    #: With the edges, if the source lists its nodes.
    listing: Listing | None = None

    @property
    def sides(self) -> list[Weights]:
        return [self.first] if self.second is None else [self.first, self.second]


class Rows(NamedTuple):
    """A graph as its source lists it."""

    #: In a few words, for `GraphDegrees.reading`.
    description: str
    #: Emptied as it is counted, so that the graph is held only once.
    pairs: list[Pairs]
    #: The ids of the nodes that first ends, and second ends, are numbered among.
    labels: tuple[pa.Array, pa.Array]
    #: The kind that the format declares, if it does.
    declared: str | None = None
    #: Whether nodes are known only from the rows, so that a side has only those that it lists.
    implied_nodes: bool = False
    #: What else was left out, to end `GraphDegrees.reading` with.
    note: str = ""
    listing: Listing | None = None


class Tally(NamedTuple):
    """The degrees at each end of the distinct edges, and the rows that were dropped."""

    first: Floats
    second: Floats
    edges: int
    loops: int
    repeats: int
    mirrored: int
    kept: Ints | None = None


def require_room(nodes: int, place: str) -> None:
    """Refuse a declared number of nodes before anything is allocated for it."""
    if not 0 <= nodes <= MAX_GRAPH_NODES:
        raise InputError(
            f"{place}: {nodes:,} nodes are past the limit of {MAX_GRAPH_NODES:,} for a graph "
            "that is read. Give its degrees with --histogram or --degrees."
        )
    require_memory(48 * nodes, f"{place}: a graph of {nodes:,} nodes")


def numbered(nodes: int, first: int, place: str) -> pa.Array:
    """Return the labels of `nodes` nodes that are numbered from `first`."""
    require_room(nodes, place)
    return from_numpy(np.arange(first, first + nodes, dtype=np.int64))


def degrees_of(rows: Rows, kind: str | None, name: str, keep_edges: bool) -> GraphDegrees:
    """Count the degrees of `rows` as a graph of `kind`, or of the kind that it declares."""
    reason = " (--kind)" if kind else " (as declared)" if rows.declared else ""
    kind = kind or rows.declared or "undirected"
    if rows.declared == "bipartite" and kind != "bipartite":
        rows = _merge_sides(rows, name)
    elif rows.declared == "undirected" and (
        kind == "directed" or (kind == "bipartite" and not rows.implied_nodes)
    ):
        # An edge goes both ways, and a symmetric matrix lists only half of its entries.
        rows.pairs.extend([(b[a != b], a[a != b]) for a, b in rows.pairs])
    nodes = len(rows.labels[0]), len(rows.labels[1])
    tally = count_degrees(rows.pairs, nodes, kind, keep_edges)
    sides = [(tally.first, rows.labels[0]), (tally.second, rows.labels[1])]
    if kind == "bipartite" and rows.implied_nodes:
        if tally.kept is not None:
            for end, (degrees, _) in enumerate(sides):
                tally.kept[:, end] = (np.cumsum(degrees > 0) - 1)[tally.kept[:, end]]
        sides = [(d[d > 0], labels.take(from_numpy(np.flatnonzero(d)))) for d, labels in sides]
    found = describe(name, f"{rows.description}, {kind}{reason}", kind, sides, tally)
    is_one_list = (kind == "bipartite") == (rows.declared == "bipartite")
    listing = rows.listing if keep_edges and is_one_list else None
    return found._replace(reading=found.reading + rows.note, listing=listing)


def describe(
    name: str, description: str, kind: str, sides: list[tuple[Floats, pa.Array]], tally: Tally
) -> GraphDegrees:
    """Put the degrees and labels of both ends together with the line that tells of them."""
    first, second = (PerNode(MemoryColumn(d), MemoryColumn(labels), name) for d, labels in sides)
    if not len(first) or not len(second):
        raise InputError(f"{name} has no nodes.")
    nodes = f"{len(first):,}" + f" + {len(second):,}" * (kind == "bipartite")
    reading = (
        f"Read {name} as {description}: {nodes} nodes, {tally.edges:,} edges; dropped "
        f"{tally.loops:,} loops, {tally.repeats:,} repeats and {tally.mirrored:,} mirrored rows."
    )
    return GraphDegrees(kind, first, None if kind == "undirected" else second, reading, tally.kept)


def count_degrees(pairs: list[Pairs], nodes: tuple[int, int], kind: str, keep_edges: bool) -> Tally:
    """Count each node's distinct edges by sorting the rows as 64-bit keys."""
    rows = sum(len(first) for first, _ in pairs)
    keys = _sorted_keys(pairs, rows, kind)
    first = np.zeros(nodes[0])
    second = first if kind == "undirected" else np.zeros(nodes[1])
    require_memory(16 * len(keys) * keep_edges, f"Keeping {len(keys):,} edges")
    kept = np.empty((len(keys), 2), np.int64) if keep_edges else None
    distinct = edges = 0
    for chunk, before in _chunks_with_predecessors(keys):
        distinct += int(np.count_nonzero(chunk != before))
        new = chunk[(chunk >> 1) != (before >> 1)]
        ends = new >> 32, (new >> 1) & (MAX_GRAPH_NODES - 1)
        np.add.at(first, ends[0], 1.0)
        np.add.at(second, ends[1], 1.0)
        if kept is not None:
            kept[edges : edges + len(new)] = np.column_stack(ends)
        edges += len(new)
    dropped = rows - len(keys), len(keys) - distinct, distinct - edges
    return Tally(first, second, edges, *dropped, None if kept is None else kept[:edges])


def _sorted_keys(pairs: list[Pairs], rows: int, kind: str) -> NDArray[np.int64]:
    require_memory(8 * rows, f"Sorting {rows:,} edges")
    keys, filled = np.empty(rows, np.int64), 0
    while pairs:
        first, second = pairs.pop()
        if kind == "undirected":
            low, high = np.minimum(first, second), np.maximum(first, second)
            new = low.astype(np.int64) << 32 | high.astype(np.int64) << 1 | (first > second)
        else:
            new = first.astype(np.int64) << 32 | second.astype(np.int64) << 1
        if kind != "bipartite":
            new = new[first != second]
        keys[filled : filled + len(new)] = new
        filled += len(new)
    keys[:filled].sort()
    return keys[:filled]


def _chunks_with_predecessors(keys: NDArray[np.int64]) -> Iterator[Pairs]:
    yield keys[:1], np.full(len(keys[:1]), -1)
    for start in range(1, len(keys), _CHUNK_KEYS):
        chunk = keys[start : start + _CHUNK_KEYS]
        yield chunk, keys[start - 1 : start - 1 + len(chunk)]


def _merge_sides(rows: Rows, name: str) -> Rows:
    """Number the right side after the left, as both may use the same ids."""
    left, right = rows.labels
    require_room(len(left) + len(right), name)
    rows.pairs[:] = [(a, b.astype(np.int64) + len(left)) for a, b in rows.pairs]
    labels = join(
        [
            pc.binary_replace_slice(side.cast(TEXT), 0, 0, prefix)
            for side, prefix in ((left, "left "), (right, "right "))
        ]
    )
    return rows._replace(labels=(labels, labels))
