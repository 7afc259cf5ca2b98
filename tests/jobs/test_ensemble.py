"""A statistic of many samples: the same on any workers, and a failure names its sample."""

import re
import warnings

import dask
import numpy as np
import pytest

import chunglu_dask as cl

LAW = cl.power_law(200, exponent=2.5, mean_degree=6)
GRAPHS = {
    "chung-lu": lambda: cl.ChungLu(LAW, seed=1),
    "rewire": lambda: cl.ConfigurationModel(LAW, seed=1),
    "keep": lambda: cl.ConfigurationModel(LAW, repeats="keep", seed=1),
    "planted": lambda: cl.PlantedCommunities(LAW, mixing=0.3, seed=1),
    "blocks": lambda: cl.BlockModel([4] * 40, [0, 1] * 20, [[30, 20], [20, 30]], seed=1),
}


@pytest.mark.parametrize("model", GRAPHS)
def test_values_do_not_depend_on_the_workers(model, client):
    def statistic(sample):
        return [sample.seed, sample.edges().prod(axis=1).sum()]

    graph = GRAPHS[model]()
    with dask.config.set({"chunglu.workers": 3}):
        values = graph.ensemble(statistic, 30)
    assert np.array_equal(graph.ensemble(statistic, 20, client=client), values[:20])
    assert values.tolist() == [statistic(graph.with_seed(seed)) for seed in values[:, 0].tolist()]
    assert [len(set(column)) for column in values.T] == [30, 30]
    assert not set(graph.with_seed(2).ensemble(statistic, 30)[:, 0]) & set(values[:, 0])


@pytest.mark.parametrize("remote", [False, True])
def test_a_statistic_that_raises_is_reported_with_its_seed(remote, client):
    graph = GRAPHS["rewire"]()
    unlucky = int(graph.ensemble(lambda sample: sample.seed, 8)[5])
    message = f"sample 5, whose seed is {unlucky}. ZeroDivisionError"
    with pytest.raises(cl.RunError, match=re.escape(message)):
        graph.ensemble(lambda s: 1 / (s.seed - unlucky), 8, client=client if remote else None)


@pytest.mark.parametrize(
    ("statistic", "samples", "message"),
    [
        ("triangles", 5, "must be a function"),
        (lambda sample: 1, 0, "samples is 0"),
        (lambda sample: None, 5, "must give a number"),
        (lambda sample: sample.edges(), 5, "Pad it to one shape"),
    ],
)
def test_what_cannot_be_stacked_is_refused(statistic, samples, message):
    with pytest.raises(cl.InputError, match=message):
        GRAPHS["chung-lu"]().ensemble(statistic, samples)


def test_samples_do_not_repeat_the_graphs_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = cl.PlantedCommunities([40] + [4] * 199, mixing=0.1, sizes=[20] * 10, seed=1)
        graph.ensemble(lambda sample: len(sample.edges()), 5)
    assert len(caught) == 1
