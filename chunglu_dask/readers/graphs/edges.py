"""From the rows of a source to its graph, without loops, repeats and mirrored rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.buffers import TEXT, as_arrow
from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import join, take
from chunglu_dask.readers.graphs.listed_edges import ListedEdges, Listing, Pairs
from chunglu_dask.readers.graphs.repeats import RowsByEdge
from chunglu_dask.readers.graphs.source_graph import ListedNodes, ReadingLine, SourceGraph
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.weights.checks import Where
from chunglu_dask.weights.columns import MemoryColumn
from chunglu_dask.weights.containers import PerNode

#: Two node numbers and a bit for their order share one 64-bit key.
MAX_GRAPH_NODES = 2**31
#: So few that a chunk's temporary arrays stay in the cache.
_CHUNK_KEYS = 2**15
#: What a source may say of one edge. `MUTUAL` is an arc each way.
EDGE, ARC, MUTUAL = range(3)


class Rows(NamedTuple):
    """A graph as its source lists it."""

    #: In a few words, for `SourceGraph.reading`.
    description: str
    #: Emptied as it is counted, so that the graph is held only once.
    pairs: list[Pairs]
    #: The ids of the nodes that first ends, and second ends, are numbered among.
    labels: tuple[pa.Array, pa.Array]
    listed_edges: ListedEdges
    #: The kind that the format declares, if it does.
    declared: str | None = None
    #: Whether nodes are known only from the rows, so that a side has only those that it lists.
    implied_nodes: bool = False
    #: What else was left out, to end `SourceGraph.reading` with.
    note: str = ""
    listed_nodes: ListedNodes = ListedNodes()

    def listed_as(self, listing: Listing) -> "Rows":
        return self._replace(listed_edges=self.listed_edges._replace(listing=listing))


class DegreeCount(NamedTuple):
    """The degrees at each end of the distinct edges, and the rows that were dropped."""

    first: Floats
    second: Floats
    edges: int
    loops: int
    repeats: int
    mirrored: int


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
    return as_arrow(np.arange(first, first + nodes, dtype=np.int64))


def with_directions(rows: Rows, directions: NDArray[Any], where: Where, kind: str | None) -> Rows:
    """Declare the kind of `rows` from what is said of each row of its `listed_edges`."""
    is_edge, is_arc = directions == EDGE, directions == ARC
    if is_edge.any() and not is_arc.any():
        return rows._replace(declared="undirected")
    if is_edge.any() and kind is None:
        raise InputError(
            f"{where(int(max(is_edge.argmax(), is_arc.argmax())))}: there are both directed and "
            "undirected edges. Choose one for all with --kind directed or --kind undirected."
        )
    if not is_arc.all() and kind in (None, "directed"):
        first, second = rows.listed_edges.ends()
        back = ~is_arc & (first != second) & (np.minimum(first, second) >= 0)
        rows.pairs.append((second[back], first[back]))
        rows = rows._replace(listed_edges=rows.listed_edges._replace(both_ways=back))
    return rows._replace(declared="directed")


def renumbered(rows: Rows, numbers: Sequence[Ints], labels: tuple[pa.Array, pa.Array]) -> Rows:
    """Give node `i` at each end the number `numbers[end][i]`, among new `labels`."""
    # The last entry keeps the -1 of a row that is no edge.
    first, second = (np.append(side, -1).astype(np.int32) for side in numbers)

    def convert(ends: Pairs) -> Pairs:
        return first[ends[0]], second[ends[1]]

    for index, ends in enumerate(rows.pairs):
        rows.pairs[index] = convert(ends)
    listed = rows.listed_edges
    converted = listed._replace(ends=lambda: convert(listed.ends()))
    return rows._replace(labels=labels, listed_edges=converted)


def joined(pairs: Iterable[Sequence[NDArray[Any]]]) -> Pairs:
    """Return batches of rows as one."""
    first, second = np.concatenate([np.empty((2, 0), np.int32), *pairs], axis=1)
    return first, second


def used_at(end: int, pairs: list[Pairs], nodes: int) -> NDArray[np.bool_]:
    """Return which nodes are at the first or the second end of some row."""
    used = np.zeros(nodes, bool)
    for ends in pairs:
        used[ends[end]] = True
    return used


def graph_of(rows: Rows, name: str, settings: ReadSettings) -> SourceGraph:
    """Count the degrees of `rows`, as the kind of graph that is asked for or else declared."""
    declared = rows.declared
    kind = settings.kind or declared or settings.default_kind or "undirected"
    if rows.implied_nodes and "bipartite" in (kind, declared):
        left, right = (used_at(end, rows.pairs, len(rows.labels[end])) for end in (0, 1))
        labels = take(rows.labels[0], left), take(rows.labels[1], right)
        rows = renumbered(rows, [np.cumsum(left) - 1, np.cumsum(right) - 1], labels)
    if declared == "bipartite" != kind:
        rows = _merge_sides(rows, name)
    if declared == "undirected" != kind and (kind == "directed" or not rows.implied_nodes):
        # An edge goes both ways, and a symmetric matrix lists only half of its entries.
        rows.pairs.extend([(b[a != b], a[a != b]) for a, b in rows.pairs])
        rows = rows._replace(listed_edges=rows.listed_edges._replace(both_ways=True))
    text_names = rows.listed_edges.text_names.union(map(str, settings.text_columns))
    rows = rows._replace(listed_edges=rows.listed_edges._replace(text_names=text_names))
    keys, count = count_degrees(rows.pairs, (len(rows.labels[0]), len(rows.labels[1])), kind)
    if (kind == "bipartite") != (declared == "bipartite"):
        rows = rows._replace(listed_nodes=ListedNodes())
    # An undirected graph's file mirrors all of its edges, or none.
    if not (settings.kind or declared) and 0 < count.mirrored < count.edges:
        hint = " Only some edges are listed both ways: if direction matters, give --kind directed."
        rows = rows._replace(note=rows.note + hint)
    return counted_graph(rows, name, kind, count, lambda: keys)


def counted_graph(
    rows: Rows, name: str, kind: str, count: DegreeCount, read_keys: Callable[[], Ints]
) -> SourceGraph:
    """Put the degrees together with their labels, and with the line that tells of them."""
    first, second = (
        PerNode(MemoryColumn(count[i]), MemoryColumn(rows.labels[i]), name) for i in (0, 1)
    )
    if not len(first) or not len(second):
        raise InputError(f"{name} has no nodes.")
    said = "as declared" if rows.declared == kind else f"declared {rows.declared}"
    form = f"{rows.description}, {kind}" + f" ({said})" * bool(rows.declared)
    nodes = how_many(len(first), "node")
    if kind == "bipartite":
        nodes = f"{len(first):,} + {len(second):,} nodes"
    dropped = (
        f"{how_many(count.loops, 'loop')}, {how_many(count.repeats, 'repeat')} and "
        f"{how_many(count.mirrored, 'mirrored row')}"
    )

    def distinct_keys() -> Ints:
        ends = _edges_of(read_keys(), count.edges, 0)
        return ends[:, 0] << 32 | ends[:, 1]

    def label(end: int, node: int) -> Any:
        return rows.labels[end][node].as_py()

    return SourceGraph(
        kind,
        name,
        ReadingLine(f"{form}: {nodes}", f"dropped {dropped}", rows.note),
        [first] if kind == "undirected" else [first, second],
        count.edges,
        bool(rows.declared),
        lambda: _edges_of(read_keys(), count.edges, len(first) if kind == "bipartite" else 0),
        RowsByEdge(rows.listed_edges, name, kind, count.edges, distinct_keys, label),
        rows.listed_nodes,
    )


def count_degrees(pairs: list[Pairs], nodes: Sequence[int], kind: str) -> tuple[Ints, DegreeCount]:
    """Sort the rows as 64-bit keys. Return those, and each node's number of distinct edges."""
    rows = sum(len(first) for first, _ in pairs)
    keys = _sorted_keys(pairs, rows, kind)
    first = np.zeros(nodes[0])
    second = first if kind == "undirected" else np.zeros(nodes[1])
    distinct = edges = 0
    for ends, spellings in _distinct_edges(keys):
        np.add.at(first, ends[0], 1.0)
        np.add.at(second, ends[1], 1.0)
        edges += len(ends[0])
        distinct += spellings
    dropped = rows - len(keys), len(keys) - distinct, distinct - edges
    return keys, DegreeCount(first, second, edges, *dropped)


def _edges_of(keys: Ints, count: int, first_right: int) -> Ints:
    """Return the `count` distinct edges of sorted `keys`, second ends from `first_right` on."""
    edges, filled = np.empty((count, 2), np.int64), 0
    for (first, second), _ in _distinct_edges(keys):
        some = edges[filled : filled + len(first)]
        some[:, 0], some[:, 1] = first, second + first_right
        filled += len(first)
    return edges


def _sorted_keys(pairs: list[Pairs], rows: int, kind: str) -> Ints:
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


def _distinct_edges(keys: Ints) -> Iterator[tuple[Pairs, int]]:
    """Yield chunks of edges, each with its number of distinct keys: a mirrored row has its own."""
    for start in range(0, len(keys), _CHUNK_KEYS):
        chunk = keys[start : start + _CHUNK_KEYS]
        before = keys[start - 1 : start - 1 + len(chunk)] if start else np.append(-1, chunk[:-1])
        new = chunk[(chunk >> 1) != (before >> 1)]
        ends = new >> 32, (new >> 1) & (MAX_GRAPH_NODES - 1)
        yield ends, int(np.count_nonzero(chunk != before))


def _merge_sides(rows: Rows, name: str) -> Rows:
    """Number the right side after the left, as both may use the same ids."""
    left, right = (side.cast(TEXT) for side in rows.labels)
    require_room(len(left) + len(right), name)
    prefixed = pc.binary_replace_slice
    labels = join([prefixed(left, 0, 0, "left "), prefixed(right, 0, 0, "right ")])
    return renumbered(rows, np.split(np.arange(len(labels)), [len(left)]), (labels, labels))
