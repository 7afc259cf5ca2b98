"""`mean_distance` is right, with a right error, whoever owns the paths and however it is found."""

import math
import re

import dask
import igraph
import numpy as np
import pytest
from test_likeness_estimates import SEEDS, assert_errors_are_right, source_of

import chunglu_dask as cl
from chunglu_dask.analysis.likeness import clustering, distances, profile
from chunglu_dask.analysis.likeness.degree_table import DegreeTable
from chunglu_dask.cluster.choose import runner_for
from chunglu_dask.cluster.runner import LocalRunner

Graph = igraph.Graph


def pairs(count, directed=False):
    return Graph(2 * count, np.arange(2 * count).reshape(-1, 2), directed)


def with_tail(graph, length):
    first = graph.vcount()
    return graph + length + [(node, node - 1) for node in range(first, first + length)]


GRAPHS = {
    "sinks beside a core": lambda: Graph.Erdos_Renyi(150, m=450, directed=True) + pairs(5000, True),
    "mean degree 1": lambda: Graph.Erdos_Renyi(6000, m=3000),
    "pairs beside a ring": lambda: Graph.Ring(60) + pairs(4000),
    "a long tail": lambda: with_tail(Graph.Erdos_Renyi(2000, m=8000), 30),
    "a tree from its root": lambda: Graph.Tree(5000, 3, "out"),
    "citations": lambda: Graph.Barabasi(3000, 2, directed=True),
}


@pytest.fixture(params=GRAPHS)
def graph(request, seeded_igraph):
    return GRAPHS[request.param]()


@pytest.fixture
def sampled(monkeypatch):
    """Take even a small graph's figure from 64 sources, the fewest."""
    monkeypatch.setattr(distances, "EXACT_VISITS", 0)
    monkeypatch.setattr(distances, "MOST_ROUNDS", 1)


@pytest.fixture
def in_passes(monkeypatch):
    """Hold no graph's edges."""
    monkeypatch.setattr(profile, "HELD_SHARE", 1e-3)
    monkeypatch.setattr(clustering, "WEDGES", 1000)
    with dask.config.set({"chunglu.exact-limit": 0, "chunglu.node-memory": "1MB"}):
        yield


def held(graph, folder, seeds):
    table = DegreeTable(source_of(graph), LocalRunner(), folder)
    edges = np.array(graph.get_edgelist(), np.int32)
    return [distances.held_mean_distance(table, edges, seed) for seed in seeds]


def test_the_exact_figure_is_that_of_igraph(graph, tmp_path):
    assert held(graph, tmp_path, [1]) == [(pytest.approx(graph.average_path_length()), None)]


def test_an_estimate_has_the_error_that_it_states(graph, sampled, tmp_path):
    assert_errors_are_right(held(graph, tmp_path, SEEDS), graph.average_path_length())


def test_sources_drawn_without_the_survey_would_be_noticed(sampled, tmp_path, monkeypatch):
    def uniform(survey, count):
        return survey._random.integers(8060, size=count), np.ones(count)

    monkeypatch.setattr(distances._Survey, "draw", uniform)
    graph = GRAPHS["pairs beside a ring"]()
    with pytest.raises(AssertionError):
        assert_errors_are_right(held(graph, tmp_path, SEEDS), graph.average_path_length())


def test_many_nodes_with_few_paths_still_get_the_exact_figure(tmp_path):
    ring, count = Graph.Ring(301, directed=True), 40_000
    length, paths = 301 * math.comb(301, 2) + count, 301 * 300 + count
    assert held(ring + pairs(count, True), tmp_path, [1]) == [(length / paths, None)]


def test_an_exact_figure_that_takes_longer_than_foreseen_gives_way(tmp_path, monkeypatch):
    """The leaves have one arc each, which does not tell of the many behind it."""
    core = Graph.Full(300, directed=True) + 3000 + [(node, node % 300) for node in range(300, 3300)]
    monkeypatch.setattr(distances, "EXACT_VISITS", 10**7)
    monkeypatch.setattr(distances._Survey, "visits", property(lambda _: 0, lambda *_: None), False)
    ((value, error),) = held(core, tmp_path, [1])
    assert value == pytest.approx(core.average_path_length(), abs=4 * error)


@pytest.mark.parametrize("name", ["a long tail", "sinks beside a core"])
def test_passes_give_the_figure_of_a_held_graph(name, sampled, seeded_igraph, client, tmp_path):
    graph = GRAPHS[name]()
    table = DegreeTable(source_of(graph), LocalRunner(), tmp_path)
    expected = distances.held_mean_distance(table, np.array(graph.get_edgelist(), np.int32), 1)
    for runner in [LocalRunner(), *[runner_for(client)] * graph.is_directed()]:
        found = distances.streamed_mean_distance(table, source_of(graph, 5), runner, 1, 100, 0)
        assert found == expected


@pytest.mark.slow
def test_a_necklace_gets_advice_that_works(in_passes):
    ring, club = Graph.Ring(240), Graph.Famous("Zachary")
    result = cl.likeness(club, ring, seed=1)
    assert result["mean_distance"].other is None
    assert result["mean_distance"].original == pytest.approx(2.408, rel=0.1)
    (note,) = (note for note in result.notes if "mean_distance for the other" in note)
    assert "necklace" in note
    truth = pytest.approx(ring.average_path_length())
    assert cl.likeness(club, ring, seed=1, distance_passes=130)["mean_distance"].other == truth
    with dask.config.set({"chunglu.node-memory": re.search(r"node-memory to (.*B)", note)[1]}):
        assert cl.likeness(club, ring, seed=1)["mean_distance"].other == truth
    assert "is 0" in str(cl.likeness(club, club, distance_passes=0))


def test_a_long_necklace_is_given_up_long_before_the_limit(tmp_path):
    source, reads = source_of(Graph.Ring(100_000)), []
    table = DegreeTable(source, LocalRunner(), tmp_path)
    counting = source._replace(read=lambda piece: reads.append(1) or iter(piece))
    with pytest.raises(distances.TooManyPasses):
        distances.streamed_mean_distance(table, counting, LocalRunner(), 1, 100, 100_000**2)
    assert len(reads) < 30
