import itertools

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import KERNELS, KINDS, SCHEMES, make_graph, pareto

import chunglu_dask as cl


def costs_of(plan):
    return np.array([partition.cost for partition in plan.partitions])


@given(
    weights=st.lists(st.floats(0, 50), max_size=25),
    kind=st.sampled_from(KINDS),
    partitions=st.integers(1, 80),
    scheme=st.sampled_from(["ucp", "naive"]),
)
def test_every_pair_is_in_exactly_one_partition(weights, kind, partitions, scheme):
    plan = make_graph(kind, weights).plan(partitions=partitions, scheme=scheme)
    assert len(plan.partitions) == partitions
    for pair in itertools.product(range(len(weights)), repeat=2):
        assert sum(part.start <= pair < part.stop for part in plan.partitions) == 1


@pytest.mark.usefixtures("small_tiles", "small_chunks")
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("partitions", [1, 7, 150])
def test_each_pair_of_a_complete_graph_is_made_once(partitions, scheme, kernel):
    graph = cl.ChungLu(np.arange(1e4, 1e4 + 60), seed=1, kernel=kernel)
    run = {"partitions": partitions, "scheme": scheme}
    pairs = graph.map_reduce(lambda s, d: list(zip(s, d, strict=True)), list.__add__, [], **run)
    assert sorted(pairs) == list(itertools.combinations(range(60), 2))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", KINDS)
def test_partitions_make_the_edges_that_the_plan_expects(kind, scheme, kernel):
    graph = make_graph(kind, np.append(pareto(50_000, scale=12), [2e5, 1e5]), seed=1, kernel=kernel)
    summary = graph.summarize(partitions=23, scheme=scheme)
    assert sum(p.expected_edges for p in summary.partitions) == pytest.approx(graph.expected_edges)
    for part in summary.partitions:
        assert abs(part.num_edges - part.expected_edges) <= 5 * part.expected_edges**0.5 + 1


def test_ucp_splits_a_hub_and_counts_its_cap():
    plan = cl.ChungLu(cl.from_histogram([1e7, 2], [1, 1e6])).plan(partitions=64)
    assert sum(part.stop.row == 0 for part in plan.partitions) > 40
    assert costs_of(plan).max() < 1.001 * costs_of(plan).mean()


def test_the_papers_findings_on_the_schemes_hold():
    weights = cl.power_law(200_000, exponent=2.5, mean_degree=30)
    graph = cl.ChungLu(weights, kernel="reference")
    ucp, naive, rrp = (costs_of(graph.plan(partitions=32, scheme=scheme)) for scheme in SCHEMES)
    assert ucp.sum() == pytest.approx(graph.expected_edges + graph.num_nodes)
    assert ucp.max() < 1.001 * ucp.mean()
    assert naive.max() > 5 * naive.mean()
    assert np.ptp(rrp) <= np.asarray(weights)[0]


@pytest.mark.parametrize(("edges", "expected"), [(100, 1), (10**7, 4), (10**9, 16)])
def test_default_partitions_suit_the_workers_and_the_files(edges, expected):
    with dask.config.set({"chunglu.workers": 4}):
        plan = cl.ChungLu(cl.constant(10**6, mean_degree=edges / 5e5)).plan()
    assert len(plan.partitions) == expected


def test_counts_past_two_to_the_32_are_right():
    nodes = 2**33 + 5
    plan = cl.ChungLu(cl.constant(nodes, mean_degree=100)).plan(partitions=3)
    assert plan.num_nodes == nodes
    assert plan.expected_edges == pytest.approx(50 * (nodes - 1), rel=1e-12)
    assert plan.partitions[1].stop.row == pytest.approx(nodes * (1 - 3**-0.5), rel=1e-3)


@given(st.lists(st.integers(0, 20), max_size=40), st.integers(1, 50), st.integers(1, 9))
def test_balanced_boundaries_follow_the_papers_rule(costs, parts, chunk):
    costs = np.array(costs, np.int64)
    offsets = cl.balanced_boundaries(costs, parts)
    assert (offsets[0], offsets[-1], len(offsets)) == (0, len(costs), parts + 1)
    assert (np.diff(offsets) >= 0).all()
    if costs.any():
        running = np.concatenate([[0], np.cumsum(costs)])
        expected = np.searchsorted(running * parts, np.arange(1, parts) * costs.sum())
        assert np.array_equal(offsets[1:-1], expected)
    assert np.array_equal(
        cl.balanced_boundaries(dask.array.from_array(costs, chunk), parts), offsets
    )


@pytest.mark.parametrize(
    ("costs", "parts", "message"),
    [([1, -2], 2, "position 1: cost -2"), ([1], 0, "parts is 0"), ([1e308] * 2, 2, "overflows")],
)
def test_balanced_boundaries_refuse_bad_input(costs, parts, message):
    with pytest.raises(cl.InputError, match=message):
        cl.balanced_boundaries(costs, parts)
