import json

import numpy as np
import pyarrow.parquet as pq
import pytest
import scipy.stats
from support import KINDS, chunglu_json, make_graph, pareto

import chunglu_dask as cl
from chunglu_dask.jobs.edge_columns import Weigher
from chunglu_dask.storage.checksums import checksum
from chunglu_dask.storage.location import Location


def weights_by_pair(dataset):
    table = pq.read_table(f"{dataset.path}/edges").to_pydict()
    return dict(zip(zip(table["src"], table["dst"], strict=True), table["weight"], strict=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("choice", "kept_as"), [("uniform", float), ((-3, 255), int)])
def test_weights_depend_on_neither_partitions_nor_layout(kind, choice, kept_as, tmp_path):
    graph = make_graph(kind, pareto(500), seed=1, shuffle_ids=True)
    one = graph.to_parquet(tmp_path / "one", edge_weights=choice, partitions=1)
    layout = {"partitions": 7, "scheme": "rrp", "encoding": "plain", "compression": "zstd"}
    other = graph.to_parquet(tmp_path / "other", edge_weights=choice, **layout)
    assert weights_by_pair(one) == weights_by_pair(other)
    assert {type(weight) for weight in weights_by_pair(one).values()} == {kept_as}
    assert one.fingerprint == graph.summarize().fingerprint
    assert one.verify().problems == other.verify().problems == []


def test_both_directions_of_an_edge_weigh_the_same_unless_it_is_directed(tmp_path):
    options = {"edge_weights": "uniform", "both_directions": True}
    weights = weights_by_pair(cl.ChungLu([9] * 20, seed=1).to_parquet(tmp_path, **options))
    assert all(weights[dst, src] == weight for (src, dst), weight in weights.items())
    ends, weigh = np.arange(100), Weigher("uniform", 1, "directed")
    assert not (weigh(ends, ends + 1) == weigh(ends + 1, ends)).any()


def test_weights_are_uniform_and_independent():
    """Each of the five tests has a false alarm for one seed in 1,000."""
    src, dst = (ends.ravel() for ends in np.mgrid[:400, 400:800])
    reals, others = (Weigher("uniform", seed, "undirected")(src, dst) for seed in (1, 2))
    assert 0 < reals.min() < reals.max() <= 1
    assert scipy.stats.kstest(reals, "uniform").pvalue > 1e-3
    assert scipy.stats.kstest(reals**1.02, "uniform").pvalue < 1e-3
    for neighbours in (np.roll(reals, 1), np.roll(reals, 400), others):
        assert scipy.stats.pearsonr(reals, neighbours).pvalue > 1e-3
    values, counts = np.unique(Weigher((1, 255), 1, "undirected")(src, dst), return_counts=True)
    assert values.tolist() == list(range(1, 256))
    assert scipy.stats.chisquare(counts).pvalue > 1e-3


def test_verify_finds_a_changed_weight(tmp_path):
    cl.ChungLu([9] * 20, seed=1).to_parquet(tmp_path, edge_weights=(1, 9))
    table = pq.read_table(part := tmp_path / "edges/part-00000.parquet")
    pq.write_table(table.set_column(2, "weight", [np.r_[table["weight"][:-1], 10]]), part)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    manifest["files"][0].update(bytes=part.stat().st_size, checksum=checksum(Location.of(part)))
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    (problem,) = cl.open_dataset(tmp_path).verify().problems
    assert "the weight 10, not" in problem


def test_a_dataset_without_weights_is_one_that_the_first_release_opens(tmp_path):
    graph = cl.ChungLu([9] * 20, seed=1)
    manifest = graph.to_parquet(tmp_path).manifest
    assert (manifest["format_version"], "edge_weights" in manifest["recipe"]) == (1, False)
    assert pq.read_table(tmp_path / "edges").column_names == ["src", "dst"]
    with pytest.raises(cl.InputError, match="edge_weights is not set there and 'uniform' here"):
        graph.to_parquet(tmp_path, edge_weights="uniform")


def test_the_flag_takes_a_span(tmp_path):
    chunglu_json("generate", tmp_path, "--nodes", 99, "--mean-degree", 9, "--edge-weights", "1-3")
    dataset = cl.open_dataset(tmp_path)
    assert (set(weights_by_pair(dataset).values()), dataset.manifest["format_version"]) == (
        {1, 2, 3},
        2,
    )


@pytest.mark.parametrize("choice", ["normal", True, (5, 1), (0.5, 2), (1, 2, 3), (0, 2**32)])
def test_other_weights_are_refused(choice, tmp_path):
    with pytest.raises(cl.InputError, match=r"edge[ _]weight"):
        cl.ChungLu([1, 1]).to_parquet(tmp_path / "out", edge_weights=choice)
    assert not (tmp_path / "out").exists()
