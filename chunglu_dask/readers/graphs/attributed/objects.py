"""Graphs in Python values: those of NetworkX, igraph and NetworKit, matrices, and edges."""

from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from chunglu_dask.buffers import as_arrow
from chunglu_dask.readers.attributes import LazyAttributes, of_records
from chunglu_dask.readers.degrees.objects import is_instance
from chunglu_dask.readers.graphs.attributed.network import Network
from chunglu_dask.readers.graphs.attributed.node_link import neighbours_network
from chunglu_dask.readers.graphs.edge_lists.rows import table_rows
from chunglu_dask.readers.graphs.edges import Rows, numbered
from chunglu_dask.readers.graphs.matrices import matrix_rows
from chunglu_dask.readers.labels import first_repeat, labels_of_objects, require_distinct
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.tables.objects import object_table
from chunglu_dask.weights.checks import position

#: What messages call a graph that is no file.
AN_OBJECT = "the graph"


def object_rows(value: Any, settings: ReadSettings) -> tuple[Rows, str]:
    """Return the rows of a Python value, and what messages call it."""
    if network := _network(value) or neighbours_network(value, from_json=False):
        return network.rows(AN_OBJECT, settings), AN_OBJECT
    if is_instance(value, "scipy.sparse", "sparray", "spmatrix"):
        return matrix_rows(value, "a sparse matrix", None, settings), AN_OBJECT
    view = type(value).__name__ if type(value).__module__.startswith("networkx") else ""
    if view.endswith("MultiEdgeView") or (view and getattr(value, "keys", None) is True):
        value = [(*edge[:2], *edge[3:]) for edge in value]  # a multigraph's key is no weight
    table = object_table(value)
    if table.description == "a collection" and len(table.kinds) == 2:
        settings = replace(settings, columns=settings.columns or (0, 1))  # nothing is left to guess
    rows = table_rows(table, settings)
    if view.startswith(("Out", "In")):
        rows = rows._replace(declared="directed")
    return rows, table.name


def _network(graph: Any) -> Network | None:
    if is_instance(graph, "networkx", "Graph"):
        number = {node: index for index, node in enumerate(graph)}
        ends = np.fromiter(map(number.__getitem__, chain.from_iterable(graph.edges())), np.int64)
        labels = labels_of_objects(list(number))
        require_distinct(labels, position)
        of_nodes = of_records(graph.nodes.values)
        of_edges = of_records(lambda: (record for *_, record in graph.edges(data=True)))
        return Network("a NetworkX graph", labels, ends, graph.is_directed(), of_nodes, of_edges)
    if is_instance(graph, "igraph", "Graph"):
        of_nodes = LazyAttributes(graph.vs.attributes(), graph.vs.__getitem__)
        of_edges = LazyAttributes(graph.es.attributes(), graph.es.__getitem__)
        labels = labels_of_objects(of_nodes.get("name", []))
        if not len(labels) or first_repeat(labels):
            labels = numbered(graph.vcount(), 0, "The graph")
        ends = np.array(graph.get_edgelist(), np.int64).ravel()
        found = Network("an igraph graph", labels, ends, graph.is_directed(), of_nodes, of_edges)
        return found._replace(by_place=True)
    if is_instance(graph, "networkit", "Graph"):
        ids = np.fromiter(graph.iterNodes(), np.int64)  # a removed node leaves a gap
        ends = ids.searchsorted(np.fromiter(chain.from_iterable(graph.iterEdges()), np.int64))
        names = ["weight"] * graph.isWeighted()
        of_edges = LazyAttributes(names, lambda _: [w for *_, w in graph.iterEdgesWeights()])
        return Network("a NetworKit graph", as_arrow(ids), ends, graph.isDirected(), {}, of_edges)
    return None
