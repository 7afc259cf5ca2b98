import gc
import operator
import os
import threading
import time

import dask
import networkx
import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from support import KINDS, in_order, make_graph, pareto

import chunglu_dask as cl

LABELS = {"<script>alert(1)</script>": 30, "b": 30, "alone": 0, "d": 30}


@pytest.fixture(scope="module")
def graph():
    return cl.ChungLu(cl.power_law(50_000, exponent=2.5, mean_degree=30), seed=1)


def test_map_reduce_runs_on_workers_in_order_and_uses_initial_once(graph, client):
    result = graph.map_reduce(
        lambda src, dst: [(os.getpid(), src[0], len(src))],
        operator.iadd,
        initial := [(0, -1, 0)],
        client=client,
        partitions=70,
    )
    processes, firsts, counts = np.array(result).T
    assert os.getpid() not in processes
    assert (np.diff(firsts) >= 0).all()
    assert (counts.sum(), firsts.tolist().count(-1), len(initial)) == (len(graph.edges()), 1, 1)


def test_map_reduce_of_no_edges_is_initial():
    assert cl.ChungLu([0, 0]).map_reduce(lambda src, dst: 1, operator.add, 7, partitions=3) == 7


def test_the_users_error_comes_back_and_no_thread_is_left(graph, client):
    threads = threading.active_count()
    for where in (None, client):
        with pytest.raises(ZeroDivisionError):
            graph.map_reduce(lambda src, dst: 1 // 0, operator.add, 0, client=where, partitions=9)
        assert where or threading.active_count() <= threads


@pytest.mark.slow
@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("memory", ["1kB", "1GB"])
@pytest.mark.parametrize("kind", KINDS)
def test_degrees_are_counted_in_one_pass_or_several(kind, memory, tmp_path):
    first = pareto(700)
    second = np.full(150, first.sum() / 150) if kind == "bipartite" else None
    graph = make_graph(kind, first, second, seed=1, shuffle_ids=True, loops=kind != "bipartite")
    with dask.config.set({"chunglu.counter_memory": memory}):
        summary = graph.summarize(degree_histogram=True, partitions=3)
        assert graph.to_parquet(tmp_path / "out").verify().problems == []
    edges, checks = graph.edges(), [(summary.degree_histogram, slice(None))]
    if kind == "directed":
        checks += [(summary.out_degree_histogram, 0), (summary.in_degree_histogram, 1)]
    for histogram, ends in checks:
        degrees = np.bincount(edges[:, ends].ravel(), minlength=graph.num_nodes)
        assert np.array_equal(histogram, np.unique(degrees, return_counts=True))


def test_the_data_frame_is_lazy_and_follows_the_plan(client):
    huge = cl.ChungLu(cl.constant(1e9, mean_degree=100), seed=1).to_dask_dataframe(partitions=5000)
    assert (huge.npartitions, list(huge.columns)) == (5000, ["src", "dst"])
    graph = cl.ChungLu(pareto(2000), seed=1)
    frame = graph.to_dask_dataframe(partitions=3, client=client)
    assert np.array_equal(client.compute(frame).result().to_numpy(), graph.edges())


@pytest.mark.parametrize("kind", KINDS)
def test_conversions_keep_isolated_nodes_direction_and_labels(kind):
    graph = make_graph(kind, LABELS, LABELS, seed=1, loops=kind != "bipartite", shuffle_ids=True)
    edges, labels, directed = in_order(graph.edges()), graph.labels(), kind == "directed"
    assert sorted(set(labels)) == sorted(LABELS)

    def same(pairs):
        pairs = np.array(list(pairs))
        return np.array_equal(in_order(pairs if directed else np.sort(pairs)), edges)

    nx, ig, nk, matrix = (
        graph.to_networkx(),
        graph.to_igraph(),
        graph.to_networkit(),
        graph.to_scipy(),
    )
    assert nx.is_directed() == ig.is_directed() == nk.isDirected() == directed
    assert all(map(same, (nx.edges, ig.get_edgelist(), nk.iterEdges())))
    named = nk.getNodeAttribute("label", str)
    assert [label for _, label in nx.nodes(data="label")] == ig.vs["label"] == labels
    assert [named[node] for node in nk.iterNodes()] == labels
    assert np.array_equal(matrix.toarray(), networkx.to_numpy_array(nx))


def test_a_graph_can_be_like_a_dataset(tmp_path):
    original = cl.ChungLu(pareto(500), seed=1)
    like = cl.ChungLu.like(original.to_parquet(tmp_path / "out"), match_degrees=True)
    degrees = np.bincount(original.edges().ravel(), minlength=500)
    np.testing.assert_allclose(like.expected_degrees(), degrees, rtol=1e-3)


def test_the_degree_plot_shows_three_series_and_explains_them(tmp_path):
    weights = cl.from_histogram([20_000, 15_000, 1], [1, 1, 30_000])
    (ax,) = cl.ChungLu(weights, seed=1).to_parquet(tmp_path / "out").plot_degrees().axes
    requested, expected, generated = (line.get_ydata() for line in ax.lines)
    assert requested[0] == 30_000
    np.testing.assert_allclose(generated[0], expected[0], rtol=0.2)
    caption = ax.texts[0].get_text().replace("\n", " ")
    assert "37%" in caption
    assert "The cap at 1 starves hubs: the largest asks for 20,000" in caption


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weights", [[], pareto(500)])
def test_the_report_is_one_page_in_which_names_stay_text(kind, weights, tmp_path):
    dataset = make_graph(kind, weights, seed=1).to_parquet(tmp_path / "<img src=x onerror=1>$'")
    assert dataset.report(tmp_path / "report.html").ok
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img ") == page.count('src="data:image/svg+xml') == 1
    for text in ("All checks passed", dataset.fingerprint, "spark.read.parquet", "&lt;img src=x"):
        assert text in page
    assert "<img" not in dataset._repr_html_()


def test_a_report_on_a_damaged_dataset_says_so(graph, tmp_path):
    dataset = graph.to_parquet(tmp_path / "out")
    (tmp_path / "out/edges/part-00000.parquet").unlink()
    assert not dataset.report(tmp_path / "report.html")
    assert "part-00000.parquet is missing" in (tmp_path / "report.html").read_text()


def test_objects_describe_themselves_briefly(graph):
    plan = graph.plan(partitions=8, scheme="naive")
    for described in (graph, plan, graph.summarize()):
        assert "50,000" in repr(described)
        assert len(repr(described)) < 140
        assert "50,000" in described._repr_html_()
    assert [bar.get_height() for bar in plan.plot().axes[0].patches] == [
        p.cost for p in plan.partitions
    ]


@pytest.mark.parametrize("partitions", [1, 2, 20, 500])
def test_a_plot_of_partitions_is_mostly_not_filled(graph, partitions):
    figure = graph.plan(partitions=partitions).plot()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    blue = (np.asarray(canvas.buffer_rgba())[..., :3] == (0x1F, 0x6F, 0xB4)).all(axis=2).mean()
    assert 0 < blue < (0.1 if partitions != 20 else 0.35)


def test_a_persisted_frame_outlives_its_graph(client, tmp_path):
    np.save(tmp_path / "w.npy", weights := pareto(2000))
    graph = cl.ChungLu(cl.read_degrees(tmp_path / "w.npy"), seed=1)
    frame = graph.to_dask_dataframe(partitions=3, client=client)
    busy = client.map(time.sleep, [0.5, 0.5], pure=False)
    frame = client.persist(frame)
    del graph
    gc.collect()
    assert np.array_equal(client.compute(frame).result(), cl.ChungLu(weights, seed=1).edges())
    client.gather(busy)


def test_a_frames_default_partitions_are_small():
    frame = cl.ChungLu(cl.constant(10**7, mean_degree=100)).to_dask_dataframe()
    assert 5 * 10**8 / frame.npartitions <= 8 * 10**6


@pytest.mark.parametrize("name", ["loops", "match_degrees", "shuffle_ids"])
def test_a_switch_is_not_turned_on_by_text(name, tmp_path):
    with pytest.raises(cl.InputError, match=f"{name} is 'no', but must be True or False"):
        cl.ChungLu([1, 1], **{name: "no"})
    with pytest.raises(cl.InputError, match="overwrite is 'no'"):
        cl.ChungLu([1, 1], **{name: np.True_}).to_parquet(tmp_path, overwrite="no")


def test_a_typo_in_like_is_answered_with_every_option():
    with pytest.raises(cl.InputError, match=r"'sede', but .* match_degrees, .* seed, .* sep"):
        cl.ChungLu.like("edges.txt", sede=1)


def test_a_sample_can_be_laid_over_its_source(tmp_path):
    source = nx.les_miserables_graph()
    graph = cl.ConfigurationModel.like(source, seed=1, shuffle_ids=True)
    for each in (graph, graph.to_parquet(tmp_path)):
        assert dict(each.to_networkx(labels=True).degree) == dict(source.degree)


@pytest.mark.parametrize(
    ("sides", "message"),
    [(({"a": 1}, {"a": 1}), "'a' is that of a node on each side"), (({"a": 1}, [1]), "Not every")],
)
def test_names_that_repeat_or_lack_are_no_keys(sides, message):
    with pytest.raises(cl.InputError, match=message):
        cl.ChungLu.bipartite(*sides).to_networkx(labels=True)


@pytest.mark.filterwarnings("error")
def test_a_replica_that_keeps_loops_alone_has_edges():
    assert cl.Replica([(1, 1), (2, 2)], repeats="keep", scale=2).num_nodes == 4


@pytest.mark.parametrize("model", [cl.ChungLu, cl.ConfigurationModel, cl.Replica])
def test_an_unknown_text_column_is_refused(model, tmp_path):
    (source := tmp_path / "edges.csv").write_text("source,target,row\n1,2,007\n2,3,008\n")
    with pytest.raises(cl.InputError, match="names 'rwo', but the columns are"):
        model.like(source, text_columns="rwo")
