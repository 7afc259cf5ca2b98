"""`likeness` gives igraph's figures, for graphs of any kind and form, wherever it runs."""

import io
import json
import math

import dask
import igraph
import networkx
import numpy as np
import pandas
import pytest
from launching import mpiexec
from scipy.stats import ks_2samp
from support import KINDS, chunglu, chunglu_json, make_graph, pareto

import chunglu_dask as cl
from chunglu_dask.analysis.likeness import clustering

ESTIMATED = (
    "mean_distance",
    "wedges_per_node",
    "mean_clustering",
    "transitivity",
    "triangles_per_node",
)
NEED_IGRAPH = ("largest_core", "modularity", "reciprocity")
KARATE = networkx.karate_club_graph()


@pytest.fixture
def streamed(monkeypatch):
    """Take even a small graph for a large one."""
    monkeypatch.setattr(clustering, "WEDGES", 20_000)
    with dask.config.set({"chunglu.exact-limit": 0}):
        yield


def figures_of(graph):
    """By igraph and NumPy, all but the modularity."""
    simple, degrees, nodes = graph.as_undirected().simplify(), graph.degree(), graph.vcount()
    figures = {
        "nodes": nodes,
        "edges": graph.ecount(),
        "mean_degree": np.mean(degrees),
        "largest_degree": max(degrees),
        "isolated_share": degrees.count(0) / nodes,
        "assortativity": graph.assortativity_degree(),
        "wedges_per_node": sum(math.comb(degree, 2) for degree in simple.degree()) / nodes,
        "mean_clustering": simple.transitivity_avglocal_undirected("zero"),
        "transitivity": simple.transitivity_undirected(),
        "triangles_per_node": len(simple.list_triangles()) / nodes,
        "largest_component_share": max(simple.connected_components().sizes()) / nodes,
        "largest_core": max(graph.coreness()),
        "mean_distance": graph.average_path_length(),
    }
    if graph.is_directed():
        figures["reciprocity"] = graph.reciprocity()
    if "type" in graph.vs.attributes():
        figures["assortativity"] = np.corrcoef(np.array(degrees)[graph.get_edgelist()].T)[0, 1]
    return {name: None if math.isnan(value) else value for name, value in figures.items()}


def assert_whole_figures(result, graph):
    expected = figures_of(graph)
    assert {name: result[name].other for name in expected} == pytest.approx(expected, abs=1e-12)
    assert set(result.statistics) == {*expected, "modularity"}
    assert not any(each.standard_error for each in result.statistics.values())


def assert_streamed_figures(result, graph):
    for name, value in figures_of(graph).items():
        found = result[name]
        if name in NEED_IGRAPH or value is None:
            assert found.other is None
            assert name in " ".join(result.notes)
        else:
            assert found.standard_error is None or name in ESTIMATED
            assert found.other == pytest.approx(value, abs=4 * (found.standard_error or 1e-12))


def example(name, seed=1):
    weights = pareto(300)
    if name == "multigraph":
        return cl.ConfigurationModel(2 * np.ceil(weights), repeats="keep", seed=seed)
    if name == "bipartite":
        return cl.ChungLu.bipartite(weights, weights.reshape(-1, 3).sum(1), seed=seed)
    return make_graph(name, weights, seed=seed, shuffle_ids=True)


@pytest.mark.parametrize("name", [*KINDS, "multigraph"])
def test_a_small_graph_has_the_figures_of_igraph(name):
    assert_whole_figures(cl.likeness(example(name, 2), example(name)), example(name).to_igraph())


@pytest.mark.parametrize("name", [*KINDS, "multigraph"])
def test_a_large_graph_has_them_exactly_or_within_their_errors(name, streamed):
    result = cl.likeness(example(name, 2), example(name), seed=1)
    assert_streamed_figures(result, example(name).to_igraph())
    assert ("loops or repeats" in str(result)) == (name == "multigraph")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_source_keeps_its_repeats_beside_a_replica_that_copies_them(kind, tmp_path):
    (source := tmp_path / "rows.txt").write_text("0 1\n0 1\n1 2\n2 0\n2 2\n2 3\n0 1\n")
    replica = cl.Replica(source, kind, repeats="keep", scale=5, seed=1)
    for other in replica, replica.to_parquet(tmp_path / "replica"):
        result = cl.likeness(source, other)
        assert (result["edges"].original, result["edges"].other) == (7, 35)
        assert result.degree_distance == 0
        assert "dropped" not in str(result)


def test_a_source_that_has_lost_its_repeats_beside_a_multigraph_says_so():
    rows = [(0, 1), (0, 1), (1, 2)]
    result = cl.likeness(rows, cl.ConfigurationModel.like(rows, repeats="keep", seed=1))
    assert (result["edges"].original, result["edges"].other) == (2, 2)
    assert "Those in the original were dropped when it was read." in result.notes


ODD = {
    "tree": igraph.Graph.Tree(13, 3),
    "one edge": igraph.Graph([(0, 1)]),
    "complete": igraph.Graph.Full(6),
    "no edge": igraph.Graph(3),
    "an arc and its reverse": igraph.Graph([(0, 1), (1, 0)], directed=True),
}


@pytest.mark.filterwarnings("ignore:.*no edges")
@pytest.mark.parametrize("graph", ODD.values(), ids=ODD)
def test_what_an_odd_graph_does_not_define_is_null(graph, request):
    whole = cl.likeness(graph, graph)
    assert_whole_figures(whole, graph)
    request.getfixturevalue("streamed")
    result = cl.likeness(graph, graph, seed=1)
    assert_streamed_figures(result, graph)
    assert "nan" not in str(whole) + str(result)
    json.dumps([whole.to_dict(), result.to_dict()], allow_nan=False)
    if graph.ecount() < 2:  # some panels are then empty
        whole.plot().draw_without_rendering()


def test_real_networks_have_their_published_figures(real_data):
    result = cl.likeness(real_data / "football.edgelist", real_data / "email-Eu-core.txt", seed=1)
    assert result["modularity"].original == pytest.approx(0.604, abs=0.005)
    assert result["mean_clustering"].other == pytest.approx(0.3994, abs=5e-5)
    assert result["triangles_per_node"].other == pytest.approx(105_461 / 1005)


@pytest.mark.parametrize("kind", KINDS)
def test_the_degree_distance_is_that_of_the_worse_side(kind):
    def sides(graph):
        graph = graph.to_igraph()
        if kind == "bipartite":
            return [graph.vs.select(type=side).degree() for side in (False, True)]
        return [graph.outdegree(), graph.indegree()]

    one, other = (
        example(kind),
        make_graph(
            kind, pareto(200, seed=5), np.full(200, 1.0) * pareto(200, seed=5).mean(), seed=1
        ),
    )
    distances = [ks_2samp(*pair).statistic for pair in zip(sides(one), sides(other), strict=True)]
    assert cl.likeness(one, other).degree_distance == pytest.approx(max(distances))


@pytest.mark.parametrize("limit", [0, 10**6])
@pytest.mark.parametrize("kind", KINDS)
def test_figures_depend_on_the_seed_alone(kind, limit, streamed, client, tmp_path):
    graph = example(kind)
    stored = {"partitions": 5, "scheme": "rrp", "both_directions": kind != "directed"}
    dataset = graph.to_parquet(tmp_path / "graph", **stored)
    with dask.config.set({"chunglu.exact-limit": limit}):
        expected = cl.likeness(graph, graph.to_igraph(), seed=1)
        assert all(each.original == each.other for each in expected.statistics.values())
        assert (
            cl.likeness(dataset.path, dataset, seed=1, client=client).to_dict()
            == expected.to_dict()
        )


@pytest.mark.parametrize("kind", KINDS)
def test_too_little_memory_for_the_nodes_costs_only_components_and_distances(
    kind, streamed, small_chunks
):
    graph = example(kind)
    expected = cl.likeness(graph, graph, seed=1).statistics
    with dask.config.set({"chunglu.node-memory": "400B", "chunglu.counter-memory": "500B"}):
        result = cl.likeness(graph, graph, seed=1)
    del expected["largest_component_share"], expected["mean_distance"]
    assert {name: result[name] for name in expected} == expected
    assert result["largest_component_share"].other is result["mean_distance"].other is None
    assert "node-memory" in str(result)


def test_the_products_of_large_degrees_do_not_overflow(streamed):
    graph = igraph.Graph.Star(70_000) + igraph.Graph.Star(80_000) + [(0, 70_000)]
    result = cl.likeness(KARATE, np.array(graph.get_edgelist()), seed=1)
    assert result["assortativity"].other == pytest.approx(graph.assortativity_degree(), abs=1e-9)


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
def test_a_file_that_declares_no_kind_takes_the_other_graphs(kind, tmp_path):
    dataset = example(kind).to_parquet(tmp_path / "graph")
    plain = dataset.export(tmp_path / "edges.csv").path
    declaring = dataset.export(tmp_path / "graph.graphml").path
    files = [(plain, declaring), (declaring, plain)] if kind == "directed" else []
    for pair in [(plain, dataset), (dataset, declaring), *files]:
        result = cl.likeness(*pair)
        assert result.kind == kind
        assert result["edges"].original == result["edges"].other == dataset.num_edges


def test_graphs_of_different_kinds_are_refused_with_advice_that_works():
    for other, kind in [
        (networkx.DiGraph(KARATE), "undirected"),
        (example("directed"), "directed"),
        (example("bipartite"), "undirected"),
    ]:
        with pytest.raises(cl.InputError, match=f"original is undirected, but.*--kind {kind}"):
            cl.likeness(KARATE, other)
        assert cl.likeness(KARATE, other, kind=kind).kind == kind
    with pytest.raises(cl.InputError, match="Only graphs of one kind"):
        cl.likeness(example("undirected"), example("directed"))
    with pytest.raises(cl.InputError, match="the other graph was made directed"):
        cl.likeness(KARATE, example("directed"), kind="undirected")


def test_a_damaged_dataset_is_refused(tmp_path):
    example("undirected").to_parquet(tmp_path / "graph")
    file = next((tmp_path / "graph/edges").iterdir())
    file.write_bytes(file.read_bytes()[::-1])
    with pytest.raises(cl.InputError, match=file.name):
        cl.likeness(KARATE, tmp_path / "graph")


def test_degrees_that_no_disk_here_holds_are_refused_at_once():
    graph = cl.ChungLu.directed(*[cl.constant(2**40, mean_degree=1e-9)] * 2, seed=1)
    with pytest.raises(cl.InputError, match=r"8.8 TB of scratch.*--scratch-dir"):
        cl.likeness(graph, graph)


def test_the_curves_of_the_plot_are_those_of_igraph():
    graph = igraph.Graph.Famous("Zachary")
    degrees, clustering, neighbours, cores = cl.likeness(graph, graph).plot().axes
    local = np.array(graph.transitivity_local_undirected())
    assert degrees.lines[1].get_xydata()[-1] == pytest.approx([17, 1 / 34])
    assert clustering.lines[1].get_xydata()[1] == pytest.approx(
        [3, local[np.equal(graph.degree(), 3)].mean()]
    )
    assert neighbours.lines[1].get_ydata()[:3] == pytest.approx(graph.knn()[1][:3])
    assert cores.lines[1].get_xydata()[-1] == pytest.approx([4, graph.coreness().count(4) / 34])


@pytest.mark.slow
def test_the_command_prints_a_table_or_json_and_plots(tmp_path):
    networkx.write_edgelist(KARATE, tmp_path / "club.txt", data=False)
    cl.ChungLu.like(KARATE, scale=10, seed=1).to_parquet(tmp_path / "big")
    command = "likeness", "club.txt", "big", "--seed", 1
    lines = chunglu(*command, "--plot", "both.svg", cwd=tmp_path).stdout.splitlines()
    assert lines[1].split() == ["nodes", "34", "340"]
    assert "<svg" in (tmp_path / "both.svg").read_text()
    statistics = chunglu_json(*command, "--exact-limit", 500, cwd=tmp_path)["statistics"]
    assert statistics["nodes"] == {"original": 34, "other": 340}
    assert statistics["largest_core"] == {"original": 4, "other": None}
    assert set(statistics["transitivity"]) == {"original", "other", "standard_error"}
    (tmp_path / "both.csv").write_text(chunglu(*command, "--csv", "-", cwd=tmp_path).stdout)
    chunglu(*command, "--names", "real", "fake", "--csv", "both.csv", cwd=tmp_path)
    assert "nodes,fake,,,340," in (tmp_path / "both.csv").read_text()


@pytest.mark.slow
def test_mpi_ranks_find_what_threads_do(tmp_path):
    for seed in (1, 2):
        example("directed", seed).to_parquet(tmp_path / str(seed), partitions=4)
    command = "likeness", tmp_path / "1", tmp_path / "2", "--seed", 1, "--exact-limit", 0
    assert chunglu_json(*command, "--mpi", launcher=mpiexec(4)) == chunglu_json(*command)


def test_a_report_includes_the_likeness(tmp_path):
    dataset = cl.ChungLu.like(KARATE, scale=10, seed=1).to_parquet(tmp_path / "big")
    assert dataset.report(tmp_path / "report.html", like=KARATE).ok
    page = (tmp_path / "report.html").read_text()
    assert "Plot: Likeness" in page
    assert f"{networkx.average_clustering(KARATE):.4g}" in page


def test_named_graphs_keep_their_keys(streamed):
    result = cl.likeness(KARATE, example("multigraph"), names=("<club>", "_$x^$"), seed=1)
    assert str(result).split()[:3] == ["undirected", "<club>", "_$x^$"]
    assert 'repeats in "_$x^$"' in str(result)
    assert "&lt;club&gt;" in result._repr_html_()
    assert result.to_dict()["names"] == {"original": "<club>", "other": "_$x^$"}
    assert result.to_dict()["statistics"]["nodes"] == {"original": 34, "other": 300}
    assert set(result.to_frame().graph) == {"<club>", "_$x^$"}
    (figure := result.plot()).draw_without_rendering()
    assert len(figure.axes[0].get_legend().get_texts()) == 2


@pytest.mark.parametrize("names", ["ab", ["a"], ["a", "a"], ["a", ""], ["a", 2], ["a", "b\nc"]])
def test_bad_names_are_refused_before_a_graph_is_read(names):
    with pytest.raises(cl.InputError, match="--names"):
        cl.likeness("no such file", KARATE, names=names)


@pytest.mark.parametrize("kind", KINDS)
def test_the_curves_data_are_the_lines_of_the_plot(kind):
    result = cl.likeness(example(kind), example(kind, 2), seed=1)
    curves, frame = json.loads(json.dumps(result.to_dict()))["curves"], result.to_frame()
    for panel, (name, graphs) in zip(result.plot().axes, curves.items(), strict=True):
        points = [np.c_[p["x"], p["y"]].tolist() for g in graphs.values() for p in g.values()]
        assert [line.get_xydata().tolist() for line in panel.lines] == points
        rows = frame[frame.statistic == name]
        assert rows[["x", "value"]].values.tolist() == [xy for line in points for xy in line]
    stored = pandas.read_csv(io.StringIO(result.to_csv()))
    pandas.testing.assert_frame_equal(stored.iloc[:, 3:], frame.iloc[:, 3:])
    assert stored.value[stored.statistic == "edges"].tolist()[1] == result["edges"].other
