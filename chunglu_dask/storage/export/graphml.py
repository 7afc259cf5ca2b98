"""GraphML, with the columns of the nodes and of the edges as attributes."""

import contextlib

import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.errors import InputError
from chunglu_dask.storage.export.edge_lists import (
    edge_columns,
    edges_with_text,
    written_edge_columns,
)
from chunglu_dask.storage.export.names import Speller, joined, texts_by_id
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.export.text import id_ranges
from chunglu_dask.storage.export.values import value_type
from chunglu_dask.weights.membership import COMMUNITY_NAME

#: These keys are called after their columns. Any other name may be no valid id, and is numbered.
_NAMED_KEYS = {"node": ("label", "side", "community", COMMUNITY_NAME), "edge": ("weight",)}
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
    columns = graph.vertex_attributes()
    # NetworkX calls a node's side `bipartite`.
    sides = {"side": "bipartite"} if graph.kind == BIPARTITE else {}
    names = dict(zip(columns, speller.renamed(columns, [*sides.values()]), strict=True)) | sides
    node_keys = _Keys("node", graph.vertex_schema, names, speller)
    edge_names = {name: name for name in written_edge_columns(request)}
    edge_keys = _Keys("edge", graph.edge_schema, edge_names, speller)

    def node_ids(vertices: pa.RecordBatch) -> pa.Array:
        return speller.for_xml_ids(vertices) if request.labels else vertices.column("id")

    def nodes(vertices: pa.RecordBatch) -> pa.Array:
        return joined('<node id="', node_ids(vertices), '">', node_keys.data(vertices), "</node>\n")

    declarations = node_keys.declarations() + edge_keys.declarations()
    direction = "directed" if graph.kind == DIRECTED else "undirected"
    ids = texts_by_id(request, ["label"], node_ids) if request.labels else contextlib.nullcontext()
    with request.text_file() as text, texts_by_id(request, [*names], nodes) as lines, ids as ends:
        text.write(f'{_START}{declarations}<graph id="G" edgedefault="{direction}">\n')
        text.write_lines("{}", ([lines.take(some)] for some in id_ranges(0, graph.num_nodes)))
        start = '<edge source="{}" target="{}"'
        if graph.edge_attributes or (graph.has_own_weights and request.weighted):
            text.write_lines(start + ">{}</edge>\n", edges_with_text(request, ends, edge_keys.data))
        else:
            rest = '><data key="weight">{}</data></edge>\n' if request.weighted else "/>\n"
            text.write_lines(start + rest, edge_columns(graph.edges(request.weighted), ends))
        text.write("</graph>\n</graphml>\n")
    speller.report()


class _Keys:
    """The attributes of the nodes or of the edges. `names` has what each column is to be called."""

    def __init__(
        self, owner: str, schema: pa.Schema, names: dict[str, str], speller: Speller
    ) -> None:
        self._owner, self._schema, self._names, self._speller = owner, schema, names, speller
        self._ids = {
            column: column if column in _NAMED_KEYS[owner] else f"{owner}{place}"
            for place, column in enumerate(names)
        }

    def declarations(self) -> str:
        names = self._speller.for_xml(pa.array(self._names.values(), pa.string())).to_pylist()
        lines = []
        for (column, key), name in zip(self._ids.items(), names, strict=True):
            # A node's name is text even if it is a number.
            kind = "string" if key == "label" else _type_name(self._schema.field(column))
            lines.append(
                f'<key id="{key}" for="{self._owner}" attr.name="{name}" attr.type="{kind}"/>\n'
            )
        return "".join(lines)

    def data(self, rows: pa.RecordBatch) -> pa.Array:
        """Return each row's elements. A null has none."""
        elements = [
            joined(f'<data key="{key}">', self._speller.for_xml(rows.column(column)), "</data>")
            for column, key in self._ids.items()
        ]
        return joined(
            *(pc.fill_null(each, "") for each in elements or [pa.nulls(len(rows), "utf8")])
        )


def _type_name(column: pa.Field) -> str:
    """Return GraphML's type for a column."""
    kind = value_type(column.type)
    if kind == pa.uint64():  # a long has a sign
        return "string"
    if pa.types.is_integer(kind):
        return "int" if kind.bit_width < 32 or kind == pa.int32() else "long"
    if pa.types.is_floating(kind):
        return "double"
    return "boolean" if pa.types.is_boolean(kind) else "string"
