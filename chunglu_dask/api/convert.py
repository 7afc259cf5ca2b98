"""A graph as the objects of other libraries. Node `i` is node `i` in each."""

from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.arrays import Ints
from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.errors import require
from chunglu_dask.models.interface import Model


class Contents(NamedTuple):
    """All that the other library is told."""

    num_nodes: int
    directed: bool
    edges: Ints
    #: By id, or None.
    labels: list[Any] | None
    #: In a bipartite graph, the nodes of the left side; else None.
    left: int | None
    #: By id, or None.
    communities: Ints | None
    #: Whether a pair may be there more than once.
    repeats: bool


def contents(model: Model, edges: Ints) -> Contents:
    """Gather a graph's contents."""
    kind, numbering = model.sides.kind, model.numbering
    left = numbering.sizes[0] if kind == BIPARTITE else None
    return Contents(
        numbering.num_nodes,
        kind == DIRECTED,
        edges,
        labels_by_id(model),
        left,
        model.communities(),
        model.repeats,
    )


def labels_by_id(model: Model) -> list[Any] | None:
    """Return each node's label, or None if the input had none."""
    sides, numbering = model.sides, model.numbering
    if not any(weights.labels for weights in sides):
        return None
    labels = np.full(numbering.num_nodes, None)
    for side, weights in enumerate(sides):
        if weights.labels:
            ids = numbering.ids_of(side, 0, len(weights))
            labels[ids] = weights.labels.read(0, len(weights)).to_pylist()
    return list(labels)


def to_networkx(graph: Contents) -> Any:
    """Convert to a `networkx.Graph` or `DiGraph`."""
    networkx = require("networkx", "graphs")
    result = getattr(networkx, "Multi" * graph.repeats + "Di" * graph.directed + "Graph")()
    result.add_nodes_from(range(graph.num_nodes))
    if graph.labels:
        networkx.set_node_attributes(result, dict(enumerate(graph.labels)), "label")
    if graph.left is not None:
        sides = {node: int(node >= graph.left) for node in result}
        networkx.set_node_attributes(result, sides, "bipartite")
    if graph.communities is not None:
        communities = dict(enumerate(graph.communities.tolist()))
        networkx.set_node_attributes(result, communities, "community")
    result.add_edges_from(graph.edges.tolist())
    return result


def to_igraph(graph: Contents) -> Any:
    """Convert to an `igraph.Graph`."""
    edges = zip(*graph.edges.T.tolist(), strict=True)
    result = require("igraph", "graphs").Graph(graph.num_nodes, list(edges), graph.directed)
    if graph.labels:
        result.vs["label"] = graph.labels
    if graph.left is not None:
        result.vs["type"] = [node >= graph.left for node in range(graph.num_nodes)]
    if graph.communities is not None:
        result.vs["community"] = graph.communities.tolist()
    return result


def to_networkit(graph: Contents) -> Any:
    """Convert to a `networkit.Graph`."""
    result = require("networkit", "graphs").Graph(graph.num_nodes, directed=graph.directed)
    if len(graph.edges):
        result.addEdges(tuple(np.ascontiguousarray(graph.edges.T, np.uint64)))
    if graph.labels:
        numbered = all(isinstance(label, int) and abs(label) < 2**31 for label in graph.labels)
        attribute = result.attachNodeAttribute("label", int if numbered else str)
        for node, label in enumerate(graph.labels):
            if label is not None:
                attribute[node] = label if numbered else str(label)
    if graph.communities is not None:
        attribute = result.attachNodeAttribute("community", int)
        for node, community in enumerate(graph.communities.tolist()):
            attribute[node] = community
    return result


def to_scipy(graph: Contents) -> Any:
    """Convert to an adjacency matrix."""
    edges = graph.edges
    if not graph.directed:
        edges = np.concatenate([edges, edges[edges[:, 0] != edges[:, 1], ::-1]])
    entries = (np.ones(len(edges), np.int64), tuple(edges.T))
    return require("scipy.sparse", "graphs").csr_array(entries, shape=(graph.num_nodes,) * 2)
