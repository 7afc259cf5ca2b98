"""A planted graph that misses gives one warning, with the true cause and advice that works."""

import re
import warnings

import pytest
from support import chunglu

import chunglu_dask as cl
from chunglu_dask.models.planted import base

TOO_SMALL, TOO_LARGE, TOO_HEAVY = "are too small", "too few neighbours", "need more neighbours"
#: Nodes, exponent, mean and largest degree.
LFR, HUBS, STEEP, FLAT = (1000, 2, 20, 50), (1000, 2, 20, 200), (3000, 3, 8, 150), (400, 1, 5, 240)
CASES = [
    (HUBS, {"mixing": 0.1, "min_size": 20, "max_size": 100}, TOO_SMALL),
    (HUBS, {"mixing": 0.6, "min_size": 10, "max_size": 40}, TOO_SMALL),
    (HUBS, {"mixing": 0, "min_size": 20, "max_size": 100}, TOO_SMALL),
    (HUBS, {"mixing": 0.3, "sizes": [25] * 40}, TOO_SMALL),
    (LFR, {"mixing": 0.1, "min_size": 5, "max_size": 15}, TOO_SMALL),
    (LFR, {"mixing": 0.7, "min_size": 3, "max_size": 6}, TOO_SMALL),
    (STEEP, {"mixing": 0.2, "size_exponent": 6}, TOO_SMALL),
    (STEEP, {"mixing": 0.9, "max_size": 12}, TOO_SMALL),
    (LFR, {"mixing": 0.5, "sizes": [900, 100]}, TOO_LARGE),
    (LFR, {"mixing": 1, "min_size": 400, "max_size": 700}, TOO_LARGE),
    (HUBS, {"mixing": 0.95, "sizes": [700, 200, 100]}, TOO_LARGE),
    (FLAT, {"mixing": 0.3}, TOO_HEAVY),
    (FLAT, {"mixing": 0.9, "min_size": 20, "max_size": 50}, TOO_HEAVY),
    ((200, 1.5, 10, 1000), {"mixing": 0.5}, TOO_HEAVY),
]


def warnings_of(law, options):
    nodes, exponent, mean, largest = law
    weights = cl.power_law(nodes, exponent=exponent, mean_degree=mean, max_degree=largest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cl.PlantedCommunities(weights, **options)
    return [str(warning.message) for warning in caught]


def following(advice, law, options):
    values = re.findall(r"(\w+)=(None|[\d.]*\d)", advice)
    changes = {name: None if value == "None" else float(value) for name, value in values}
    if largest := re.search(r"no weight above (\d+)", advice):
        law = (*law[:3], int(largest[1]))
    assert changes or largest
    return law, options | changes


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("law", "options", "cause"), CASES)
def test_one_warning_names_the_cause_and_a_cure(law, options, cause, seed):
    (warning,) = warnings_of(law, options | {"seed": seed})
    assert cause in warning
    assert "All is met with" in warning
    assert warnings_of(*following(warning, law, options | {"seed": seed})) == []


@pytest.mark.parametrize(
    ("law", "options"),
    [
        ((30_000, 2, 20, 50), {"mixing": 0.1, "min_size": 5, "max_size": 15}),
        ((30_000, 1, 10, 25), {"mixing": 0}),
        ((3000, 2, 20, 200), {"mixing": 0.1, "min_size": 20, "max_size": 100, "scale": 10}),
    ],
)
def test_advice_for_a_large_graph_is_tried_on_a_sample_of_its_nodes(law, options, monkeypatch):
    monkeypatch.setattr(base, "_TRIAL_NODES", 3000)
    (warning,) = warnings_of(law, options | {"seed": 1})
    assert re.search(f"{TOO_SMALL}.* Try ", warning)
    assert warnings_of(*following(warning, law, options | {"seed": 1})) == []


@pytest.mark.slow
def test_the_command_gives_one_diagnosis_whose_flags_work():
    law = "--nodes", 1000, "--mean-degree", 20, "--exponent", 2, "--max-degree", 200
    command = "plan", *law, "--mixing", 0.1, "--min-size", 20, "--max-size", 100, "--seed", 1
    said = chunglu(*command).stderr
    assert said.count("warning") == 1
    flags = re.search(r"\((--.*)\)", said)[1].split()
    assert "warning" not in chunglu(*command, *flags).stderr
