"""Rows that give an edge again are dropped, added up or kept, alike in every format."""

import json
import warnings
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import chunglu_dask as cl
from chunglu_dask.api.inputs.attributes import carried_columns
from chunglu_dask.readers import read_graph

pytestmark = pytest.mark.filterwarnings("error")
ROWS = [(2, 1, 5), (0, 1, 1), (1, 2, 7), (3, 3, 9), (2, 1, 2), (2, 3, 4), (3, 3, 6)]
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "weight"]).assign(row=range(len(ROWS)))
KARATE = nx.karate_club_graph()
MATRIX = nx.to_scipy_sparse_array(KARATE)


def listed(graph, name="weight"):
    values = graph.edge_attribute(name).to_pylist()
    return [(*edge, value) for edge, value in zip(graph.edges.tolist(), values, strict=True)]


def degrees(graph):
    return [side.read(0, len(side)).tolist() for side in graph.weights]


def saved(write, name="graph"):
    return lambda folder: [write(folder / name), folder / name][1]


def text(content, name="graph"):
    return saved(lambda path: path.write_text(content), name)


MULTI = nx.MultiDiGraph()
MULTI.add_nodes_from(range(4))
MULTI.add_weighted_edges_from(ROWS)
MULTIGRAPHS = {
    "frame": lambda _: FRAME,
    "csv": saved(lambda path: FRAME.to_csv(path, index=False)),
    "networkx": lambda _: MULTI,
    "view": lambda _: MULTI.edges(keys=True, data="weight"),
    "igraph": lambda _: igraph.Graph.DataFrame(FRAME),
    "graphml": saved(lambda path: nx.write_graphml(MULTI, path)),
    "gml": saved(lambda path: nx.write_gml(MULTI, path)),
    "json": text(json.dumps(nx.adjacency_data(MULTI))),
    "mtx": text(
        "%%MatrixMarket matrix coordinate integer general\n4 4 7\n"
        + "".join(f"{a + 1} {b + 1} {w}\n" for a, b, w in ROWS)
    ),
}


@pytest.mark.parametrize("kind", ["undirected", "directed"])
@pytest.mark.parametrize("form", MULTIGRAPHS)
def test_every_row_is_kept_or_added_up(tmp_path, form, kind):
    graph = read_graph(MULTIGRAPHS[form](tmp_path), kind)
    rows = [(*sorted(row[:2]), row[2]) for row in ROWS] if kind == "undirected" else ROWS
    kept, summed, sums = graph.with_repeats("keep"), graph.with_repeats("sum"), Counter()
    assert sorted(listed(kept)) == sorted(rows)
    assert kept.edges.tolist() == sorted(kept.edges.tolist())
    assert degrees(kept) == (
        [[1, 4, 4, 5]] if kind == "undirected" else [[1, 1, 3, 2], [0, 3, 1, 3]]
    )
    for a, b, weight in rows:
        sums[a, b] += weight * (a != b)
    assert listed(summed) == sorted((*edge, total) for edge, total in (+sums).items())
    assert (kept.num_edges, degrees(summed)) == (7, degrees(graph))
    assert kept.with_repeats("drop") is graph


def test_equal_edges_keep_their_order_and_a_sum_the_first_rows_other_values():
    graph = read_graph(FRAME)
    kept, summed = graph.with_repeats("keep"), graph.with_repeats("sum")
    assert kept.edge_attribute("row").to_pylist() == [1, 0, 2, 4, 5, 3, 6]
    assert summed.edge_attribute("row").to_pylist() == [1, 0, 5]
    assert "7 edges; kept 2 loops and 2 repeats." in kept.reading
    assert "3 edges; added up 2 repeats as weights, and dropped 2 loops." in summed.reading


def test_a_bipartite_graph_has_no_loops():
    graph = read_graph(FRAME[["source", "target"]], "bipartite")
    assert listed(graph.with_repeats("sum")) == [
        (0, 4, 1),
        (1, 5, 1),
        (2, 4, 2),
        (2, 6, 1),
        (3, 6, 2),
    ]
    assert degrees(graph.with_repeats("keep")) == [[1, 1, 3, 2], [3, 1, 3]]


def test_a_multigraphs_dictionary_has_each_of_its_edges_once():
    graph = read_graph(
        nx.to_dict_of_dicts(nx.MultiGraph([(a, b, {"weight": w}) for a, b, w in ROWS]))
    )
    assert listed(graph.with_repeats("sum")) == [(0, 1, 1), (1, 2, 14), (2, 3, 4)]
    assert graph.with_repeats("keep").num_edges == len(ROWS)


def metis(path):
    lines = (" ".join(f"{v + 1} {e['weight']}" for v, e in KARATE[u].items()) for u in KARATE)
    path.write_text("34 78 1\n" + "\n".join(lines))


def both_directions(path):
    cl.Replica(KARATE, attributes="weight").to_parquet(path, both_directions=True)


AT_BOTH_ENDS = {
    "dense": lambda _: MATRIX.toarray(),
    "sparse": lambda _: MATRIX,
    "symmetric": saved(lambda path: scipy.io.mmwrite(path, MATRIX, symmetry="symmetric"), "m.mtx"),
    "general": saved(lambda path: scipy.io.mmwrite(path, MATRIX, symmetry="general"), "m.mtx"),
    "metis": saved(metis, "g.metis"),
    "dicts": lambda _: nx.to_dict_of_dicts(KARATE),
    "json": text(json.dumps(nx.adjacency_data(KARATE))),
    "lists": text("\n".join(" ".join(map(str, [u, *KARATE[u]])) for u in KARATE), "g.adjlist"),
    "half lists": saved(lambda path: nx.write_adjlist(KARATE, path)),
    "dimacs": text(
        "p edge 34 78\n" + "".join(f"e {u + 1} {v + 1}\n" for u, v in KARATE.to_directed().edges)
    ),
    "pajek": text(
        "*Vertices 34\n*Matrix\n" + "\n".join(" ".join(map(str, row)) for row in MATRIX.toarray())
    ),
    "dataset": saved(both_directions),
    "its edges": lambda folder: saved(both_directions)(folder) / "edges",
}


@pytest.mark.parametrize("form", AT_BOTH_ENDS)
def test_a_format_with_each_edge_at_both_ends_is_not_doubled(tmp_path, form):
    source = AT_BOTH_ENDS[form](tmp_path)
    for kind in ["undirected"] + ["directed"] * (form not in ("dataset", "half lists")):
        graph = read_graph(source, kind)
        edges = (KARATE if kind == "undirected" else KARATE.to_directed()).edges(data="weight")
        expected = sorted((a, b, weight if graph.weight_name else 1) for a, b, weight in edges)
        assert listed(graph.with_repeats("sum")) == expected
        assert graph.with_repeats("keep").edges.tolist() == [[a, b] for a, b, _ in expected]


def test_the_two_directions_of_a_matrix_may_differ_in_weight():
    flows = scipy.sparse.coo_array(([1, 2, 5, 3, 4], ([0, 1, 1, 2, 2], [1, 0, 2, 1, 1])))
    flows.resize(3, 3)
    assert listed(read_graph(flows).with_repeats("sum")) == [(0, 1, 3), (1, 2, 12)]
    assert listed(read_graph(flows, "directed")) == [(0, 1, 1), (1, 0, 2), (1, 2, 5), (2, 1, 7)]


def test_a_loop_that_metis_lists_twice_is_one_and_a_stored_zero_is_none(write):
    for loop in ("1 1", "1"):
        graph = read_graph(write(f"2 2\n{loop} 2\n1\n", "g.metis"))
        assert graph.with_repeats("keep").edges.tolist() == [[0, 0], [0, 1]]
    with pytest.warns(UserWarning, match="1 entry is 0"):
        graph = read_graph(
            write("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0\n1 2 3\n")
        )
    assert listed(graph) == listed(graph.with_repeats("keep")) == [(0, 1, 3)]


def test_an_edge_list_that_mirrors_every_edge_gets_a_warning():
    with pytest.warns(UserWarning, match="every edge in both directions"):
        graph = read_graph(list(KARATE.to_directed().edges)).with_repeats("sum")
    assert graph.edge_attribute("weight").to_pylist() == [2] * 78


def test_weights_that_are_dropped_get_a_warning_that_names_the_cure(write):
    graph = read_graph(write(FRAME.to_csv(index=False)))
    with pytest.warns(UserWarning, match=r'line 4: .* 7 after 5.*"sum" \(--repeats sum\).*"keep"'):
        assert listed(graph) == [(0, 1, 1), (1, 2, 5), (2, 3, 4)]


def test_a_sum_is_carried_without_being_named():
    graph = read_graph(FRAME.rename(columns={"weight": "Weight"})).with_repeats("sum")
    assert carried_columns(graph, None, ())[1].to_pydict() == {"weight": [1, 14, 4]}
    assert carried_columns(graph, None, "row")[1].column_names == ["weight", "row"]


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (np.array([100, 100], np.int8), 200),
        ([2**62, 2**62 - 1], 2**63 - 1),
        ([-(2**62), -(2**62)], -(2**63)),
        ([0.5, None], 1.5),
        ([2**62, 2**62], "more than a 64-bit integer"),
        (["1", "ca. 2"], 'position 1: the weight "ca. 2" is not a number'),
    ],
)
def test_a_sum_is_exact_or_refused(weights, expected):
    graph = read_graph(pd.DataFrame({"src": 0, "dst": 1, "weight": weights})).with_repeats("sum")
    if isinstance(expected, str):
        with pytest.raises(cl.InputError, match=expected):
            listed(graph)
    else:
        with warnings.catch_warnings(action="ignore"):
            ((*_, total),) = listed(graph)
        assert (total, type(total)) == (expected, type(expected))


def test_loops_alone_are_no_edges_unless_they_are_kept():
    assert read_graph([(1, 1), (2, 2), (1, 1)], repeats="keep").num_edges == 3
    with pytest.warns(UserWarning, match="2 nodes but no edges"):
        read_graph([(1, 1), (2, 2), (1, 1)], repeats="sum")
