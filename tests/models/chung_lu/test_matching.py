import numpy as np
import pyarrow.parquet as pq
import pytest
from support import KINDS, VARIANTS, make_graph, pair_probabilities, pareto

import chunglu_dask as cl
from chunglu_dask.models.chung_lu import fitting, matching


def fitted_degrees(graph, folder, **model):
    """Expected degrees from the stored weights alone, summed over all pairs."""
    table = pq.read_table(f"{graph.to_parquet(folder).path}/vertices").to_pandas()
    if graph.kind == "directed":
        p = pair_probabilities("directed", table.fitted_out_weight, table.fitted_in_weight, **model)
        return np.append(p.sum(1), p.sum(0)), np.append(table.out_weight, table.in_weight)
    sides = [table] if graph.kind == "undirected" else [table[table.side == s] for s in (0, 1)]
    p = pair_probabilities(graph.kind, *(side.fitted_weight for side in sides), **model)
    return p.sum(0) + p.sum(1), table.weight


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_node_expects_the_degree_it_asked_for(kind, variant, loops, tmp_path):
    degrees = np.append(np.minimum(pareto(600), 150), [400, 310, 0, 1e-6])
    model = {"variant": variant, "loops": loops and kind != "bipartite"}
    graph = make_graph(kind, degrees, match_degrees=True, **model)
    expected, requested = fitted_degrees(graph, tmp_path / "out", **model)
    assert np.array_equal(requested[:604], degrees)
    np.testing.assert_allclose(expected, requested, rtol=1e-3)
    assert graph.expected_edges == pytest.approx(requested.sum() / 2, rel=1e-4)


def test_only_hubs_need_their_other_weight(monkeypatch, tmp_path):
    monkeypatch.setattr(fitting, "_HUBS", 1000)
    graph = make_graph(
        "directed", np.append(np.minimum(pareto(3000), 300), 1500), match_degrees=True
    )
    np.testing.assert_allclose(*fitted_degrees(graph, tmp_path / "out"), rtol=1e-3)


@pytest.mark.parametrize("degrees", [[3, 1, 1, 1], [4] * 5, [1, 1], [2, 2, 1, 1], [0, 0], []])
def test_degrees_that_only_one_graph_has_are_matched(degrees):
    np.testing.assert_allclose(
        cl.ChungLu(degrees, match_degrees=True).expected_degrees(), degrees, rtol=1e-3
    )


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("kind", "first", "second", "message"),
    [
        (
            "undirected",
            [2, 2, 9, 2, 2],
            None,
            "position 2: .* degree 9, but can reach only about 4\\.",
        ),
        ("undirected", [50, 50] + [1] * 60, None, "position 0: .* degree 50, .* about 31\\."),
        ("directed", [1, 3, 1], [2, 2, 1], "position 1: .* out-degree 3, .* about 2\\."),
        ("bipartite", [2, 2], [1, 3], "degree [23], but can reach only"),
    ],
)
def test_impossible_degrees_name_the_worst_node(kind, first, second, message, variant):
    with pytest.raises(cl.InputError, match=message):
        make_graph(kind, first, second, match_degrees=True, variant=variant)


def threshold_degrees(nodes):
    """Those of the graph in which u and v, counted from 1, are joined if u + v > nodes."""
    ranks = np.arange(1, nodes + 1)
    return ranks - (2 * ranks > nodes)


@pytest.mark.parametrize("kind", ["undirected", "bipartite"])
def test_a_large_threshold_sequence_is_refused_after_few_steps(kind, monkeypatch):
    steps, step = [], matching._degrees
    monkeypatch.setattr(matching, "_degrees", lambda *args: steps.append(1) or step(*args))
    degrees = threshold_degrees(10_000) if kind == "undirected" else np.arange(1, 5001)
    with pytest.raises(cl.InputError, match="at the limit of what a graph can have"):
        make_graph(kind, degrees, degrees, variant="maxent", match_degrees=True)
    assert len(steps) <= 64


def test_a_small_threshold_sequence_keeps_the_edges_of_the_first_release():
    graph = cl.ChungLu(threshold_degrees(100), variant="maxent", match_degrees=True, seed=1)
    assert graph.summarize().fingerprint == "588d6a650c6bc76a"


@pytest.mark.parametrize("kind", KINDS)
def test_the_cap_advises_matching_only_where_that_works(kind):
    with pytest.warns(cl.CapWarning, match="use match_degrees"):
        make_graph(kind, possible := np.r_[30.0, 30, [2] * 60])
    make_graph(kind, possible, match_degrees=True)
    with pytest.warns(cl.CapWarning, match="lower the largest ones, or add nodes.$"):
        make_graph(kind, np.full(10, 20.0))
