"""The default rounds suffice where most edges are stuck, or say that they don't."""

import igraph
import numpy as np
import pytest

import chunglu_dask as cl
from chunglu_dask.models.configuration import rounds

pytestmark = pytest.mark.filterwarnings("error")
CORE = np.array([6] * 10 + [1] * 40)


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
