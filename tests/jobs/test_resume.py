"""A folder is finished or repaired from what it records, or says what it lacks."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT, chunglu, chunglu_json, pareto, snapshot

import chunglu_dask as cl
from chunglu_dask.jobs import graph_tables
from chunglu_dask.storage import stage

NAMED = pd.Series(pareto(100), [f"node {i}" for i in range(100)])
GRAPHS = {
    "a law": lambda: cl.ChungLu(cl.power_law(200, exponent=2.5, mean_degree=6), shuffle_ids=True),
    "scaled": lambda: cl.ChungLu(pareto(20), scale=70, match_degrees=True),
    "named": lambda: cl.ChungLu(NAMED, variant="maxent"),
    "directed": lambda: cl.ChungLu.directed(NAMED, NAMED.to_numpy()[::-1]),
    "bipartite": lambda: cl.ChungLu.bipartite(NAMED, cl.constant(50, mean_degree=NAMED.sum() / 50)),
    "rewire": lambda: cl.ConfigurationModel(2 * np.ceil(NAMED / 4), shuffle_ids=True),
    "erase": lambda: cl.ConfigurationModel([4, 1, 3], repeats="erase", scale=40),
    "keep": lambda: cl.ConfigurationModel.directed([5, 0, 9], [4, 7, 3], repeats="keep"),
    "planted": lambda: cl.PlantedCommunities(NAMED, mixing=0.4),
    "blocks": lambda: cl.BlockModel([3] * 80, ["a", "b"] * 40, [[50, 20], [20, 50]]),
}
OPTIONS = {"partitions": 3, "edge_weights": (1, 9), "compression": "zstd"}


def interrupt(graph, folder, monkeypatch, owner, name):
    def fail(*args, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(owner, name, fail)
        with pytest.raises(KeyboardInterrupt):
            graph.to_parquet(folder, **OPTIONS)


def contents(folder):
    files = snapshot(folder).items()
    return {name: data for name, (_, data) in files if name != "manifest.json"}


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
def test_a_folder_needs_no_source(name, tmp_path, monkeypatch, small_chunks):
    graph = GRAPHS[name]().with_seed(1)
    graph.to_parquet(tmp_path / "clean", **OPTIONS)
    interrupt(graph, tmp_path / "no edges", monkeypatch, graph_tables, "write_partition")
    interrupt(graph, tmp_path / "no manifest", monkeypatch, stage.Stage, "_write_manifest")
    shutil.copytree(tmp_path / "clean", tmp_path / "damaged")
    (tmp_path / "damaged/edges/part-00001.parquet").write_bytes(b"PAR1")
    for folder, kept in {"no edges": 0, "no manifest": 3, "damaged": 2, "clean": 3}.items():
        assert cl.resume(tmp_path / folder).resumed_partitions == kept
        assert contents(tmp_path / folder) == contents(tmp_path / "clean")


def test_lost_vertices_come_back_from_a_histogram_and_else_the_input_is_named(tmp_path):
    (tmp_path / "degrees.txt").write_text("3\n1\n2\n2\n")
    sources = {
        "law": cl.constant(9, mean_degree=2),
        "file": cl.read_degrees(tmp_path / "degrees.txt"),
    }
    for name, weights in sources.items():
        cl.ChungLu(weights).to_parquet(tmp_path / name)
        (tmp_path / name / "vertices/part-00000.parquet").unlink()
    assert cl.resume(tmp_path / "law").verify().problems == []
    before = snapshot(tmp_path / "file")
    with pytest.raises(cl.InputError, match=r"is missing.*still needed: .*degrees\.txt"):
        cl.resume(tmp_path / "file")
    assert snapshot(tmp_path / "file") == before


def test_a_run_that_wrote_no_vertices_names_its_input(tmp_path, monkeypatch):
    interrupt(GRAPHS["named"](), tmp_path / "out", monkeypatch, graph_tables, "write_vertices")
    with pytest.raises(cl.InputError, match=r"unfinished.*its input is still needed"):
        cl.resume(tmp_path / "out")


@pytest.mark.slow
def test_the_advice_of_verify_finishes_a_run_of_the_first_release(tmp_path):
    folder = shutil.copytree(ROOT / "tests/kept/unfinished-1", tmp_path / "out")
    assert f"chunglu generate {folder}" in chunglu("verify", folder, status=2).stderr
    result = chunglu_json("generate", folder)
    assert (result["resumed_partitions"], result["fingerprint"]) == (2, "156f0c7d5a71e981")


def test_a_new_folder_needs_degrees(tmp_path):
    assert "Give the degrees" in chunglu("generate", tmp_path / "out", status=2).stderr
    assert os.listdir(tmp_path) == []


@pytest.mark.slow
def test_the_advice_for_damaged_vertices_works(tmp_path):
    (tmp_path / "degrees.txt").write_text("1\n3\n2\n2\n")
    command = "generate", tmp_path / "out", "--degrees", tmp_path / "degrees.txt"
    chunglu(*command)
    (tmp_path / "out/vertices/part-00000.parquet").write_bytes(b"")
    assert "that wrote them again" in chunglu("verify", tmp_path / "out", status=1).stderr
    chunglu(*command)
    assert cl.open_dataset(tmp_path / "out").verify().ok
