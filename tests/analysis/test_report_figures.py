"""The report's expected degrees are those of each model's samples, and its pictures are clear."""

from itertools import pairwise

import numpy as np
import pytest
from support import pareto

import chunglu_dask as cl
from chunglu_dask.analysis.community_plots import community_figures
from chunglu_dask.analysis.degree_laws import expected_degrees
from chunglu_dask.analysis.verify import stored_graph
from chunglu_dask.cluster.runner import LocalRunner

LFR = cl.power_law(1000, exponent=2, mean_degree=20, max_degree=50)
DENSE = cl.constant(100, mean_degree=40)
BLOCKS = [10] * 400, [10] * 400, np.arange(400) // 20, np.eye(20) * 140 + 3
RINGS = [(u, (u + step) % 300) for u in range(300) for step in (1, 2, 17 * u % 299 + 1)]
GRAPHS = {
    "sparse": lambda: cl.ChungLu(pareto(1000), seed=1),
    "dense": lambda: cl.ChungLu(DENSE, seed=1, variant="maxent", match_degrees=True),
    "large degrees": lambda: cl.ChungLu(cl.constant(400, mean_degree=300), seed=1),
    "bipartite": lambda: cl.ChungLu.bipartite([30] * 40, [12] * 100, seed=1),
    "planted": lambda: cl.PlantedCommunities(LFR, min_size=20, max_size=100, seed=1),
    "blocks": lambda: cl.BlockModel.directed(*BLOCKS, seed=1, shuffle_ids=True),
    "geometric": lambda: cl.GeometricModel(LFR, clustering=0.5, seed=1),
    "geometric, sparse": lambda: cl.GeometricModel(pareto(1000), temperature=0.3, seed=1),
    "geometric, equal": lambda: cl.GeometricModel([10] * 1000, clustering=0.4, seed=1),
    "rewire": lambda: cl.ConfigurationModel(LFR, seed=1, rounds=0),
    "exact": lambda: cl.PlantedCommunities(LFR, exact=True, seed=1),
    "erase": lambda: cl.ConfigurationModel(DENSE, repeats="erase", seed=1),
    "replica": lambda: cl.Replica(RINGS, scale=3, seed=1),
    "grown replica": lambda: cl.Replica(RINGS, scale=4, mean_degree=9, max_degree=25, seed=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
def test_the_expected_curve_is_the_mean_of_samples(name):
    graph, samples = GRAPHS[name](), 40
    model, edges = graph._ready(), np.arange(401) - 0.5
    is_directed = graph.kind == "directed"
    sides = [1] if is_directed else list(range(len(model.sides)))
    curve = expected_degrees(model, sides, LocalRunner()).nodes_between(edges)
    found = np.zeros(len(curve))
    for seed in range(samples):
        ends = graph.with_seed(seed).edges()[:, int(is_directed) :]
        found += np.histogram(np.bincount(ends.ravel(), minlength=graph.num_nodes), edges)[0]
    found /= samples
    # Four standard errors, and a little for matching only two moments.
    allowed = 4 * np.sqrt(np.maximum(curve, found) / samples) + 0.06 * curve + 0.05
    assert (np.abs(curve - found) <= allowed).all(), (curve - found) / allowed


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    graph = cl.PlantedCommunities([10, 30] * 3750, mixing=0.4, sizes=[50] * 150, seed=1)
    return graph, graph.to_parquet(tmp_path_factory.mktemp("report") / "out", partitions=1)


def test_no_labels_of_the_degree_axis_collide(planted):
    figure = planted[1].plot_degrees()
    figure.draw_without_rendering()
    (ax,) = figure.axes
    low, high = ax.get_xlim()
    labels = [each for each in ax.get_xticklabels(which="both") if each.get_text()]
    boxes = [each.get_window_extent() for each in labels if low <= each.get_position()[0] <= high]
    assert len(boxes) >= 3
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))


def test_the_matrix_has_no_stripes_and_the_report_has_the_realised_mixing(planted, tmp_path):
    graph, dataset = planted
    stored = stored_graph(dataset._folder, dataset._manifest, LocalRunner())
    figure = community_figures(graph._model, stored)["Edges between communities"]
    cells = figure.axes[0].images[0].get_array().filled(0)
    assert cells.sum(axis=0).max() < 1.3 * cells.sum(axis=0).min()
    dataset.report(tmp_path / "report.html")
    mixing = np.not_equal(*graph.communities()[graph.edges().T]).mean()
    assert f"The realised mixing is {mixing:.4f}" in (tmp_path / "report.html").read_text()


def test_a_grown_replica_is_not_held_against_degrees_that_nobody_asked_for(tmp_path):
    grown = cl.Replica(RINGS, scale=4, mean_degree=9, max_degree=25, seed=1)
    dataset = grown.to_parquet(tmp_path / "grown")
    (ax,) = dataset.plot_degrees().axes
    assert ax.get_legend_handles_labels()[1] == ["expected from the model", "generated"]
    assert not any("starves" in text.get_text() for text in ax.texts)
    with pytest.raises(cl.InputError, match="an axis for each"):
        dataset.plot_degrees([])
