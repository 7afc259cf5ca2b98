"""Tests against a null model: the figures, the user's own functions, and the command."""

import json

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import chunglu

import chunglu_dask as cl
from chunglu_dask import memory
from chunglu_dask.analysis.compare.statistic import Statistic

KARATE = nx.karate_club_graph()
ARCS = nx.gnm_random_graph(30, 150, seed=1, directed=True)
USUAL = ["triangles", "transitivity", "assortativity", "largest_component"]


def observed(comparison):
    return {name: statistic.observed for name, statistic in comparison.statistics.items()}


@pytest.mark.slow
def test_observed_values_are_those_of_networkx():
    assert observed(cl.compare(KARATE, samples=2)) == pytest.approx(
        {
            "triangles": 45,
            "transitivity": nx.transitivity(KARATE),
            "assortativity": nx.degree_assortativity_coefficient(KARATE),
            "largest_component": 34,
        }
    )
    found = observed(cl.compare(ARCS, samples=2))
    assert list(found) == [*USUAL, "reciprocity"]
    assert found["reciprocity"] == pytest.approx(nx.reciprocity(ARCS))
    assert found["triangles"] == sum(nx.triangles(ARCS.to_undirected()).values()) / 3


def test_the_figures_follow_their_definitions():
    null = np.array([1.0, 2, 3, 4, 5])
    assert Statistic.of(30, null).to_dict() == pytest.approx(
        {"observed": 30, "mean": 3, "sd": 2.5**0.5, "z": 27 / 2.5**0.5, "p": 1 / 6}
    )
    assert (Statistic.of(-30, null).p, Statistic.of(3, null).p) == (1 / 6, 1)
    constant = Statistic.of(7, np.array([7.0, 7, np.nan]))
    assert constant.to_dict() == {"observed": 7, "mean": 7, "sd": 0, "z": None, "p": 1}


def p_values(degrees, statistic, tests, **null):
    """The p of graphs that have nothing but their degrees, each against nine samples."""
    model = cl.ConfigurationModel(degrees)
    graphs = enumerate(model.with_seed(seed).edges() for seed in range(tests))
    return [cl.compare(g, statistic, samples=9, seed=i, **null)[statistic].p for i, g in graphs]


@pytest.mark.slow
def test_p_of_the_default_null_is_uniform():
    """A uniform p fails 1 time in 1,000."""
    found = p_values([degree for _, degree in KARATE.degree], "assortativity", 100)
    assert stats.chisquare(np.bincount(np.rint(np.multiply(found, 10)).astype(int))[1:])[1] > 1e-3
    assert set(np.round(found, 1)) == {i / 10 for i in range(1, 11)}
    cliques = nx.ring_of_cliques(6, 5)
    assert cl.compare(cliques, "triangles", samples=19, seed=1)["triangles"].p == 0.05


def test_p_of_a_null_that_draws_the_degrees_again_is_not():
    assert p_values([1, 3, 3, 5] * 200, "largest_component", 5, model="chung-lu") == [0.1] * 5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chunglu_dask.CapWarning")
@pytest.mark.parametrize(
    ("null", "exact"),
    [
        ({"model": "chung-lu"}, "configuration model"),
        ({"communities": "club"}, "--preserve communities"),
        ({"repeats": "erase"}, "--repeats rewire"),
    ],
)
def test_a_null_that_is_not_exact_says_so_and_names_the_exact_one(null, exact):
    result = cl.compare(KARATE, "triangles", samples=2, **null)
    for text in " ".join(str(result).split()), result._repr_html_(), result.to_dict()["caveat"]:
        assert "p is not exact" in text
        assert exact in text.partition("The exact null is")[2]


@pytest.mark.slow
def test_the_users_functions_give_one_result_on_any_workers(client):
    statistics = {
        "modularity": lambda graph: graph.community_label_propagation().modularity,  # it draws
        "emptied": lambda graph: graph.delete_edges() or 0,
        "edges": igraph.Graph.ecount,
    }
    here = cl.compare(KARATE, statistics, samples=20, seed=1)
    assert cl.compare(KARATE, statistics, samples=20, seed=1, client=client).to_dict() == (
        here.to_dict()
    )
    assert (here["edges"].mean, here["edges"].sd) == (78, 0)
    assert here["modularity"].sd > 0


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
def test_functions_get_the_sources_own_vertices_with_their_attributes(kind):
    arcs = [(9, 2), (9, 4), (9, 0), (1, 4), (1, 0), (5, 2), (7, 0)]
    source = igraph.Graph.TupleList(arcs, directed=kind == "directed")
    source.vs["type"] = [name % 2 == 0 for name in source.vs["name"]]
    source.vs["club"] = list("abcdefg")

    def same_nodes(graph):
        columns = all(graph.vs[name] == source.vs[name] for name in ("name", "type", "club"))
        return (
            columns and graph.vs["label"] == source.vs["name"] and graph.degree() == source.degree()
        )

    def same_edges(graph):
        return sorted(graph.get_edgelist()) == sorted(source.get_edgelist())

    result = cl.compare(source, [same_nodes, same_edges], samples=20, seed=1, kind=kind)
    assert result["same_nodes"].observed == result["same_nodes"].mean == 1
    assert result["same_edges"].observed == 1 > result["same_edges"].mean


def test_a_sample_too_large_for_igraph_is_refused(monkeypatch):
    ring = igraph.Graph.Ring(400_000)
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**26)
    with pytest.raises(cl.RunError, match=r"An igraph graph.*memory"):
        cl.compare(ring, "triangles", model="chung-lu", samples=2, seed=1)


def test_a_function_that_raises_is_reported_with_its_samples_seed():
    def fragile(graph):
        return 1 / (len(graph.list_triangles()) == 45)

    with pytest.raises(cl.RunError, match=r"sample \d+, whose seed is \d+. ZeroDivisionError"):
        cl.compare(KARATE, fragile, samples=9, seed=1)


@pytest.mark.slow
def test_communities_explain_what_degrees_alone_do_not():
    graph = cl.PlantedCommunities([12] * 300, mixing=0.1, sizes=[30] * 10, seed=1).to_networkx()
    options = {"samples": 30, "seed": 1}
    assert cl.compare(graph, "triangles", model="chung-lu", **options)["triangles"].z > 20
    blocks = cl.compare(graph, "triangles", communities="community", **options)
    assert blocks.model == "blocks"
    assert abs(blocks["triangles"].z) < 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": "girth"}, "must be one of: triangles"),
        ({"statistics": "reciprocity"}, "needs a directed graph"),
        ({"statistics": lambda graph: "many"}, "which is no number"),
        ({"statistics": "nestedness"}, "needs a bipartite graph.*read as undirected.*motifs"),
        ({"statistics": "rich_club", "kind": "directed"}, "needs an undirected graph"),
        ({"statistics": lambda graph: np.eye(2)}, "no flat vector"),
        ({"statistics": lambda graph: [[1], [1, 2]]}, "no flat vector"),
        ({"statistics": lambda graph: {"a": "b"}}, "mapping of numbers"),
        ({"statistics": lambda graph: []}, "is empty for this graph"),
        ({"alternative": "more"}, "two-sided, greater, less"),
        ({"preserve": "triangles"}, "degrees, joint-degrees, communities"),
        ({"preserve": "joint-degrees", "model": "chung-lu"}, "preserve is an option of the model"),
        ({"model": "blocks"}, "needs communities"),
        ({"model": "chung-lu", "rounds": 5}, "rounds is an option of the model configuration"),
        ({"repeats": "keep"}, "rewire, erase"),
        ({"samples": 1}, "samples is 1"),
        ({"sample": 5}, "The option is 'sample'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(cl.InputError, match=message):
        cl.compare(KARATE, **options)


def test_names_stay_text_in_the_table_and_the_plot(tmp_path):
    result = cl.compare(KARATE, {"<b>$^$": igraph.Graph.diameter}, samples=5, seed=1)
    assert "&lt;b&gt;" in result._repr_html_()
    (figure := result.plot()).savefig(tmp_path / "plot.png")
    assert figure.axes[0].get_xlabel() == "<b>$^$"


@pytest.mark.slow
def test_the_command_prints_a_table_and_replaces_only_its_own_plot(tmp_path):
    nx.write_edgelist(KARATE, file := tmp_path / "karate.txt", data=False)
    command = "compare", file, "--samples", 20, "--seed", 1, "--plot"
    lines = chunglu(*command, tmp_path / "null.png").stdout.splitlines()
    assert lines[2].split() == ["statistic", "observed", "mean", "sd", "z", "p"]
    assert [line.split()[0] for line in lines[3:]] == USUAL
    printed = json.loads(chunglu(*command, tmp_path / "null.png", "--json").stdout)
    assert printed == cl.compare(KARATE, samples=20, seed=1).to_dict()
    assert list(printed) == ["model", "samples", "seed", "statistics"]
    assert (tmp_path / "null.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "photo.png").write_bytes(b"mine")
    assert "--overwrite" in chunglu(*command, tmp_path / "photo.png", status=2).stderr
    assert (tmp_path / "photo.png").read_bytes() == b"mine"


def test_functions_get_an_attribute_that_is_called_like_a_column_of_ours():
    source = KARATE.copy()
    nx.set_node_attributes(source, nx.get_node_attributes(source, "club"), "community_name")
    officers = {"officers": lambda graph: graph.vs["community_name"].count("Officer")}
    assert cl.compare(source, officers, samples=2)["officers"].observed == 17
