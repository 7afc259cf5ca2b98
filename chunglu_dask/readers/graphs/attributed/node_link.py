"""Graphs in JSON: node-link, as D3 and NetworkX have it, its relatives, and lists of neighbours."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import numpy as np

from chunglu_dask.errors import InputError
from chunglu_dask.readers.attributes import of_records
from chunglu_dask.readers.graphs.attributed.network import Network, file_labels, positions
from chunglu_dask.readers.graphs.edge_lists.rows import table_rows
from chunglu_dask.readers.graphs.edges import ARC, EDGE, Rows
from chunglu_dask.readers.graphs.listed_edges import Listing
from chunglu_dask.readers.labels import labels_of_objects, require_distinct
from chunglu_dask.readers.names import endpoint_columns
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text
from chunglu_dask.readers.tables.json_table import json_table, load_json
from chunglu_dask.weights.checks import position

_EDGE_KEYS = ("links", "edges", "adjacency")


def json_rows(source: Source, settings: ReadSettings) -> Rows:
    """Read a JSON file as nodes and edges, as lists of neighbours, or else as a table."""
    document = load_json(Text(source, settings.encoding))
    if not settings.columns and settings.format != "matrix":
        network = _json_network(document, source.name) or neighbours_network(document, True)
        if network:
            return network.rows(source.name, settings)
    rows = table_rows(json_table(document, source.name, settings), settings)
    is_directed = isinstance(document, dict) and _truth(document.get("directed"))
    return rows._replace(declared="directed") if is_directed else rows


def _json_network(document: Any, name: str) -> Network | None:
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
    if isinstance(graphs := document.get("graphs"), list) and graphs:
        if len(graphs) > 1:
            raise InputError(f"{name} has more than one graph. Save each in a file of its own.")
        document = {"graph": graphs[0]}
    # Cytoscape's wrapper, and that of the JSON Graph Format, which is directed by default.
    for wrapper, default in (("elements", {}), ("graph", {"directed": True})):
        if isinstance(inner := document.get(wrapper), dict) and "nodes" in inner:
            document = default | document | inner
    if document.get("hyperedges"):
        raise InputError(f"{name} has hyperedges, which a graph can't have.")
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
    attributes = dict(of_records(lambda: records))
    keys = (attributes[key] for key in ("id", "key", "name", "label") if key in attributes)
    ids = list(next((values for values in keys if None not in values), range(len(records))))
    pair, links = ["source", "target"], []
    if key == "adjacency":
        pair, links = ["id"], [link for row in edges for link in row]
        ends = [end for i, row in enumerate(edges) for to in row for end in (ids[i], to["id"])]
    elif edges and isinstance(edges[0], dict):
        links = list(map(_flat, edges))
        fields = list(links[0])
        pair = [fields[i] for i in endpoint_columns(fields) or ()] or pair
        ends = [link[field] for link in links for field in pair]
    else:
        ends = [edge[end] for edge in edges for end in (0, 1)]
        links = list(map(_beside_the_ends, edges))
    ends = [end["id"] if isinstance(end, dict) else end for end in ends]  # after D3's layout
    # D3 and older NetworkX point at a node by its position.
    by_position = all(type(end) is int and 0 <= end < len(ids) for end in ends) and not (
        set(map(str, ends)) <= set(map(str, ids)) and attributes.keys() & {"id", "key"}
    )
    numbers = np.array(ends, np.int64) if by_position else positions(ids, ends, name)
    directed = _truth(document.get("directed"))
    if directed is None and isinstance(options := document.get("options"), dict):  # graphology
        directed = {"directed": True, "mixed": True, "undirected": False}.get(
            options.get("type", "")
        )
    own = [
        False if link.get("undirected") is True else _truth(link.get("directed")) for link in links
    ]
    said = [directed if each is None else each for each in own] if set(own) - {None} else []
    of_edges = of_records(lambda: links, but=(*pair, "directed", "undirected"))
    labels, directions = file_labels(ids, attributes), [ARC if each else EDGE for each in said]
    found = Network("node-link JSON", labels, numbers, directed, attributes, of_edges, directions)
    return found._replace(listing=Listing.BY_NODE) if key == "adjacency" and not directed else found


def _beside_the_ends(edge: list[Any]) -> dict[str, Any]:
    if len(edge) == 3 and isinstance(edge[2], dict):
        return edge[2]
    return {"weight" if i == 2 else f"column_{i}": edge[i] for i in range(2, len(edge))}


def _truth(value: Any) -> bool | None:
    return {"true": True, "1": True, "false": False, "0": False}.get(str(value).lower())


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Take the fields out of the object in which Cytoscape and others wrap them."""
    for wrapper in ("data", "attributes", "metadata"):
        if isinstance(record.get(wrapper), dict):
            return {**record[wrapper], **{k: v for k, v in record.items() if k != wrapper}}
    return record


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
    if any(isinstance(row, Mapping) for row in rows):
        numbers = np.repeat(numbers.reshape(-1, 2), list(map(len, _links(rows))), axis=0).ravel()
    of_edges = of_records(lambda: chain.from_iterable(_links(rows)))
    return Network(
        "lists of neighbours", labels, numbers, None, {}, of_edges, listing=Listing.BY_NODE
    )


def _links(rows: list[Any]) -> Iterator[list[Mapping[Any, Any]]]:
    """Yield the attributes of the edges to each neighbour. A multigraph numbers those edges."""
    for row in rows:
        for value in row.values() if isinstance(row, Mapping) else [{}] * len(row):
            if not isinstance(value, Mapping):
                yield [{"weight": value}]
            elif value and all(
                str(k).isdigit() and isinstance(v, Mapping) for k, v in value.items()
            ):
                yield list(value.values())
            else:
                yield [value]
