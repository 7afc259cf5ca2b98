import gc
import warnings

import dask.array
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import KERNELS, KINDS, VARIANTS, make_graph, pair_probabilities, pareto

import chunglu_dask as cl


@pytest.mark.parametrize("nodes", [2_000, 10**6, 10**11])
@pytest.mark.parametrize("exponent", [1.5, 2, 2.5, 4])
@pytest.mark.parametrize("mean", [0.7, 40])
def test_a_power_law_has_its_mean_and_caps_nothing(nodes, exponent, mean):
    law = cl.power_law(nodes, exponent=exponent, mean_degree=mean)
    total = law.degrees @ law.counts
    assert len(law) == nodes
    assert total / nodes == pytest.approx(mean, rel=1e-3)
    assert law.degrees[0] ** 2 <= total


@pytest.mark.parametrize("exponent", [0, 0.5, 1 - 1e-6, 1 - 1e-12, 1, 1 + 1e-6])
def test_a_flat_power_law_has_its_quantiles_and_its_mean(exponent):
    weights = cl.power_law(10**4, exponent=exponent, min_degree=2, max_degree=50)
    grid = np.linspace(50, 2, 10**5)
    above = np.cumsum(grid**-exponent) / np.sum(grid**-exponent)
    quantiles = np.interp((np.arange(10**4) + 0.5) / 10**4, above, grid)
    np.testing.assert_allclose(np.asarray(weights), quantiles, rtol=2**-7)
    by_mean = cl.power_law(10**4, exponent=exponent, mean_degree=30, max_degree=50)
    assert np.mean(np.asarray(by_mean)) == pytest.approx(30, rel=1e-3)


@pytest.mark.parametrize("exponent", [1.8, 2.5, 3.2])
def test_a_fit_recovers_the_exponent(exponent):
    weights = np.asarray(cl.power_law(10**6, exponent=exponent, mean_degree=30, max_degree=1e6))
    ranks = np.arange(5000, 500_000, 997)
    slope = np.polyfit(np.log(weights[ranks]), np.log(ranks + 0.5), 1)[0]
    assert 1 - slope == pytest.approx(exponent, abs=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cl.power_law(100, exponent=2.5, mean_degree=200), "mean_degree 200 can't be had"),
        (lambda: cl.power_law(100, exponent=1, mean_degree=2), "exponent is 1.*--max-degree"),
        (lambda: cl.power_law(100, exponent=-2, mean_degree=2), "leave the minus sign out"),
        (
            lambda: cl.power_law(100, exponent=0, mean_degree=2, max_degree=50),
            "nearest is 2[45].*Lower max_degree",
        ),
        (lambda: cl.constant(2.5, mean_degree=1), "nodes is 2.5"),
        (lambda: cl.constant(10**18, mean_degree=1), "must be from 0 to 1,099,511,627,776"),
        (lambda: cl.constant(5, mean_degree=np.nan), "mean_degree is nan"),
        (lambda: cl.from_histogram([1, 2], [1.5, 1]), "position 0: count 1.5"),
        (lambda: cl.from_histogram([1, 2], [1]), r"2 degrees but 1 count\b"),
        (lambda: cl.ChungLu([1, -3]), "position 1: weight -3 is negative"),
        (lambda: cl.ChungLu([1, 2, np.nan]), "position 2: weight nan"),
        (lambda: cl.ChungLu([np.inf]), "position 0: weight inf"),
        (lambda: cl.ChungLu([1, "a"]), "position 1: weight 'a' is not a number"),
        (lambda: cl.ChungLu([1, 1.5e308, 1e308]), r"position 1: weight 1.5e\+308 .* overflow"),
        (lambda: cl.ChungLu(np.ones((3, 2))), r"shape \(3, 2\)"),
        (lambda: cl.ChungLu(dask.array.arange(3, -2, -1)).edges(), "position 4: weight -1"),
        (lambda: cl.ChungLu([1], seed=-1), "seed is -1"),
        (lambda: cl.ChungLu([1], variant="nr"), "one of: original, maxent, norros-reittu"),
        (lambda: cl.ChungLu([1], kernel="slow"), "kernel is 'slow'"),
        (lambda: cl.ChungLu([1]).plan(partitions=10**9), "partitions is 1,000,000,000"),
        (lambda: cl.ChungLu([1]).plan(scheme="even"), "scheme is 'even'"),
        (lambda: cl.ChungLu.directed([1, 1], [1, 1.001]), "sum to 2, but the in-weights to 2.001"),
        (lambda: cl.ChungLu.directed([1, 1], [2]), "2 out-weights but 1 in-weights"),
        (lambda: cl.ChungLu.directed({"a": 1, "b": 2}, {"b": 1, "a": 2}), "'a', but .* 'b'"),
        (lambda: cl.ChungLu.bipartite([1], [1], loops=True), "can't have loops"),
        (lambda: cl.ChungLu(cl.constant(1e9, mean_degree=1e4)).edges(), "needs 80 TB of memory"),
        (lambda: cl.ChungLu(cl.constant(1e12, mean_degree=1)).expected_degrees(), "needs 8 TB"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(cl.InputError, match=message):
        make()


def test_sides_may_differ_by_rounding():
    assert cl.ChungLu.bipartite([0.1] * 30, [1, 2 + 1e-7]).expected_edges == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    "weights", [[], [5], [0, 0, 0], [1, 1, 0], [1, 1e-20], [5e-324] * 3, [1e300, 1]]
)
@pytest.mark.parametrize("kind", KINDS)
def test_degenerate_weights_give_valid_graphs(kind, weights, kernel, tmp_path):
    graph = make_graph(kind, weights, seed=1, kernel=kernel)
    dataset = graph.to_parquet(tmp_path / "out", partitions=3)
    assert dataset.num_edges == len(graph.edges())
    assert graph.expected_edges == pytest.approx(pair_probabilities(kind, weights).sum())
    assert len(graph.expected_degrees()) == dataset.num_nodes
    assert dataset.verify().problems == []


def test_node_i_stays_node_i():
    weights = np.zeros(1000)
    weights[[3, 500, 999]] = 100
    assert cl.ChungLu(weights).edges().tolist() == [[3, 500], [3, 999], [500, 999]]


def test_histograms_are_paired_by_rank_and_padded(tmp_path):
    graph = cl.ChungLu.directed(cl.from_histogram([1, 2], [2, 2]), cl.from_histogram([3], [2]))
    table = pq.read_table(f"{graph.to_parquet(tmp_path / 'out').path}/vertices").to_pydict()
    assert table == {"id": [0, 1, 2, 3], "out_weight": [2, 2, 1, 1], "in_weight": [3, 3, 0, 0]}


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_expectations_agree_with_the_sum_over_all_pairs(kind, variant, loops):
    weights, loops = (
        np.append(pareto(700, shape=1.1), [0, 1e-7, 900]),
        loops and kind != "bipartite",
    )
    graph = make_graph(kind, weights, variant=variant, loops=loops)
    p = pair_probabilities(kind, weights, variant=variant, loops=loops)
    assert graph.expected_edges == pytest.approx(p.sum(), rel=1e-5)
    np.testing.assert_allclose(graph.expected_degrees(), p.sum(0) + p.sum(1), rtol=1e-5)
    if kind == "directed":
        np.testing.assert_allclose(graph.expected_degrees("out"), p.sum(1), rtol=1e-5)
        np.testing.assert_allclose(graph.expected_degrees("in"), p.sum(0), rtol=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_shuffled_ids_rename_edges_vertices_and_expectations_alike(kind, tmp_path):
    weights = pd.Series(pareto(400), index=[f"n{i}" for i in range(400)])
    plain, shuffled = (
        make_graph(kind, weights, weights, seed=1, shuffle_ids=on) for on in (False, True)
    )
    vertices = pq.read_table(f"{shuffled.to_parquet(tmp_path / 'out').path}/vertices")
    ids = vertices["id"].to_numpy()
    renamed = np.sort(ids[plain.edges()]) if kind == "undirected" else ids[plain.edges()]
    assert np.array_equal(shuffled.edges(), renamed)
    assert np.array_equal(shuffled.expected_degrees()[ids], plain.expected_degrees())
    assert [shuffled.labels()[i] for i in ids] == vertices["label"].to_pylist() == plain.labels()
    assert ids[:400].max() == 399
    assert abs(np.corrcoef(ids[:400], np.arange(400))[0, 1]) < 0.25


def test_the_cap_is_warned_of_once_with_its_cost():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = cl.ChungLu([1000, 1000] + [1] * 1000)
        graph.with_seed(2).summarize()
        cl.ChungLu(cl.power_law(1000, exponent=2.5, mean_degree=10)).edges()
    (warning,) = caught
    assert warning.filename == __file__
    for figure in (
        "weight 1,000 expects only 334",
        "49.9% fewer",
        "loses 332 edges",
        "lower the largest",
    ):
        assert figure in str(warning.message)


def test_large_input_is_ranked_into_a_scratch_file_that_is_removed(tmp_path, client):
    np.save(tmp_path / "w.npy", weights := pareto(5000))
    with dask.config.set({"chunglu.scratch_dir": str(tmp_path / "scratch")}):
        graph = cl.ChungLu(cl.read_degrees(tmp_path / "w.npy"), seed=1)
        summary = graph.summarize(client=client)
    assert summary.fingerprint == cl.ChungLu(weights, seed=1).summarize().fingerprint
    assert len(list((tmp_path / "scratch").glob("*/table"))) == 2  # weights and indices
    del graph
    gc.collect()
    assert list((tmp_path / "scratch").iterdir()) == []


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path):
    np.save(tmp_path / "w.npy", pareto(500))
    graph = cl.ChungLu(cl.read_degrees(tmp_path / "w.npy"))
    graph.plan()
    np.save(tmp_path / "w.npy", pareto(500, seed=1))
    with pytest.raises(cl.InputError, match="changed while"):
        graph.edges()
