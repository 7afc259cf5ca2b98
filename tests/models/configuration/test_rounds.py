"""The default rounds suffice where most edges are stuck, or say that they don't."""

import shutil

import igraph
import networkx as nx
import numpy as np
import pytest
from exact_graphs import configured
from support import ROOT

import chunglu_dask as cl
from chunglu_dask.models.configuration import rounds

pytestmark = pytest.mark.filterwarnings("error")
CORE = np.array([6] * 10 + [1] * 40)
TARGETS = np.repeat([50, 2, 1], [200, 100, 100])
#: Switches succeed often on the whole, but seldom at the hubs.
NEARLY_FULL = [
    ("undirected", np.repeat([300, 70, 2, 1], [1, 200, 100, 100])),
    ("bipartite", np.repeat([320, 290, 33, 32], [1, 1, 90, 210]), TARGETS),
    pytest.param(
        ("undirected", np.repeat([330, 310, 290, 50, 2, 1], [1, 1, 1, 230, 100, 100])),
        marks=pytest.mark.slow,
    ),
    pytest.param(
        ("directed", np.repeat([320, 290, 25, 24], [1, 1, 138, 260]), TARGETS),
        marks=pytest.mark.slow,
    ),
]


def under_a_hub(leaves, missed=0):
    """A hub is joined to all nodes but `missed`, so only the edges of `CORE` move freely."""
    return [leaves + len(CORE) - missed, *(CORE + 1), *[1] * leaves]


def core_edges(sample):
    edges = sample.edges()
    return ((edges > 0) & (edges <= 10)).all(axis=1).sum()


def gap(first, second):
    """Return the difference of two means, in standard errors."""
    variance = sum(np.var(each, ddof=1) / len(each) for each in (first, second))
    return abs(np.mean(first) - np.mean(second)) / np.sqrt(variance)


def test_the_few_free_edges_are_mixed_as_an_exact_sampler_has_them(seeded_igraph):
    graphs = (igraph.Graph.Degree_Sequence(CORE, method="configuration_simple") for _ in range(99))
    exact = [graph.subgraph(range(10)).ecount() for graph in graphs]
    for given, agrees in ((None, True), (50, False)):
        graph = cl.ConfigurationModel(under_a_hub(2000), seed=1, rounds=given)
        assert (gap(graph.ensemble(core_edges, samples=40), exact) < 3.5) == agrees


def test_edges_that_move_quickly_do_not_hide_slow_ones():
    stuck, loose = (cl.ConfigurationModel(under_a_hub(10_000, n)).rounds for n in (0, 4))
    assert stuck / 2 < loose < stuck


def test_the_rounds_do_not_depend_on_the_seed_or_the_workers(client):
    here = cl.ConfigurationModel(under_a_hub(2000), seed=1)
    with client.as_current():
        there = cl.ConfigurationModel(under_a_hub(2000), seed=2)
        assert there.rounds == here.rounds > 300
    assert set(here.ensemble(lambda sample: sample.rounds, 4, client=client)) == {here.rounds}


def test_a_default_that_is_cut_short_warns(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_ATTEMPTS", 2**20)
    with pytest.warns(cl.CapWarning, match=r"may be biased.*stops at 1,000.*--rounds"):
        assert cl.ConfigurationModel(under_a_hub(8000)).rounds == 1000
    assert cl.ConfigurationModel(under_a_hub(8000), rounds=5).rounds == 5


def leaves_on_hubs(sample):
    """Count the edges from a hub to a node of degree 1."""
    src, dst = sample.edges().T
    ends = [src, dst] if sample.kind == "directed" else [np.append(src, dst)] * 2
    out, into = map(np.bincount, ends)
    return ((out[src] > 250) & (into[dst] == 1)).sum()


@pytest.mark.slow
@pytest.mark.parametrize("sequence", NEARLY_FULL, ids=lambda sequence: sequence[0])
def test_nearly_full_hubs_are_mixed_as_in_a_long_run(sequence):
    """A right default fails 1 time in 1,000. What suits the graph as a whole must fail."""
    default = configured(*sequence, seed=1)
    long = configured(*sequence, seed=2, rounds=3 * default.rounds).ensemble(leaves_on_hubs, 16)
    assert gap(default.ensemble(leaves_on_hubs, 16), long) < 3.6
    short = configured(*sequence, seed=3, rounds=default._model.prepared.earlier_rounds)
    assert gap(short.ensemble(leaves_on_hubs, 60), long) > 3.6


@pytest.mark.slow
def test_a_large_hub_gets_as_many_leaves_as_after_thousands_of_rounds():
    graph = cl.ConfigurationModel(np.repeat([1150, 150, 3, 1], [1, 700, 300, 300]), seed=1)
    assert graph.ensemble(leaves_on_hubs, 4).mean() == pytest.approx(198, abs=8)  # 17 rounds: 175


def test_ordinary_degrees_keep_the_rounds_of_earlier_releases():
    grown = [degree for _, degree in nx.barabasi_albert_graph(5000, 4, seed=1).degree]
    law = cl.power_law(20_000, exponent=2.1, mean_degree=30)
    assert [cl.ConfigurationModel(each).rounds for each in (grown, law)] == [12, 13]


def test_real_networks_keep_the_rounds_of_earlier_releases(real_data):
    files = (real_data / f"{name}.txt" for name in ("ca-GrQc", "email-Eu-core", "wiki-Vote"))
    assert [cl.ConfigurationModel.like(file, "undirected").rounds for file in files] == [11, 20, 16]


def test_a_dataset_with_an_earlier_default_keeps_its_edges_and_says_so(tmp_path):
    folder = shutil.copytree(ROOT / "tests/kept/format-2-few-rounds", tmp_path / "out")
    (folder / "edges/part-00001.parquet").unlink()
    degrees = cl.from_histogram([180, 40, 2, 1], [1, 100, 50, 50])
    graph = cl.ConfigurationModel(degrees)
    with pytest.warns(cl.CapWarning, match="30 rounds, an earlier release's.*--rounds 152"):
        dataset = graph.to_parquet(folder)
    assert dataset.fingerprint == graph.summarize().fingerprint == "38950bd75b2ca633"
    assert (dataset.verify().problems, graph.rounds, graph.with_seed(2).rounds) == ([], 30, 152)

    with pytest.raises(cl.InputError, match="rounds is 30 there and 152 here"):
        cl.ConfigurationModel(degrees, rounds=152).to_parquet(folder)
    cl.ConfigurationModel(degrees, rounds=31).to_parquet(folder, overwrite=True)
    with pytest.raises(cl.InputError, match="rounds is 31 there and 152 here"):
        cl.ConfigurationModel(degrees).to_parquet(folder)
