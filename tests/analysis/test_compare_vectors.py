"""Statistics that are vectors or mappings, edge weights, and what comes out of a comparison."""

import json
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import chunglu

import chunglu_dask as cl
from chunglu_dask.analysis.compare.statistic import Statistic
from chunglu_dask.jobs.ensemble import sample_seed

NOVEL = nx.les_miserables_graph()
FIGURES = ["observed", "mean", "sd", "z", "p"]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_each_element_has_the_figures_of_a_number_and_scipys_q(alternative):
    values = np.random.default_rng(1).poisson(5, (99, 12)).astype(float)
    values[:40, 0], values[:, 1], values[:, 2] = np.nan, np.nan, 2
    observed = np.append(np.arange(11.0), np.inf)
    vector = Statistic.of(observed, values, alternative, list(range(12)))
    for i, row in enumerate(vector.rows()):
        number = Statistic.of(observed[i], values[:, i], alternative)
        assert row[1:-1] == pytest.approx(tuple(number.to_dict().values()))
    tested = ~np.isnan(vector.p)
    assert np.flatnonzero(np.isnan(vector.q)).tolist() == [1, 11]
    assert vector.q[tested] == pytest.approx(stats.false_discovery_control(vector.p[tested]))


@pytest.mark.slow
def test_a_one_sided_p_counts_the_graphs_that_reach_the_observed_value():
    null = np.array([1.0, 2, 3, 4, 5])
    assert [Statistic.of(4, null, side).p for side in ("greater", "less")] == [3 / 6, 5 / 6]
    result = cl.compare(NOVEL, "triangles", samples=9, seed=1, alternative="less")
    assert (result["triangles"].p, result.to_dict()["alternative"]) == (1, "less")


def test_a_vector_over_nodes_has_the_sources_order_and_names():
    local = cl.compare(NOVEL, {"local": igraph.Graph.betweenness}, samples=5, seed=1)["local"]
    wanted = nx.betweenness_centrality(NOVEL, normalized=False)
    assert local.index == list(NOVEL)
    assert local.observed == pytest.approx(list(wanted.values()))
    assert local.values.shape == (5, 77)


@pytest.mark.parametrize("container", [dict, pd.Series])
def test_a_mapping_is_lined_up_by_its_keys(container):
    def sizes(graph):
        pairs = [("edges", graph.ecount()), (("all", "nodes"), graph.vcount())]
        return container(dict(pairs[:: 1 if len(graph.list_triangles()) == 467 else -1]))

    result = cl.compare(NOVEL, sizes, samples=3, seed=1)
    assert result["sizes"].index == ["edges", ("all", "nodes")]
    assert result["sizes"].values.tolist() == [[254, 77]] * 3
    printed = json.loads(json.dumps(result.to_dict(), allow_nan=False))["statistics"]["sizes"]
    assert (printed["index"], printed["z"]) == (["edges", "('all', 'nodes')"], [None, None])


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda graph: np.ones(graph.clique_number()), "length 10 for the source, but .* length"),
        (lambda graph: {graph.clique_number(): 1}, "the key 10 for only one"),
        (lambda graph: 1 if graph.clique_number() == 10 else [1], "a number for the source"),
    ],
)
def test_a_statistic_that_changes_its_shape_is_refused_with_the_seed(statistic, message):
    with pytest.raises(cl.InputError, match=message) as error:
        cl.compare(NOVEL, statistic, samples=2, seed=1)
    index, seed = map(
        int, re.search(r"sample (\d+), whose seed is (\d+)", str(error.value)).groups()
    )
    assert seed == sample_seed(1, index)


@pytest.mark.slow
def test_functions_see_the_sources_weights_and_each_sample_has_them_in_another_order(client):
    statistics = {
        "strength": lambda graph: graph.strength(weights="weight"),
        "weights": lambda graph: graph.es["weight"],
    }
    result = cl.compare(NOVEL, statistics, samples=20, seed=1)
    assert result["strength"].observed.tolist() == [*dict(NOVEL.degree(weight="weight")).values()]
    weights = result["weights"]
    assert (np.sort(weights.values) == np.sort(weights.observed)).all()
    assert len(np.unique(weights.values, axis=0)) == 20
    assert abs(np.corrcoef(weights.mean, weights.observed)[0, 1]) < 0.25
    there = cl.compare(NOVEL, statistics, samples=20, seed=1, client=client)
    assert there.to_dict() == result.to_dict()


@pytest.mark.filterwarnings("ignore::chunglu_dask.CapWarning")
def test_a_file_has_weights_too_and_so_has_a_sample_with_other_numbers_of_edges(tmp_path):
    nx.to_pandas_edgelist(NOVEL).rename(columns=str.title).to_csv(tmp_path / "a.csv", index=False)
    statistics = {"mean": lambda graph: np.mean(graph.es["weight"]), "edges": igraph.Graph.ecount}
    null = {"model": "chung-lu", "match_degrees": True}
    result = cl.compare(tmp_path / "a.csv", statistics, samples=20, seed=1, **null)
    assert result["edges"].values.min() < 254 < result["edges"].values.max()
    assert result["mean"].observed == pytest.approx(820 / 254)
    assert result["mean"].values == pytest.approx(820 / 254, rel=0.25)


def test_vectors_are_drawn_as_a_profile_or_as_a_curve_with_a_band(tmp_path):
    def named(graph):
        return {"$^$": graph.diameter(), "<b>": graph.clique_number()}

    result = cl.compare(NOVEL, ["motifs", "triangles", "rich_club", named], samples=9, seed=1)
    (figure := result.plot()).savefig(tmp_path / "plot.svg")
    motifs, _, club, own = figure.axes
    z, rich = result["motifs"].z, result["rich_club"]
    assert motifs.lines[1].get_ydata() == pytest.approx(z / np.linalg.norm(z))
    assert club.lines[1].get_ydata() == pytest.approx(rich.observed / rich.mean)
    assert len(club.collections) == len(own.collections) == 1
    assert [label.get_text() for label in own.get_xticklabels()] == ["$^$", "<b>"]
    assert "&lt;b&gt;" in result._repr_html_()
    assert "rich_club has 22 elements" in str(result)


@pytest.mark.slow
def test_the_frame_the_json_and_the_csv_hold_every_figure(tmp_path):
    nx.write_edgelist(NOVEL, file := tmp_path / "novel.txt", data=False)
    chosen = "--statistic", "triangles", "--statistic", "rich-club", "--alternative", "greater"
    command = "compare", file, *chosen, "--samples", 9, "--seed", 1, "--csv"
    printed = json.loads(chunglu(*command, tmp_path / "out.csv", "--json").stdout)
    result = cl.compare(file, ["triangles", "rich_club"], samples=9, seed=1, alternative="greater")
    assert printed == result.to_dict()
    frame, club = result.to_frame(), printed["statistics"]["rich_club"]
    assert list(frame) == ["statistic", "element", *FIGURES, "q", "ratio"]
    assert (frame.element[1:].tolist(), frame.q[1:].tolist()) == (club["index"], club["q"])
    stored = pd.read_csv(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(stored.iloc[:, 2:], frame.iloc[:, 2:])
    assert "--overwrite" in chunglu(*command, file, status=2).stderr
