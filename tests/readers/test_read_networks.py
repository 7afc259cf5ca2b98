"""Each format's direction is as its specification says, and nothing is dropped in silence."""

import json

import networkx as nx
import pytest

from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_graph

pytestmark = pytest.mark.filterwarnings("error")
PATH, ARCS = ("undirected", [[0, 1], [1, 2]]), ("directed", [[0, 1], [1, 2]])
ONE_MUTUAL = ("directed", [[0, 1], [1, 0], [1, 2]])
LINKS = [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}]
NODES = {"a": {}, "b": {}, "c": {}}
KEYS = [{"key": key} for key in NODES]


def edges(first="", second=""):
    return f'<edge source="a" target="b" {first}/><edge source="b" target="c" {second}/>'


def graphml(default, body):
    return f'<graphml><graph edgedefault="{default}">{body}</graph></graphml>'


def gexf(default, body):
    return f"<gexf><graph {default}><edges>{body}</edges></graph></gexf>"


def nested(inner, body):
    return f'<node id="a"><graph edgedefault="{inner}">{body}</graph></node>'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (graphml("directed", edges('type="knows"')), ARCS),
        (graphml("undirected", edges('type="directed"', 'type="directed"')), PATH),
        (graphml("undirected", edges('directed="true"', 'directed="1"')), ARCS),
        (graphml("undirected", nested("directed", edges())), ARCS),
        (graphml("undirected", nested("directed", "") + edges()), PATH),
        (gexf("", edges()), PATH),
        (gexf('defaultedgetype="directed"', edges('type="mutual"')), ONE_MUTUAL),
        (gexf('defaultedgetype="mutual"', edges("", 'type="directed"')), ONE_MUTUAL),
        (gexf("", edges('type="mutual"')), PATH),
        ({"graph": {"nodes": NODES, "edges": LINKS}}, ARCS),
        ({"graphs": [{"nodes": NODES, "edges": LINKS}]}, ARCS),
        ({"graph": {"directed": False, "nodes": NODES, "edges": LINKS}}, PATH),
        ({"graph": {"nodes": NODES, "edges": [e | {"directed": False} for e in LINKS]}}, PATH),
        ({"graph": {}, "nodes": list(NODES), "links": LINKS}, PATH),
        ({"options": {"type": "mixed"}, "nodes": KEYS, "edges": LINKS}, ARCS),
        ("Source,Target,Type\na,b,Mutual\nb,c,Directed\n", ONE_MUTUAL),
        ("*Vertices 3\n*Arcs\n*Edges\n1 2\n\n% note\n2 3 1 c Blue\n", PATH),
        ('*Vertices 3\n*Arcs :1 "likes"\n1 2\n*Arcs :2 "knows"\n2 3\n', ARCS),
        ("*vertices 3\n*edgeslist\n\n2 1 3\n1\n", PATH),
        ("*Network n\n*Vertices 3\n*Matrix\n0 1 0\n0 0 2\n0 0 0\n", ARCS),
        ("*Vertices 3 1\n*Matrix\n1 1\n", ("bipartite", [[0, 1], [0, 2]])),
        ("*Vertices 3\n*Arcs\n1 2\n*Partition p\n*Vertices 3\n1\n1\n2\n*Arcs\n2 3", ARCS),
    ],
)
def test_directions_are_those_that_the_format_declares(write, text, expected):
    graph = read_graph(write(text if isinstance(text, str) else json.dumps(text)))
    assert (graph.kind, graph.edges.tolist()) == expected


@pytest.mark.parametrize(
    "text",
    [
        graphml("directed", edges('directed="false"')),
        json.dumps(
            {"graph": {"nodes": NODES, "edges": [LINKS[0] | {"directed": False}, LINKS[1]]}}
        ),
        "*Vertices 3\n*Edges\n1 2\n*Arcs\n2 3\n",
        "Source,Target,Type\na,b,Undirected\nb,c,Directed\n",
    ],
)
def test_among_arcs_an_edge_goes_both_ways_once_a_kind_is_chosen(write, text):
    with pytest.raises(InputError, match="--kind directed"):
        read_graph(write(text))
    assert read_graph(write(text), "directed").edges.tolist() == ONE_MUTUAL[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 3\n*Ties\n1 2\n", r'line 2: the section "\*ties"'),
        ("*Vertices 3\n1 a\n2 b\n3 c\n1 2\n", 'line 5: "1" is not a new vertex'),
        ("*Vertices 3\n*Edges\n1 2\n3\n", "line 4: the edge has only one end"),
        ("*Vertices 3\n*Edges\n1 2\n\n3 4\n", 'line 5: node "4"'),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "not 2 by 2"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 2\n*Edges\n1 2\n", "2 networks"),
        (gexf("", edges('type="sideways"')), '"sideways" is neither'),
        (json.dumps({"graphs": [{}, {}]}), "more than one graph"),
        ("nodedef>name\na\nb\nedgedef>node1,node2\na,b\n", "GDF"),
    ],
)
def test_what_is_not_understood_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_graph(write(text))


@pytest.mark.parametrize(
    "text", ["*Vertices 2\n", graphml("directed", '<node id="a"/>'), "p edge 3 0\n", "1 1\n2 2\n"]
)
def test_a_source_with_no_edges_is_doubted(write, text):
    with pytest.warns(UserWarning, match="but no edges"):
        assert read_graph(write(text)).edges.shape == (0, 2)


@pytest.mark.parametrize("encoding", ["utf8", "Shift_JIS", "UTF-16"])
def test_xml_is_read_in_the_encoding_that_it_names(write, encoding):
    body = graphml("directed", '<edge source="東" target="京"/>')
    path = write(f'<?xml version="1.0" encoding="{encoding}"?>{body}'.encode(encoding))
    assert read_graph(path).labels.to_pylist() == ["京", "東"]


def test_a_projects_partitions_are_attributes(write):
    project = "*Partition kinds\n*Vertices 2\n7\n8\n*Network n\n*Vertices 2\n*Edges\n1 2\n"
    assert read_graph(write(project)).node_attribute("kinds").to_pylist() == [7, 8]


def test_the_reading_says_what_was_declared_and_not_what_was_asked(write):
    graph = read_graph(write("% asym\n1 2\n"), "undirected")
    assert "undirected (declared directed)" in graph.reading
    for text, kind, is_declared in (
        ("1 2\n", "directed", False),
        ("% sym\n1 2\n", "undirected", True),
    ):
        graph = read_graph(write(text), default_kind="directed")
        assert (graph.kind, graph.kind_is_declared) == (kind, is_declared)


def test_sides_are_taken_in_one_reading_where_they_are_expected(tmp_path):
    nx.write_graphml(nx.complete_bipartite_graph(2, 3), tmp_path / "two")
    nx.write_graphml(nx.path_graph(3), tmp_path / "one")
    assert read_graph(tmp_path / "two", default_kind="bipartite").side_sizes == [2, 3]
    assert read_graph(tmp_path / "two").kind == "undirected"
    assert read_graph(tmp_path / "one", default_kind="bipartite").kind == "undirected"
