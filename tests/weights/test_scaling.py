"""`scale`, and laws with a given lower end."""

import pickle

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import KERNELS, KINDS, make_graph, pareto

import chunglu_dask as cl
from chunglu_dask.cluster.runner import LocalRunner

WEIGHTS = np.concatenate([[0], pareto(200), [3, 3, 0, 3.001, 0]])


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("match_degrees", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_scaled_graph_is_that_of_the_repeated_weights(kind, match_degrees, kernel, tmp_path):
    options = {"seed": 1, "match_degrees": match_degrees, "kernel": kernel, "shuffle_ids": True}
    second = np.roll(WEIGHTS, 50)
    scaled = make_graph(kind, WEIGHTS, second, scale=49, **options)
    repeated = make_graph(kind, WEIGHTS.repeat(49), second.repeat(49), **options)
    assert np.array_equal(scaled.edges(), repeated.edges())
    np.testing.assert_allclose(scaled.expected_degrees(), repeated.expected_degrees())
    assert scaled.to_parquet(tmp_path / "out", partitions=3).verify().problems == []
    assert repeated.to_parquet(tmp_path / "out").resumed_partitions == 3


def test_a_histogram_and_an_array_are_scaled_together():
    histogram = cl.from_histogram([4, 1], [2, 3])
    scaled = cl.ChungLu.directed(histogram, [1, 5, 0, 2, 2, 1], scale=30, seed=1)
    sides = np.repeat([[4, 4, 1, 1, 1, 0], [1, 5, 0, 2, 2, 1]], 30, axis=1)
    assert np.array_equal(scaled.edges(), cl.ChungLu.directed(*sides, seed=1).edges())


def test_copies_have_no_labels(tmp_path):
    graph = cl.ChungLu({"a": 1, "b": 2}, scale=2)
    vertices = pq.read_table(f"{graph.to_parquet(tmp_path / 'out').path}/vertices")
    assert vertices.to_pydict() == {"id": [0, 1, 2, 3], "weight": [1, 1, 2, 2]}
    assert graph.labels() is None


def test_what_workers_get_follows_the_original_however_large_the_scale():
    graph = cl.ChungLu(WEIGHTS, scale=5 * 10**9 + 1, seed=1)
    assert len(pickle.dumps(graph._model.sampler(LocalRunner()))) < 10**5
    src, dst = next(graph.batches())
    assert (WEIGHTS[np.append(src, dst) // (5 * 10**9 + 1)] > 0).all()


@pytest.mark.parametrize(
    ("scale", "message"), [(0, "scale is 0"), (1.5, "whole"), (2**39, "at most 5,337,435,086")]
)
def test_a_bad_scale_is_refused(scale, message):
    with pytest.raises(cl.InputError, match=message):
        cl.ChungLu(WEIGHTS, scale=scale)


@pytest.mark.parametrize("exponent", [1.2, 2, 3])
@pytest.mark.parametrize("low", [1, 2.3])
def test_a_power_law_starts_at_min_degree_and_caps_nothing(exponent, low):
    weights = np.asarray(cl.power_law(10**5, exponent=exponent, min_degree=low))
    assert weights.min() == low
    assert weights[0] ** 2 <= weights.sum()
    cut = np.asarray(cl.power_law(10**5, exponent=exponent, min_degree=low, max_degree=100))
    tails = np.array([low, 10, 100]) ** (1.0 - exponent)
    share = (tails[1] - tails[2]) / (tails[0] - tails[2])
    assert (cut > 10).mean() == pytest.approx(share, rel=0.01)


@pytest.mark.parametrize(
    ("law", "message"),
    [({}, "either"), ({"min_degree": 1, "mean_degree": 2}, "either"), ({"min_degree": 200}, "had")],
)
def test_a_power_law_needs_one_end_that_it_can_have(law, message):
    with pytest.raises(cl.InputError, match=message):
        cl.power_law(100, exponent=2, **law)
