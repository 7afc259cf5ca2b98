"""Block models have the degrees and the counts that were asked for, or say how they don't."""

import warnings
from contextlib import nullcontext

import networkx
import numpy as np
import pandas as pd
import pytest
from examples import all_probabilities, block_inputs
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support import in_order, pareto

import chunglu_dask as cl
from chunglu_dask import BlockModel
from chunglu_dask.models.blocks import counts
from chunglu_dask.models.blocks import model as blocks

pytestmark = pytest.mark.filterwarnings("error")
WEIGHTS, CODES, COUNTS = block_inputs(pareto(90), np.arange(90) % 3)
NAMES = np.array(["ant", "bee", "cow"])


def assert_like(graph, source, community_of, within):
    """Compare the sums of the stated probabilities with what NetworkX counts in `source`."""
    labels, names = graph.labels() or list(source), graph.community_names()
    assert graph.communities().tolist() == [community_of[label] for label in labels]
    members = sparse.csr_array(np.equal.outer(graph.communities(), names) * 1.0)
    ids, adjacency = (
        np.arange(len(labels)),
        networkx.to_scipy_sparse_array(source, labels, weight=None),
    )
    rows = [graph.probabilities(some[:, None], ids) for some in np.array_split(ids, 8)]
    p = np.vstack(rows)
    for axis in (0, 1):
        np.testing.assert_allclose(p.sum(axis=axis), adjacency.sum(axis=axis), rtol=within)
    wanted = (members.T @ adjacency @ members).toarray()
    np.testing.assert_allclose(members.T @ p @ members, wanted, rtol=within)
    halved = 1 + np.eye(len(names)) * (graph.kind == "undirected")
    np.testing.assert_array_equal(graph.edge_counts().toarray(), wanted / halved)


@pytest.mark.parametrize(
    ("edges", "labels", "kind"),
    [
        ("email-Eu-core.txt", "email-Eu-core-department-labels.txt", "undirected"),
        ("email-Eu-core.txt", "email-Eu-core-department-labels.txt", "directed"),
        ("football.edgelist", "football.community", "undirected"),
        pytest.param("lastfm_edges.csv", "lastfm_target.csv", "undirected", marks=pytest.mark.slow),
    ],
)
def test_real_graphs_keep_every_degree_and_count(edges, labels, kind, real_data):
    def table(name):
        layout = {} if name.endswith("csv") else {"sep": r"\s+", "header": None}
        return pd.read_csv(real_data / name, **layout).to_numpy().tolist()

    community_of = dict(row if row[1:] else (i, *row) for i, row in enumerate(table(labels)))
    source = (networkx.DiGraph if kind == "directed" else networkx.Graph)(table(edges))
    source.remove_edges_from(list(networkx.selfloop_edges(source)))
    graph = BlockModel.like(real_data / edges, communities=real_data / labels, kind=kind, seed=1)
    assert_like(graph, source, community_of, 0.002)


@pytest.mark.slow
@given(st.integers(1, 30), st.floats(0, 1), st.integers(1, 8), st.booleans(), st.integers(0, 99))
def test_any_graph_with_any_communities_can_be_met(nodes, density, count, directed, seed):
    source = networkx.gnp_random_graph(nodes, density, seed, directed)
    community_of = dict(enumerate(np.random.default_rng(seed).integers(0, count, nodes).tolist()))
    with nullcontext() if source.edges else pytest.warns(UserWarning, match="no edges"):
        graph = BlockModel.like(source, community_of, seed=1)
    assert_like(graph, source, community_of, 0.01)


def test_a_node_attribute_can_name_the_communities():
    club = networkx.karate_club_graph()
    graph = BlockModel.like(club, "club", seed=1)
    assert graph.community_names() == ["Mr. Hi", "Officer"]
    assert graph.edge_counts().toarray().tolist() == [[35, 11], [11, 32]]


@pytest.mark.parametrize(
    ("communities", "edge_counts"),
    [
        (CODES.tolist(), COUNTS.tolist()),
        (CODES, np.triu(COUNTS)),
        (CODES, sparse.csr_array(np.tril(COUNTS))),
        (CODES, sparse.coo_matrix(COUNTS)),
        (CODES, pd.DataFrame(COUNTS)),
        (CODES * 10 - 5, COUNTS),
        (CODES + 1, np.pad(COUNTS, (1, 2))),
        (NAMES[CODES], COUNTS),
        (NAMES[CODES], pd.DataFrame(COUNTS, NAMES, NAMES).iloc[[2, 0, 1], ::-1]),
        (
            NAMES[CODES],
            {(NAMES[r], NAMES[s]): COUNTS[r, s] for r in range(3) for s in range(r + 1)},
        ),
    ],
)
def test_every_form_of_the_same_input_gives_the_same_graph(communities, edge_counts):
    graph = BlockModel(WEIGHTS, communities, edge_counts, seed=1)
    usual = BlockModel(WEIGHTS, CODES, np.triu(COUNTS) + np.triu(COUNTS, 1).T, seed=1)
    np.testing.assert_array_equal(in_order(graph.edges()), in_order(usual.edges()))
    is_text = isinstance(communities[0], str)
    np.testing.assert_array_equal(graph.communities(), CODES if is_text else communities)


def test_communities_with_no_count_share_no_edge():
    graph = BlockModel([4] * 30, np.arange(30) // 10, [[0, 40, 0], [40, 0, 0], [0, 0, 20]], seed=1)
    p = all_probabilities(graph)
    assert p[:10, 10:20] == pytest.approx(0.4, rel=1e-5)
    assert p.sum() == pytest.approx(p[:10, 10:20].sum() + p[20:, 20:].sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("edge_counts", "message"),
    [
        ([[20, 10], [10, 15]], "community 0 sum to 40, but edge_counts gives it 50.*Change"),
        ([[30, 10], [10, 30]], "count each edge twice: halve it"),
        ([[15, 10], [12, 14]], r"edge_counts\[0, 1\] is 10, but edge_counts\[1, 0\] is 12"),
        ([[15, -1], [-1, 15]], r"edge_counts\[0, 1\]: count -1 is negative"),
        ([[15, None], [10, 15]], r"edge_counts\[0, 1\]: count None is not a number"),
        ([[15, 10], [10]], "differ in length"),
        ([15, 10], r"shape \(2,\), but must have a row and a column for each of the 2"),
        (None, r"shape \(\)"),
        (np.full((3, 3), 5), r"edge_counts\[0, 2\] is 5, but no node is in community 2"),
        ({(0, "x"): 4}, "no node is in community 'x'"),
        ({0: 4}, "no pair of communities"),
    ],
)
def test_counts_that_cannot_be_meant_are_refused(edge_counts, message):
    with pytest.raises(cl.InputError, match=message):
        BlockModel([4] * 20, np.arange(20) // 10, edge_counts)


def test_directed_counts_must_agree_with_both_degrees():
    with pytest.raises(cl.InputError, match=r"in-weights of community 0 sum to 6.*its column"):
        BlockModel.directed([2] * 6, [2] * 6, [0, 0, 0, 1, 1, 1], [[2, 4], [2, 4]])


def test_more_edges_than_pairs_are_refused():
    with pytest.raises(cl.InputError, match=r"\[0, 0\] is 8, but there are only 6 such pairs"):
        BlockModel([4, 4, 4, 4, 0], [0] * 5, [[8]])


def test_too_many_pairs_of_communities_are_refused_with_the_limit(monkeypatch):
    monkeypatch.setattr(counts, "MAX_PAIRS", 5)
    with pytest.raises(cl.InputError, match="6 pairs of communities have edges; the limit is 5"):
        BlockModel(WEIGHTS, CODES, COUNTS)


def test_a_hub_with_too_few_possible_neighbours_is_warned_of():
    weights = {"hub": 30, **{f"n{i}": 4 for i in range(20)}}
    with pytest.warns(cl.CapWarning, match="node 'hub' asks for 30 and expects 20"):
        graph = BlockModel(weights, dict.fromkeys(weights, 0), [[55]], seed=1)
    assert graph.expected_degrees()[1:] == pytest.approx(4, rel=0.2)


@given(
    st.lists(st.sampled_from([0, 1e-6, 0.5, 1, 2, 3, 7, 30]), min_size=1, max_size=30),
    st.integers(1, 3),
    st.sampled_from([0, 0.2, 1]),
)
def test_no_miss_is_silent(weights, count, share):
    codes = np.arange(len(weights)) % count
    sums = np.bincount(codes, weights)
    between = share * np.outer(sums, sums) / (sums.sum() or 1) * (1 - np.eye(len(sums)))
    wanted = between + np.diag(sums - between.sum(axis=1)) / 2
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cl.CapWarning)
        try:
            graph = BlockModel(weights, codes, wanted, seed=1)
        except cl.InputError as error:
            assert "there are only" in str(error)  # noqa: PT017
            return
    p = all_probabilities(graph)
    # A fit that can't be had ends with q up to e^21, whose last bit is worth about 1e-6.
    digits = {"rel": 1e-4, "abs": 1e-4 if caught else 1e-9}
    assert graph.expected_degrees() == pytest.approx((p + p.T).sum(axis=0), **digits)
    if not caught:
        assert graph.expected_degrees() == pytest.approx(weights, rel=0.01)
        assert graph.expected_edge_counts().toarray() == pytest.approx(wanted, rel=0.01)


def test_all_seeds_share_one_fit(monkeypatch):
    graph = BlockModel(WEIGHTS, CODES, COUNTS, seed=1)
    monkeypatch.delattr(blocks, "fit_blocks")
    assert graph.with_seed(2).summarize().fingerprint != graph.summarize().fingerprint


def test_what_a_block_model_cannot_be_is_refused():
    with pytest.raises(cl.InputError, match="bipartite, but a block model"):
        BlockModel.like(networkx.complete_bipartite_graph(2, 3), [0] * 5, "bipartite")
