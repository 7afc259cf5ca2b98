"""Graphs in JSON: node-link, as D3 and NetworkX have it, its relatives, and lists of neighbours."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chunglu_dask.errors import InputError
from chunglu_dask.readers.labels import labels_of_objects, require_distinct
from chunglu_dask.readers.names import endpoint_columns
from chunglu_dask.readers.networks.network import Network, by_name, file_labels, positions
from chunglu_dask.weights.checks import position

_EDGE_KEYS = ("links", "edges", "adjacency")


def json_network(document: Any, name: str) -> Network | None:
    """Return the graph of a JSON document that lists its nodes and its edges, if this is one."""
    if isinstance(document, dict) and isinstance(document.get("elements"), list):
        document = document["elements"]
    if isinstance(document, list) and all(isinstance(e, dict) and "data" in e for e in document):
        items = list(map(_flat, document))  # Cytoscape.js has nodes and edges in one list
        edges = [item for item in items if "source" in item]
        nodes = [item for item in items if "source" not in item]
        document = {"nodes": nodes, "edges": edges} if edges else None
    if not isinstance(document, dict):
        return None
    if isinstance(graphs := document.get("graphs"), list) and len(graphs) == 1:
        document = {"graph": graphs[0]}
    for wrapper in ("elements", "graph"):  # Cytoscape, and the JSON Graph Format
        if isinstance(inner := document.get(wrapper), dict) and "nodes" in inner:
            document = document | inner
    key = next((key for key in _EDGE_KEYS if isinstance(document.get(key), list)), None)
    if key is None or not isinstance(document.get("nodes"), list | dict):
        return None
    try:
        return _node_link(document, key, name)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f'{name} has "nodes" and "{key}", but not each node has an "id" and each edge a '
            f'"source" and a "target" ({error!r:.60}).'
        ) from None


def _node_link(document: dict[str, Any], key: str, name: str) -> Network:
    nodes, edges = document["nodes"], document[key]
    if isinstance(nodes, dict):
        nodes = [{**record, "id": node} for node, record in nodes.items()]
    records = [_flat(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    attributes = by_name(records, len(records))
    keys = (attributes[key] for key in ("id", "key", "name", "label") if key in attributes)
    ids = list(next((values for values in keys if None not in values), range(len(records))))
    if key == "adjacency":
        ends = [end for i, row in enumerate(edges) for to in row for end in (ids[i], to["id"])]
    elif edges and isinstance(edges[0], dict):
        fields = list(_flat(edges[0]))
        pair = [fields[i] for i in endpoint_columns(fields) or ()] or ["source", "target"]
        ends = [_flat(edge)[field] for edge in edges for field in pair]
    else:
        ends = [edge[end] for edge in edges for end in (0, 1)]
    ends = [end["id"] if isinstance(end, dict) else end for end in ends]  # after D3's layout
    # D3 and older NetworkX point at a node by its position.
    by_position = all(type(end) is int and 0 <= end < len(ids) for end in ends) and not (
        set(map(str, ends)) <= set(map(str, ids)) and attributes.keys() & {"id", "key"}
    )
    numbers = np.array(ends, np.int64) if by_position else positions(ids, ends, name)
    options = document.get("options")  # graphology
    declared = isinstance(options, dict) and options.get("type") == "directed"
    directed = document.get("directed", declared or None)
    directed = directed if isinstance(directed, bool) else None
    return Network("node-link JSON", file_labels(ids, attributes), numbers, directed, attributes)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Take the fields out of the object in which Cytoscape and others wrap them."""
    inner = record.get("data") or record.get("attributes") or record.get("metadata")
    return inner | record if isinstance(inner, dict) else record


def neighbours_network(lists: Any, from_json: bool) -> Network | None:
    """Return the graph of a mapping from each node to its neighbours, if this is one."""
    if isinstance(lists, list) and all(isinstance(row, list) for row in lists):
        # Rows of many lengths, all of whose numbers are rows, are each node's neighbours.
        known = (type(n) is int and 0 <= n < len(lists) for row in lists for n in row)
        if len(set(map(len, lists))) > 2 and all(known):
            lists = {str(node) if from_json else node: row for node, row in enumerate(lists)}
    if not isinstance(lists, Mapping) or not all(
        isinstance(row, list | tuple | set | frozenset | Mapping) for row in lists.values()
    ):
        return None
    rows = list(lists.values())
    ends = [end for node, row in lists.items() for other in row for end in (node, other)]
    ends = list(map(str, ends)) if from_json else ends  # JSON's keys are text
    try:
        number = {node: index for index, node in enumerate(dict.fromkeys([*lists, *ends]))}
    except TypeError:
        return None
    # A table has this shape too, but with few keys that are not among the values, or even rows.
    apart = lists.keys().isdisjoint(ends[1::2])
    if len(set(map(len, rows))) > 1:
        is_table = apart and len(rows) <= 4
    else:
        same_keys = all(isinstance(row, Mapping) and row.keys() == set(rows[0]) for row in rows)
        is_table = apart or same_keys or len(rows[0]) >= len(rows)
        is_table = is_table or bool(endpoint_columns([str(key) for key in lists][:100]))
    if is_table:
        return None
    labels = file_labels(list(number), {}) if from_json else labels_of_objects(list(number))
    require_distinct(labels, position)
    numbers = np.fromiter(map(number.__getitem__, ends), np.int64)
    return Network("lists of neighbours", labels, numbers, None, {})
