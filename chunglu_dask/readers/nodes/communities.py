"""Giving each node of a graph its one community."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import TEXT, numpy_view, unchunked
from chunglu_dask.errors import InputError
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import as_text, first_null, matches, number_array, take, text_array
from chunglu_dask.readers.degrees.objects import collect, is_instance
from chunglu_dask.readers.doubts import Doubt, Finding, weigh
from chunglu_dask.readers.graphs.attributed.objects import AN_OBJECT
from chunglu_dask.readers.graphs.edges import numbered
from chunglu_dask.readers.graphs.source_graph import ListedNodes, SourceGraph
from chunglu_dask.readers.labels import as_integers, labels_of_objects, node_positions, number_ids
from chunglu_dask.readers.nodes.beside import read_beside_graph
from chunglu_dask.readers.nodes.files import Members, file_members, table_members
from chunglu_dask.readers.nodes.order import Wording, doubt_places, in_source_order, nodes_in_order
from chunglu_dask.readers.nodes.rows import require_all_nodes
from chunglu_dask.readers.options import ColumnKey, ColumnOptions, ReadSettings
from chunglu_dask.readers.source import open_source
from chunglu_dask.readers.tables.numerals import MISSING
from chunglu_dask.readers.tables.objects import frame_table, is_frame
from chunglu_dask.storage.location import redact
from chunglu_dask.weights.containers import Weights

#: Up to this many nodes may each have a community of their own. With more, that suggests that a
#: column of nodes was read by mistake.
_FEW_NODES = 10

logger = logging.getLogger("chunglu_dask")


class Communities(NamedTuple):
    """The community of each node."""

    #: For each node, a position in `names`.
    codes: Ints
    #: The communities as the user called them, sorted: int64 or text.
    names: pa.Array


def read_communities(
    source: Any,
    graph: SourceGraph | Weights,
    column: ColumnKey | None = None,
    **options: Unpack[ColumnOptions],
) -> Communities:
    """Return one community for each node of `graph`, which go by their labels or else from 0.

    `source` is a file, a data frame, a mapping or Series by label, a community for each node in
    order, a list of sets of nodes, or the name of a node attribute. A node with no community or
    with two is an error. Nodes that `graph` lacks are left out, with a warning. `column` holds
    the communities in a table; "a,b" names the nodes' column too. `options` are those that
    `graph` was read with.
    """
    return read_beside_graph(partial(_read, source, graph, column), options, {})


def column_as_communities(values: pa.Array, graph: SourceGraph, name: str) -> Communities:
    """Return the communities in a column that has a value, or null, for each node."""
    if (gap := first_null(values)) is not None:
        raise InputError(f"Node {graph.labels[gap].as_py()!r} has no community in {name}.")
    names, codes = number_ids(values.cast(TEXT))
    weigh([TWO_SPELLINGS], (found := Communities(codes, names), name), set())
    return found


def _read(
    source: Any, graph: SourceGraph | Weights, column: ColumnKey | None, settings: ReadSettings
) -> Communities:
    is_numbers = isinstance(source, np.ndarray) and source.dtype.kind == "i" and column is None
    if isinstance(graph, SourceGraph):
        labels, table = graph.labels, graph.listed_nodes
    elif graph.labels is not None:
        labels, table = graph.labels.read(0, len(graph)), ListedNodes()
        labels = labels if labels.type == pa.int64() else labels.cast(TEXT)
    elif is_numbers and source.shape == (len(graph),):
        names, codes = number_ids(number_array(source))  # nothing is in doubt, so spare the text
        return Communities(codes, names)
    else:
        labels, table = numbered(len(graph), 0, "The graph"), ListedNodes()
    name, is_named = "the communities", isinstance(source, str | os.PathLike)
    if is_frame(source):
        members = table_members(lambda _: frame_table(source, True), labels, column, settings)
    elif is_named and not (isinstance(graph, SourceGraph) and _is_attribute(source, graph)):
        with open_source(source, settings) as file:
            name, members = file.name, file_members(file, labels, column, settings)
    elif column is not None:
        raise InputError("--community-column names a column, but the communities are no table.")
    elif is_named and isinstance(graph, SourceGraph):
        name = f'the attribute "{source}"'
        members = Members(labels, _names(graph.node_objects(source)))
    else:
        members = _object_members(source)
        if table.by_place and isinstance(source, list | tuple):
            members = _vertex_sets(members, in_source_order(labels, table))
    nodes, communities, columns = members
    if nodes is None:
        is_read = isinstance(graph, SourceGraph)
        nodes = nodes_in_order(
            len(communities), labels, table, is_read, Wording("community", "communities", name)
        )
    found = _assign(nodes, communities, labels, name)
    weigh(COMMUNITY_DOUBTS if is_named else [TWO_SPELLINGS], (found, name), settings.given)
    if is_named:
        communities = how_many(len(found.names), "community", "communities")
        logger.info("%s", f"Read {name}: {communities}{columns}.")
    return found


def names_of_nodes(subject: tuple[Communities, str]) -> Finding | None:
    """Each node has a community of its own, so what was read is a column of nodes."""
    (codes, names), name = subject
    if not len(names) == len(codes) > _FEW_NODES:
        return None
    return Finding(
        f'No two nodes share a community in {name}: they are "{names[0].as_py()!s:.40}" and the '
        "like. Write a node and its community on each line, with one separator.",
        True,
    )


def two_spellings(subject: tuple[Communities, str]) -> Finding | None:
    """Two names differ only in case or white space, as if one had been typed in two ways."""
    (_, names), name = subject
    spellings: dict[str, str] = {}
    for each in names.to_pylist() if names.type == TEXT else ():
        if (other := spellings.setdefault(" ".join(each.casefold().split()), each)) != each:
            what = "white space" if other.split() == each.split() else "case"
            return Finding(
                f"The communities {other!r:.40} and {each!r:.40} in {name} differ only in {what}, "
                "and are kept apart. If they are one, spell them alike."
            )
    return None


TWO_SPELLINGS = Doubt(two_spellings, set())
COMMUNITY_DOUBTS = (Doubt(names_of_nodes, set()), TWO_SPELLINGS)


def _object_members(source: Any) -> Members:
    source = getattr(source, "membership", source)  # igraph's clusterings
    if is_instance(source, "networkit.structures", "Partition"):
        source = source.getVector()
    if isinstance(source, Mapping) or is_instance(source, "pandas", "Series"):
        pairs = list(source.items())
        if pairs and all(isinstance(value, list | set | frozenset) for _, value in pairs):
            pairs = [(node, community) for community, nodes in pairs for node in nodes]
        nodes = labels_of_objects([node for node, _ in pairs])
        return Members(nodes, _names([community for _, community in pairs]))
    if isinstance(source, pa.Array | pa.ChunkedArray):
        return Members(None, unchunked(source))
    if not isinstance(source, Iterable) or getattr(source, "ndim", 1) != 1:
        raise InputError(
            f"The communities are of type {type(source).__name__}. Give a file, a mapping or "
            "Series by node, a list with one for each node, or the name of a node attribute."
        )
    if isinstance(source, np.ndarray) and source.dtype.kind in "iuf":
        return Members(None, number_array(source))
    items = collect(source, "communities")
    if items and all(isinstance(item, list | set | frozenset) for item in items):
        return _object_members(dict(enumerate(items)))
    return Members(None, _names(items))


def _names(values: Sequence[Any]) -> pa.Array:
    """Return Python values as text, which is empty for those that stand for no value."""
    blank = ("NoneType", "NAType", "NaTType")
    return text_array(["" if type(v).__name__ in blank or v != v else str(v) for v in values])


def _vertex_sets(members: Members, listed: pa.Array) -> Members:
    """Take sets that hold each place once for places, as igraph lists a clustering."""
    if members.nodes is None or members.nodes.type != pa.int64():
        return members
    if not np.array_equal(np.sort(numpy_view(members.nodes)), np.arange(len(listed))):
        return members
    doubt_places(listed, "The communities are taken to hold vertex indices, not names", "community")
    return Members(listed.take(members.nodes), members.communities)


def _is_attribute(key: Any, graph: SourceGraph) -> bool:
    """Whether `key` names an attribute of the nodes. Beside a graph's file, a file comes first."""
    if not isinstance(key, str):
        return False
    is_file = key == "-" or "://" in key or os.path.exists(os.path.expanduser(key))
    names = graph.node_attribute_names
    if key in names or is_file or not (names or graph.listed_nodes.places is not None):
        return key in names and not (is_file and graph.name != AN_OBJECT)
    known = ", ".join(f'"{name}"' for name in names) or "none"
    message = f'"{key}" is neither a file nor an attribute of the nodes'
    raise InputError(redact(f"{message}, which have: {known:.300}."))


def _assign(nodes: pa.Array, communities: pa.Array, labels: pa.Array, name: str) -> Communities:
    positions = node_positions(nodes, labels)
    names = as_text(communities)
    absent = matches(names, MISSING)
    # Among names, NA may be North America.
    if as_integers(take(names, ~absent)) is None:
        absent = matches(names, "|nan|NaN|<NA>|#N/A")
    kept = np.flatnonzero((positions >= 0) & ~absent)
    (distinct, given), members = number_ids(take(names, kept)), positions[kept]
    codes = np.full(len(labels), -1, np.int64)
    codes[members] = given
    if len(twice := np.flatnonzero(codes[members] != given)):
        node = int(members[twice[0]])
        first, second = (distinct[int(code)].as_py() for code in (given[twice[0]], codes[node]))
        raise InputError(
            f'Node "{labels[node].as_py()!s:.60}" has two communities in {name}: "{first!s:.40}" '
            f'and "{second!s:.40}". Each node must have one.'
        )
    require_all_nodes(nodes, positions, members, labels, "community", name)
    return Communities(codes, distinct)
