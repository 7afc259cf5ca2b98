"""GraphML, with labels, communities and weights as attributes."""

import contextlib

import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.errors import InputError
from chunglu_dask.storage.export.edge_lists import edge_columns
from chunglu_dask.storage.export.names import Speller, joined, texts_by_id
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.export.text import id_ranges

#: The columns of the vertices that become attributes. Names are text even if they are numbers.
_NODE_KEYS = {"label": "string", "side": "int", "community": "long", "community_name": "string"}
#: As NetworkX calls it.
_RENAMED = {"side": "bipartite"}
_START = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
)


def write_graphml(request: Request) -> None:
    """Write every node, in the order of the ids, and then the edges."""
    graph, speller = request.graph, Speller(request)
    if request.labels and graph.kind == BIPARTITE:
        raise InputError(
            "The two sides may share a name, but GraphML's ids must differ. Leave out --labels: "
            "each node has its label as an attribute anyway."
        )
    stored = graph.vertex_columns()
    columns = [name for name in _NODE_KEYS if name in stored]

    def node_ids(vertices: pa.RecordBatch) -> pa.Array:
        return speller.for_xml_ids(vertices) if request.labels else vertices.column("id")

    def nodes(vertices: pa.RecordBatch) -> pa.Array:
        data = (
            joined(f'<data key="{name}">', speller.for_xml(vertices.column(name)), "</data>")
            for name in columns
        )
        known = (pc.fill_null(element, "") for element in data)
        return joined('<node id="', node_ids(vertices), '">', *known, "</node>\n")

    keys = [("node", name, _NODE_KEYS[name]) for name in columns]
    edge = '<edge source="{}" target="{}"/>\n'
    if graph.weighted:
        keys.append(("edge", "weight", "long" if graph.weight_range else "double"))
        edge = '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n'
    declarations = "".join(
        f'<key id="{name}" for="{owner}" attr.name="{_RENAMED.get(name, name)}" '
        f'attr.type="{kind}"/>\n'
        for owner, name, kind in keys
    )
    direction = "directed" if graph.kind == DIRECTED else "undirected"
    ids = texts_by_id(request, ["label"], node_ids) if request.labels else contextlib.nullcontext()
    with request.text_file() as text, texts_by_id(request, columns, nodes) as lines, ids as names:
        text.write(f'{_START}{declarations}<graph id="G" edgedefault="{direction}">\n')
        text.write_lines("{}", ([lines.take(some)] for some in id_ranges(0, graph.num_nodes)))
        text.write_lines(edge, edge_columns(graph.edges(), names))
        text.write("</graph>\n</graphml>\n")
    speller.report()
