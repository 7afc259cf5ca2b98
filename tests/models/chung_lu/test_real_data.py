import numpy as np
import pytest

import chunglu_dask as cl

EXPECTED_EDGES = {
    "LiveJournalLinks_degseq.dat": 48_709_533.2,
    "OrkutLinks_degseq.dat": 117_183_838.3,
    "TwitterWWW_degseq_out.dat": 673_248_227.1,
    "weblinks.hist": 1_101_183_670.9,
    "eswiki2013_distribution.txt": 20_651_041.3,
}


def ascending_range(src, dst):
    keys = src << 32 | dst
    assert (src < dst).all()
    assert (keys[1:] > keys[:-1]).all()
    return [(keys[0], keys[-1], len(keys))]


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED_EDGES)
def test_a_real_histogram_gives_its_edges_with_no_loop_and_no_repeat(real_data, name):
    graph, expected = cl.ChungLu(cl.read_histogram(real_data / name), seed=1), EXPECTED_EDGES[name]
    assert graph.expected_edges == pytest.approx(expected, rel=1e-5)
    first, last, counts = np.array(graph.map_reduce(ascending_range, list.__add__, [])).T
    assert (first[1:] > last[:-1]).all()
    assert abs(counts.sum() - expected) < 5 * expected**0.5


@pytest.mark.parametrize(
    "variant",
    ["original", *(pytest.param(v, marks=pytest.mark.slow) for v in ("maxent", "norros-reittu"))],
)
@pytest.mark.parametrize("name", [*EXPECTED_EDGES, "TwitterWWW_degseq_in.dat"])
def test_matched_degrees_are_within_a_thousandth(real_data, name, variant):
    histogram = cl.read_histogram(real_data / name)
    model = cl.ChungLu(histogram, match_degrees=True, variant=variant)._model
    fitted, counts = model.prepared.fit.weights(model.sides.whole(0)), histogram.counts
    formula = {"original": lambda q: np.minimum(q, 1), "maxent": lambda q: q / (1 + q)}.get(
        variant, lambda q: -np.expm1(-q)
    )
    shares = fitted / (fitted @ counts)
    # Not `@`, whose threads crawl on a busy machine.
    degrees = [(formula(w * shares) * counts).sum() for w in fitted] - formula(fitted * shares)
    np.testing.assert_allclose(degrees, histogram.degrees, rtol=1e-3)


@pytest.mark.slow
def test_twitters_hub_gets_its_degree(real_data):
    weights = cl.read_histogram(real_data / "TwitterWWW_degseq_out.dat")
    graph = cl.ChungLu(weights, seed=1, match_degrees=True)
    edges, hub = graph.map_reduce(lambda s, d: np.array([len(s), (s == 0).sum()]), np.add, 0)
    assert abs(edges - 734_182_591) < 5 * 734_182_591**0.5
    assert abs(hub - 2_997_469) < 5 * 2_997_469**0.5


def test_ucp_balances_twitter_at_1024_partitions(real_data):
    graph = cl.ChungLu(cl.read_histogram(real_data / "TwitterWWW_degseq_out.dat"))
    costs = [partition.cost for partition in graph.plan(partitions=1024).partitions]
    assert max(costs) < 1.01 * np.mean(costs)


@pytest.mark.parametrize(
    ("name", "kind", "read_as", "nodes", "edges"),
    [
        ("ca-GrQc.txt", None, "undirected", 5242, 14_484),
        ("wiki-Vote.txt", "directed", "directed", 7115, 103_689),
        ("out.moreno_crime_crime", None, "bipartite", 1380, 1476),
    ],
)
def test_a_graph_like_a_real_one_has_its_size(
    real_data, name, kind, read_as, nodes, edges, tmp_path
):
    graph = cl.ChungLu.like(real_data / name, kind, seed=1, match_degrees=True)
    assert (graph.kind, graph.num_nodes) == (read_as, nodes)
    assert graph.expected_edges == pytest.approx(edges, rel=1e-4)
    assert graph.to_parquet(tmp_path / "out").verify().problems == []
