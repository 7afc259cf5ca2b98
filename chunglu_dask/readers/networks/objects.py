"""NetworkX, igraph and NetworKit graphs."""

from itertools import chain
from typing import Any

import numpy as np

from chunglu_dask.readers.arrow import from_numpy
from chunglu_dask.readers.degrees.objects import is_instance
from chunglu_dask.readers.graphs.edges import numbered
from chunglu_dask.readers.labels import first_repeat, labels_of_objects, require_distinct
from chunglu_dask.readers.networks.network import Network, by_name
from chunglu_dask.weights.checks import position


def object_network(graph: Any) -> Network | None:
    """Return the nodes and edges of `graph`, if it is a graph of one of these libraries."""
    if is_instance(graph, "networkx", "Graph"):
        number = {node: index for index, node in enumerate(graph)}
        ends = np.fromiter(map(number.__getitem__, chain.from_iterable(graph.edges())), np.int64)
        labels = labels_of_objects(list(number))
        require_distinct(labels, position)
        attributes = by_name(graph.nodes.values(), len(number))
        return Network("a NetworkX graph", labels, ends, graph.is_directed(), attributes)
    if is_instance(graph, "igraph", "Graph"):
        attributes = {name: graph.vs[name] for name in graph.vs.attributes()}
        labels = labels_of_objects(attributes.get("name", []))
        if not len(labels) or first_repeat(labels):
            labels = numbered(graph.vcount(), 0, "The graph")
        ends = np.array(graph.get_edgelist(), np.int64).ravel()
        return Network(
            "an igraph graph", labels, ends, graph.is_directed(), attributes, by_place=True
        )
    if is_instance(graph, "networkit", "Graph"):
        ids = np.fromiter(graph.iterNodes(), np.int64)  # a removed node leaves a gap
        ends = ids.searchsorted(np.fromiter(chain.from_iterable(graph.iterEdges()), np.int64))
        return Network("a NetworKit graph", from_numpy(ids), ends, graph.isDirected(), {})
    return None
