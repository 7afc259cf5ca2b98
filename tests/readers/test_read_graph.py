import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import chunglu_dask as cl
from chunglu_dask.choices import KINDS
from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_graph
from chunglu_dask.readers.graphs import edges
from chunglu_dask.readers.graphs.edge_lists import ends
from chunglu_dask.readers.tables import decoding

BANNER = "%%MatrixMarket matrix coordinate pattern"


@pytest.fixture
def sides(contents):
    """Return a graph's kind, then the degree of each label for each of its sides."""

    def mappings(graph):
        lists = [contents(side) for side in graph.weights]
        return graph.kind, *(dict(zip(labels, values, strict=True)) for values, labels in lists)

    return mappings


PATH = ("undirected", {1: 1, 2: 2, 3: 1})
NAMED_PATH = ("undirected", {"a": 1, "b": 2, "c": 1})
WITH_ISOLATED = ("undirected", {1: 1, 2: 2, 3: 1, 4: 0})
ARCS = ("directed", {1: 1, 2: 1, 3: 0}, {1: 0, 2: 1, 3: 1})


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("snap.txt", "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t3\n", PATH),
        ("nx.txt", "1 2 {}\n2 3 {'weight': 2, 'a': 'b c'}\n", PATH),
        ("nx.txt", "a b {}\nb c {}\n", NAMED_PATH),
        ("savetxt.txt", "1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n", PATH),
        ("weighted.txt", "1 2 0.5\n2 3 7\n", PATH),
        ("pandas.csv", ",0,1\n0,1,2\n1,2,3\n", PATH),
        ("pairs.csv", "node1,node2\na,b\nb,c\n", NAMED_PATH),
        ("pairs.tsv", "#node1\tnode2\na\tb\nb\tc\n", NAMED_PATH),
        ("pairs.json", "[[1, 2], [2, 3]]", PATH),
        ("gephi.csv", "Id,Target,Source,Type\n0,2,1,Directed\n1,3,2,Directed\n", ARCS),
        ("gephi.csv", "Source;Target;Type\na;b;Undirected\nb;c;Undirected\n", NAMED_PATH),
        ("out.x", "% sym unweighted\n% 2 4 4\n1 2\n2 3\n", WITH_ISOLATED),
        ("out.x", "% asym positive\n1 2 5 99\n2 3 5 99\n", ARCS),
        ("out.x", "% bip unweighted\n1 1\n2 1\n", ("bipartite", {1: 1, 2: 1}, {1: 2})),
        ("m.mtx", f"{BANNER} symmetric\n% note\n4 4 3\n2 1\n3 2\n3 3\n", WITH_ISOLATED),
        ("m.mtx", f"{BANNER} general\n3 3 2\n1 2\n2 3\n", ARCS),
        ("m.mtx", f"{BANNER} general\n2 1 1\n1 1\n", ("bipartite", {1: 1, 2: 0}, {1: 1})),
        ("m.graph", "% note\n4 2\n2\n1 3\n% note\n2\n\n", WITH_ISOLATED),
        ("m.graph", "4 2 11 2\n9 9 2 7\n9 9 1 7 3 8\n9 9 2 8\n9 9\n", WITH_ISOLATED),
        ("m.graph", "3 1\n\n3\n2\n", ("undirected", {1: 0, 2: 1, 3: 1})),
    ],
)
def test_graph_files_are_read_as_their_formats_declare(write, sides, name, text, expected):
    assert sides(read_graph(write(text, name))) == expected


@settings(derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck))
@given(
    pairs=st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1, max_size=30),
    rename=st.sampled_from([int, lambda i: i - 5, lambda i: i * 2**59, "n{}".format]),
    kind=st.sampled_from(KINDS),
)
@pytest.mark.filterwarnings("ignore:.*but no edges")
def test_degrees_agree_with_networkx(write, sides, monkeypatch, pairs, rename, kind):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 40)
    monkeypatch.setattr(ends, "_HASHED_AT_ONCE", 4)
    monkeypatch.setattr(edges, "_CHUNK_KEYS", 3)
    pairs = [(rename(a), rename(b)) for a, b in pairs]
    path = write("source,target\n" + "".join(f"{a},{b}\n" for a, b in pairs))
    graph = nx.Graph(pairs) if kind == "undirected" else nx.DiGraph(pairs)
    if kind != "bipartite":
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    views = [graph.degree] if kind == "undirected" else [graph.out_degree, graph.in_degree]
    expected = [sorted((n, d) for n, d in view if d or kind != "bipartite") for view in views]
    found = read_graph(path, kind)
    assert [list(side.items()) for side in sides(found)[1:]] == expected
    labels = found.labels.to_pylist()
    kept = [(labels[a], labels[b]) for a, b in found.edges]
    assert found.edges.tolist() == sorted(found.edges.tolist())
    assert found.num_edges == len(kept) == len(set(kept)) == graph.number_of_edges()
    assert all(graph.has_edge(*edge) for edge in kept)


def test_the_reading_counts_what_was_dropped(write):
    reading = read_graph(write("1 2\n1 2\n1 2\n2 1\n2 3\n4 4\n")).reading
    assert "4 nodes, 2 edges; dropped 1 loop, 2 repeats and 1 mirrored row" in reading


def test_kind_overrides_the_format(write, sides):
    both_ways = read_graph(write(f"{BANNER} symmetric\n3 3 2\n2 1\n3 2\n"), "directed")
    assert sides(both_ways) == ("directed", PATH[1], PATH[1])
    merged = read_graph(write("% bip\n1 1\n2 1\n"), "undirected")
    assert sides(merged) == ("undirected", {"left 1": 1, "left 2": 1, "right 1": 2})


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("e.txt", "1 2\n3\n4 5\n", "line 2"),
        ("e.txt", "1 2\n3 4\n5", "line 3"),
        ("e.csv", "1,2\n3,\n4,5\n", "line 2: the node id is missing"),
        ("e.csv", "1,2\n3,NA\n4,5\n", 'line 2: node id "NA"'),
        ("e.csv", "who,whom\na,b\nb,c\n", "--header"),
        ("e.txt", "5 6\n1 2\n2 3\n3 4\n4 5\n5 1\n1 3\n", "numbers of nodes and edges"),
        ("e.csv", "time,who,whom\n1,2,3\n", "--columns"),
        ("e.csv", "source,target,type\n1,2,Directed\n2,3,Undirected\n", "line 3.*--kind"),
        ("e.xml", "<?xml version='1.0'?><svg/>", "neither GraphML nor GEXF"),
        ("out.x", "% sym\n% 3 3 3\n1 2\n", "line 2 declares 3 entries, but the file has 1"),
        ("out.x", f"% sym\n% 1 {10**18} {10**18}\n1 2\n", "line 2: .* limit"),
        ("m.mtx", f"{BANNER} general\n3 3 2\n1 2\n", "line 2 declares 2 entries"),
        ("m.mtx", f"{BANNER} general\n3 3 2\n1 2\n0 4\n", 'line 4: node "0"'),
        ("m.mtx", f"{BANNER} general\n{10**18} {10**18} 1\n1 2\n", "line 2: .* limit"),
        ("m.graph", "3 5\n2\n1 3\n2\n", "declares 3 nodes and 5 edges"),
        ("m.graph", "2 1\n2\n1\n1\n", "line 4: more than the 2 nodes"),
        ("m.graph", "3 1\n2\n\n1\n", "other neighbours"),
        ("m.graph", f"{10**18} 1\n2\n1\n", "line 1: .* limit"),
    ],
)
def test_bad_graphs_are_named_with_their_place(write, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_graph(write(text, name))


def test_a_snap_file_shorter_than_its_comment_is_noticed(write):
    with pytest.warns(UserWarning, match="cut short"):
        read_graph(write("# Nodes: 9 Edges: 20\n1 2\n"))


def test_objects_give_their_degrees(sides):
    graph = nx.MultiGraph([(3, 2), (2, 1), (2, 1)])
    graph.add_node(4)
    assert sides(read_graph(graph)) == WITH_ISOLATED
    assert sides(read_graph(nx.DiGraph([(2, 3), (1, 2)]))) == ARCS
    assert sides(read_graph(igraph.Graph.TupleList(["cb", "ba"]))) == NAMED_PATH
    columns = {"source": ["a", "b"], "target": ["b", "c"]}
    for frame in (
        pd.DataFrame(columns),
        pd.DataFrame(columns, dtype="category"),
        pa.table(columns),
    ):
        assert sides(read_graph(frame)) == NAMED_PATH
    with pytest.raises(InputError, match="not a graph"):
        read_graph([1, 2])


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[1, 2], [2, 0]], ("undirected", {0: 1, 1: 1})),
        ([[0, 1], [0, 0]], ("directed", {0: 1, 1: 0}, {0: 0, 1: 1})),
        ([[1, 1]], ("bipartite", {0: 2}, {0: 1, 1: 1})),
    ],
)
def test_a_sparse_matrix_shows_its_kind(sides, matrix, expected):
    assert sides(read_graph(scipy.sparse.csr_array(np.array(matrix)))) == expected


def test_bipartite_objects_go_by_their_attribute(sides):
    graph = nx.complete_bipartite_graph(1, 2)
    assert sides(read_graph(graph, "bipartite")) == ("bipartite", {0: 2}, {1: 1, 2: 1})
    with pytest.raises(InputError, match="attribute"):
        read_graph(nx.path_graph(3), "bipartite")


def test_a_dataset_keeps_its_kind_labels_and_isolated_nodes(tmp_path, sides):
    left, right = {"a": 1, "b": 1}, {"c": 2, "d": 0}
    cl.ConfigurationModel(left | right, shuffle_ids=True).to_parquet(tmp_path / "one")
    cl.ConfigurationModel.bipartite(left, right).to_parquet(tmp_path / "two", both_directions=True)
    assert sides(read_graph(tmp_path / "one")) == ("undirected", left | right)
    assert sides(read_graph(tmp_path / "two")) == ("bipartite", left, right)
    assert sides(read_graph(tmp_path / "two", "undirected")) == ("undirected", left | right)
    assert read_graph(tmp_path / "two").edges.tolist() == [[0, 2], [1, 2]]


def test_a_dataset_that_is_newer_short_or_unfinished_is_refused(tmp_path):
    manifest = cl.ConfigurationModel([1, 1, 2]).to_parquet(tmp_path).manifest
    for change, message in (({"format_version": 99}, "99"), ({"num_edges": 3}, "3 edges")):
        (tmp_path / "manifest.json").write_text(json.dumps(manifest | change))
        with pytest.raises(InputError, match=message):
            read_graph(tmp_path)
    (tmp_path / "manifest.json").unlink()
    (tmp_path / "incomplete").mkdir()
    (tmp_path / "incomplete/run.json").write_text("{}")
    with pytest.raises(InputError, match="finished"):
        read_graph(tmp_path)
