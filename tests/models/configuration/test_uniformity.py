"""Each graph comes up as often as it should. A right sampler fails a test 1 time in 10,000."""

import random
from collections import Counter

import igraph
import numpy as np
import pytest
from exact_graphs import as_tuple, configured, pairings, simple_graphs
from scipy import stats

from chunglu_dask import ConfigurationModel
from chunglu_dask.models.configuration import pairing, rewiring
from chunglu_dask.models.configuration.kernels import switching

ALARM = 1e-4
SEQUENCES = {
    "undirected": ("undirected", [4, 3, 2, 2, 1, 1, 1]),
    "dense": ("undirected", [4, 4, 3, 3, 2, 2]),
    "directed": ("directed", [3, 2, 1, 1, 0], [1, 0, 2, 1, 3]),
    "bipartite": ("bipartite", [3, 2, 1, 1], [3, 2, 1, 1, 0]),
}
TRIANGLES = {
    "alone": ("directed", [1, 1, 1], [1, 1, 1]),
    # Every graph has both triangles, in either direction, and all edges from one to the other.
    "forced": ("directed", [4, 4, 4, 1, 1, 1], [1, 1, 1, 4, 4, 4]),
}
PAIRED = {
    "undirected": ("undirected", [3, 2, 0, 2, 1]),
    "directed": ("directed", [3, 1, 1], [1, 2, 2]),
    "bipartite": ("bipartite", [3, 2], [2, 2, 1]),
}


def fit(graph, due, samples):
    """The p-value of the samples' frequencies, given each graph as often as it is due."""
    due, seen = Counter(due), Counter(as_tuple(graph.with_seed(s).edges()) for s in range(samples))
    assert seen.keys() <= due.keys()
    expected = np.array(list(due.values())) * samples / due.total()
    return stats.chisquare([seen[edges] for edges in due], expected).pvalue


@pytest.fixture
def no_renaming(monkeypatch):
    monkeypatch.setattr(switching, "shuffle_within", lambda *args: None)


@pytest.mark.parametrize("sequence", [*SEQUENCES.values(), *TRIANGLES.values()], ids=str)
def test_rewire_is_uniform_over_all_simple_graphs(sequence):
    graphs = simple_graphs(*sequence)
    assert len(graphs) > 1
    assert fit(configured(*sequence), graphs, min(3000, 200 * len(graphs))) > ALARM


@pytest.mark.slow
@pytest.mark.parametrize("sequence", SEQUENCES.values(), ids=SEQUENCES)
def test_switches_alone_make_one_fixed_graph_uniform(sequence, no_renaming, monkeypatch):
    monkeypatch.setattr(rewiring.Rewiring, "_paired", lambda self, sequence, meter: loops(self))
    assert fit(configured(*sequence), simple_graphs(*sequence), 1500) > ALARM


def loops(job):
    sequence = job.sequence.complement() if job.sequence.is_dense else job.sequence
    return np.zeros(sequence.stubs >> (not job.directed), np.int64)


@pytest.mark.slow
@pytest.mark.parametrize("sequence", SEQUENCES.values(), ids=SEQUENCES)
def test_the_test_rejects_repair_without_mixing(sequence):
    assert fit(configured(*sequence, rounds=0), simple_graphs(*sequence), 3000) < ALARM


@pytest.mark.parametrize("sequence", TRIANGLES.values(), ids=TRIANGLES)
def test_the_test_rejects_switches_that_never_turn_a_triangle(sequence, no_renaming, monkeypatch):
    monkeypatch.setattr(rewiring.Rewiring, "_paired", lambda self, sequence, meter: loops(self))
    assert fit(configured(*sequence), simple_graphs(*sequence), 100) < ALARM


@pytest.mark.parametrize("sequence", PAIRED.values(), ids=PAIRED)
def test_keep_gives_each_pairing_its_due(sequence):
    assert fit(configured(*sequence, repeats="keep"), pairings(*sequence), 2000) > ALARM


@pytest.mark.parametrize("sequence", PAIRED.values(), ids=PAIRED)
def test_the_test_rejects_a_shuffle_that_skips_a_third_of_its_steps(sequence, monkeypatch):
    def biased(values, key, start, stop):
        places = random.Random(int(key.offset))
        for i in range(1, stop):
            j = places.randrange(i + 1) if places.random() < 2 / 3 else i
            values[i], values[j] = values[j], values[i]

    monkeypatch.setattr(pairing, "shuffle", biased)
    assert fit(configured(*sequence, repeats="keep"), pairings(*sequence), 2000) < ALARM


def collisions(kind, samples):
    """The p-values of the loops, repeats and mixing of a graph just too large to be shuffled."""
    nodes, degree, groups = 2050, 32, 10
    stubs, undirected = nodes * degree, kind == "undirected"
    assert stubs > pairing._MOST_SHUFFLED
    graph = configured(kind, np.full(nodes, degree), repeats="keep")
    loops, doubles, table = 0, 0, np.zeros(groups**2)
    for seed in range(samples):
        src, dst = graph.with_seed(seed).edges().T
        times = np.unique((src * nodes + dst)[src != dst], return_counts=True)[1]
        loops, doubles = loops + (src == dst).sum(), doubles + (times * (times - 1) // 2).sum()
        table += np.bincount(src * groups // nodes * groups + dst * groups // nodes, None, 100)
    twos = nodes * (nodes - 1) * (degree * (degree - 1)) ** 2 / 2
    if undirected:
        means = stubs * (degree - 1) / 2 / (stubs - 1), twos / 2 / (stubs - 1) / (stubs - 3)
    else:
        means = degree, twos / stubs / (stubs - 1)
    counts = zip((loops, doubles), np.array(means) * samples, strict=True)
    cells = table.reshape(groups, groups)[np.triu_indices(groups, 1)]
    p_values = [2 * stats.norm.sf(abs(count - mean) / mean**0.5) for count, mean in counts]
    return [*p_values, stats.chisquare(cells).pvalue]


@pytest.mark.parametrize("kind", ["undirected", "directed"])
def test_a_computed_pairing_collides_as_often_as_a_random_one(kind):
    assert min(collisions(kind, 150)) > ALARM / 3


def test_the_test_rejects_a_network_of_too_few_rounds(monkeypatch):
    whole = pairing.new_shuffle

    def short(*args):
        return whole(*args)._replace(keys=whole(*args).keys[:1])

    monkeypatch.setattr(pairing, "new_shuffle", short)
    assert min(collisions("directed", 20)) < ALARM / 3


def measured(graph):
    return len(graph.list_triangles()), graph.assortativity_degree()


def agreement(ours, theirs):
    """The least p-value for the means and the spreads of both statistics."""
    pairs = zip(np.transpose(ours), np.transpose(theirs), strict=True)
    tests = [test(*pair) for pair in pairs for test in (stats.ttest_ind, stats.bartlett)]
    return min(test.pvalue for test in tests)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "samples"), [("ca-GrQc.txt", 60), ("email-Eu-core.txt", 60), ("wiki-Vote.txt", 20)]
)
def test_real_networks_agree_with_a_long_run_of_igraph(real_data, name, samples, seeded_igraph):
    graph = ConfigurationModel.like(real_data / name, "undirected", seed=1)
    peer = igraph.Graph.Realize_Degree_Sequence(graph.expected_degrees().astype(int).tolist())
    peer.rewire(n=50 * peer.ecount())
    theirs = []
    for _ in range(samples):
        peer.rewire(n=5 * peer.ecount())
        theirs.append(measured(peer))
    ours = [measured(graph.with_seed(seed).to_igraph()) for seed in range(samples)]
    assert agreement(ours, theirs) > ALARM / 4

    if name != "ca-GrQc.txt":  # whose hubs are too small for the repair to show
        repaired = ConfigurationModel.like(real_data / name, "undirected", rounds=0)
        biased = [measured(repaired.with_seed(seed).to_igraph()) for seed in range(10)]
        assert agreement(biased, theirs) < ALARM / 4
