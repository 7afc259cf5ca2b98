"""Samples against their stated probabilities. A true sampler fails a test at a rate below 1e-4."""

import numpy as np
import pytest
from examples import MODELS, all_probabilities, block_inputs, example
from scipy import optimize, stats

from chunglu_dask import BlockModel, PlantedCommunities
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.models.communities import rectangles, tiles
from chunglu_dask.partition import Partition

ALARM = 2e-5
SEEDS = 4000
rng = np.random.default_rng(5)
SPREAD = rng.permutation([*np.geomspace(1e-9, 1, 20), *np.geomspace(1, 30, 40)])
CAPPED = rng.permutation([30, 25, 20, 0, 0, 0, *rng.uniform(1, 6, 54)])
SPARSE = rng.uniform(0.5, 3, 60)
THREE, MANY = np.arange(60) % 3, rng.permutation(60) % 24
CASES = {
    "planted, capped": lambda: PlantedCommunities(CAPPED, sizes=[30, 20, 9, 1], seed=1),
    "planted, spread": lambda: PlantedCommunities(SPREAD, mixing=0.6, sizes=[20] * 3, seed=1),
    "planted, shuffled": lambda: PlantedCommunities(SPARSE, seed=1, shuffle_ids=True),
    "blocks, spread": lambda: BlockModel(*block_inputs(SPREAD, THREE)),
    "blocks, many": lambda: BlockModel(*block_inputs(SPARSE * 2, MANY)),
    "directed, capped": lambda: BlockModel.directed(*block_inputs(CAPPED, THREE, True)),
    "directed, sparse": lambda: BlockModel.directed(*block_inputs(SPARSE, THREE, True, 1)),
}


def indicators(graph, seeds=SEEDS):
    """For each stream of edges, which (src, dst) are edges. The communities stay as they are."""
    model, nodes = graph._model, graph.num_nodes
    sampler, present = model.sampler(LocalRunner()), np.zeros((seeds, nodes, nodes), bool)
    for seed in range(seeds):
        sampler.key = seed_key(seed, "a test")
        src, dst = np.hstack(list(sampler.batches(Partition.whole(model.rows))))
        present[seed, src, dst] = True
        assert np.count_nonzero(present[seed]) == len(src), "a pair is repeated"
    return present


def frequencies_fit(present, p):
    """Test each pair exactly, all together by chi-square, and dense and sparse ones for bias."""
    seeds, hits = len(present), present.sum(axis=0)
    tails = np.minimum(stats.binom.cdf(hits, seeds, p), stats.binom.sf(hits - 1, seeds, p))
    excess, variance = hits - seeds * p, seeds * p * (1 - p)
    normal, dense = variance > 20, p > rectangles.DENSE_Q
    biases = [abs(excess[at].sum()) / np.sqrt(variance[at].sum() + 1) for at in (dense, ~dense)]
    return (
        2 * tails.min() * np.count_nonzero(p) > ALARM
        and stats.chi2.sf((excess[normal] ** 2 / variance[normal]).sum(), normal.sum()) > ALARM
        and 2 * stats.norm.sf(max(biases)) > ALARM
    )


@pytest.mark.parametrize("load", [3, tiles.TILE_LOAD])
@pytest.mark.parametrize("case", CASES)
def test_each_pair_has_its_stated_probability(case, load, monkeypatch):
    monkeypatch.setattr(tiles, "TILE_LOAD", load)
    graph = CASES[case]()
    assert frequencies_fit(indicators(graph), all_probabilities(graph))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_probabilities_that_are_two_percent_off_are_rejected(case):
    graph = CASES[case]()
    present, p = indicators(graph), all_probabilities(graph)
    for factor in (0.98, 1.02):
        assert not frequencies_fit(present, np.where(p < 0.9, p * factor, p))


@pytest.mark.parametrize("case", ["planted, capped", "blocks, many", "directed, sparse"])
def test_pairs_are_independent(case):
    graph = CASES[case]()
    p = all_probabilities(graph)
    varied = (p > 0.03) & (p < 0.97)
    present = indicators(graph)[:, varied]
    correlations = np.corrcoef(present.T)[np.triu_indices(varied.sum(), 1)] * np.sqrt(SEEDS)
    assert correlations.var() == pytest.approx(1, abs=0.03)
    spread = present.sum(axis=1).var() / (p * (1 - p))[varied].sum()
    assert spread == pytest.approx(1, abs=4.5 * np.sqrt(2 / SEEDS))


def test_planted_edges_are_independent_of_the_communities_that_the_same_seed_draws():
    graph, excess, variance = CASES["planted, capped"](), 0, 0
    for sample in map(graph.with_seed, range(200)):
        p, present = all_probabilities(sample), np.zeros((60, 60))
        present[tuple(sample.edges().T)] = 1
        assert not present[p == 0].any()
        excess, variance = excess + present - p, variance + p * (1 - p)
    normal = variance > 5
    assert stats.chi2.sf((excess[normal] ** 2 / variance[normal]).sum(), normal.sum()) > ALARM


def test_the_stretch_of_a_sparse_pair_holds_its_hazard():
    assert -np.log1p(-rectangles.DENSE_Q) < rectangles.STRETCH * rectangles.DENSE_Q


@pytest.mark.parametrize("model", MODELS)
def test_expectations_are_sums_of_the_stated_probabilities(model):
    graph = example(model, shuffle_ids=True)
    p = all_probabilities(graph)
    assert not p.diagonal().any()
    assert graph.expected_edges == pytest.approx(p.sum(), rel=1e-6)
    assert graph.expected_degrees() == pytest.approx(p.sum(axis=0) + p.sum(axis=1), rel=1e-6)
    assert sum(part.expected_edges for part in graph.plan().partitions) == pytest.approx(p.sum())
    members = np.eye(graph.communities().max() + 1)[graph.communities()]
    counts = members.T @ p @ members
    if model == "planted":
        assert graph.expected_mixing == pytest.approx(1 - counts.trace() / p.sum(), rel=1e-6)
    else:
        counts += (counts.T - np.diag(counts.diagonal())) * (model == "blocks")
        assert graph.expected_edge_counts().toarray() == pytest.approx(counts, rel=1e-6)


def test_block_probabilities_are_those_of_an_independent_solver():
    weights, communities, counts = block_inputs(CAPPED[CAPPED > 0][:30], THREE[:30])
    members, above = np.eye(3)[communities], np.triu_indices(3)

    def formula(logs):
        affinities = np.zeros((3, 3))
        affinities[above] = affinities.T[above] = logs[30:]
        q = np.exp(logs[:30, None] + logs[:30] + members @ affinities @ members.T)
        return np.minimum(q, 1) * (1 - np.eye(30))

    def errors(logs):
        p = formula(logs)
        between = members.T @ p @ members / (1 + np.eye(3))
        return np.log([*p.sum(axis=1) / weights, *(between / counts)[above]])

    start = [*np.log(weights / weights.sum() ** 0.5), *np.zeros(6)]
    solved = formula(optimize.least_squares(errors, start, xtol=1e-14, gtol=1e-14).x)
    stated = all_probabilities(BlockModel(weights, communities, counts))
    assert (solved == 1).any()
    assert stated == pytest.approx(np.triu(solved), rel=1e-3)


def test_planted_probabilities_are_products_inside_and_between():
    graph = PlantedCommunities(SPARSE, mixing=0.4, sizes=[30, 20, 10], seed=1)
    ids, communities = np.arange(60), graph.communities()
    p = graph.probabilities(ids[:, None], ids)
    first = np.flatnonzero(communities == 0)
    for rows, columns in ((first[:15], first[15:]), (first, np.flatnonzero(communities != 0))):
        assert np.linalg.matrix_rank(p[np.ix_(rows, columns)], tol=1e-9) == 1
    assert p.sum(axis=1) == pytest.approx(SPARSE, rel=1e-3)
