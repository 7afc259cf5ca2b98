"""A graph with communities is one graph, however it is run, and has every output."""

import doctest
import json

import duckdb
import networkx
import numpy as np
import pyarrow.parquet as pq
import pytest
from examples import MODELS, example
from support import SCHEMES, chunglu, chunglu_json, in_order, snapshot, stored_edges

import chunglu_dask as cl
from chunglu_dask.analysis.columns import vertex_column_problems
from chunglu_dask.api import blocks, planted
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.jobs.recipe import record_of
from chunglu_dask.models.common import table
from chunglu_dask.models.communities import tiles
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.stage import Stage

each_model = pytest.mark.parametrize("model", [*MODELS, "exact"])
either_numbering = pytest.mark.parametrize("shuffle_ids", [False, True])


@pytest.fixture(autouse=True)
def many_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_LOAD", 50)


@each_model
@pytest.mark.parametrize("scheme", SCHEMES)
def test_edges_do_not_depend_on_partitions(model, scheme):
    graph = example(model)
    summaries = [graph.summarize(partitions=parts, scheme=scheme) for parts in (1, 2, 7, 300)]
    assert {(s.fingerprint, s.num_edges) for s in summaries} == {
        (example(model).summarize().fingerprint, len(graph.edges()))
    }
    assert graph.with_seed(2).summarize().fingerprint != summaries[0].fingerprint


@pytest.mark.slow
@each_model
def test_workers_that_map_the_tables_write_the_same_graph(model, client, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_MOST_NODES_SENT", 100)
    graph = example(model, shuffle_ids=True)
    dataset = graph.to_parquet(tmp_path / "out", client=client, partitions=5)
    assert np.array_equal(in_order(stored_edges(tmp_path / "out")), in_order(graph.edges()))
    assert dataset.verify(client=client).problems == []


@each_model
def test_shuffled_ids_rename_the_edges_and_the_communities_alike(model):
    plain, shuffled = example(model), example(model, shuffle_ids=True)
    ids = shuffled._model.numbering.ids_of(0, 0, plain.num_nodes)
    renamed = ids[plain.edges()]
    renamed = np.sort(renamed) if plain.kind == "undirected" else renamed
    assert np.array_equal(in_order(renamed), in_order(shuffled.edges()))
    assert np.array_equal(shuffled.communities()[ids], plain.communities())


@each_model
@either_numbering
@pytest.mark.parametrize("scheme", ["ucp", "rrp"])
def test_it_is_written_with_its_communities_and_verified(model, shuffle_ids, scheme, tmp_path):
    graph = example(model, shuffle_ids=shuffle_ids)
    graph.to_parquet(tmp_path / "out", partitions=3, scheme=scheme)
    dataset = cl.open_dataset(tmp_path / "out")
    vertices = pq.read_table(tmp_path / "out/vertices").sort_by("id")
    assert vertices["community"].type == "int64"
    assert vertices["community"].to_pylist() == graph.communities().tolist()
    assert dataset.fingerprint == graph.summarize().fingerprint
    verdict = dataset.verify()
    assert verdict.problems == []
    assert any("mixing" in check or "two communities" in check for check in verdict.checks)


@each_model
def test_converters_carry_the_communities(model, tmp_path):
    graph = example(model, shuffle_ids=True)
    wanted = graph.communities().tolist()
    for source in (graph, graph.to_parquet(tmp_path / "out")):
        assert [value for _, value in source.to_networkx().nodes("community")] == wanted
        assert source.to_igraph().vs["community"] == wanted
        attribute = (converted := source.to_networkit()).getNodeAttribute("community", int)
        assert [attribute[node] for node in converted.iterNodes()] == wanted


@each_model
def test_an_interrupted_run_is_finished_and_another_graph_refused(model, tmp_path, monkeypatch):
    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(Stage, "publish", lambda stage, manifest: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            example(model).to_parquet(out, partitions=4)
    next(out.glob("incomplete/*/edges/part-00002.parquet")).unlink()
    before = snapshot(out)
    with pytest.raises(cl.InputError, match=r"there and .* here"):
        example(model, nodes=601).to_parquet(out)
    assert snapshot(out) == before
    assert example(model, seed=None).to_parquet(out).resumed_partitions == 3
    assert np.array_equal(stored_edges(out), example(model).edges())
    assert cl.open_dataset(out).verify().problems == []


@pytest.mark.parametrize(
    "other", [{"mixing": 0.4}, {"max_size": 200}, {"size_exponent": 2}, {"sizes": [200] * 3}]
)
def test_each_option_of_a_planted_graph_tells_it_from_another(other, tmp_path):
    example("planted").to_parquet(tmp_path / "out")
    with pytest.raises(cl.InputError, match=rf"{next(iter(other))}\w* is .* there and"):
        example("planted", **other).to_parquet(tmp_path / "out")


@each_model
def test_verify_notices_edges_and_communities_that_do_not_fit(model, tmp_path):
    graph = example(model)
    dataset = graph.to_parquet(tmp_path / "out")
    record = record_of(Location.of(tmp_path / "out"), dataset._manifest)

    def failed(record, src, dst):
        stored = StoredGraph(record, lambda count: count(src, dst), LocalRunner(), None)
        return " ".join(cl.Verification(graph._model.checks(stored)).problems)

    src, dst = graph.edges().T.copy()
    assert not failed(record, src, dst)
    assert "expect" in failed(record, src, np.random.default_rng(1).permutation(dst))
    stored = dataset._folder, dataset._manifest
    assert not vertex_column_problems(*stored, graph._model, LocalRunner())
    other = example(model)._model
    other.community_codes[:][:] = 0
    problem, *_ = vertex_column_problems(*stored, other, LocalRunner())
    assert "but the model gives it" in problem


@pytest.mark.slow
@each_model
def test_the_report_shows_the_sizes_and_the_matrix(model, tmp_path):
    assert example(model).to_parquet(tmp_path / "out").report(tmp_path / "report.html").ok
    page = (tmp_path / "report.html").read_text()
    assert "Sizes of communities" in page
    assert "Edges between communities" in page


@pytest.mark.slow
def test_the_command_keeps_the_names_of_communities(tmp_path):
    club, out = networkx.karate_club_graph(), tmp_path / "out"
    networkx.write_edgelist(club, tmp_path / "edges.txt", data=False)
    rows = "".join(f"{node},{name}\n" for node, name in club.nodes("club"))
    (tmp_path / "clubs.csv").write_text(f"node,club\n{rows}")
    source = ("--like", tmp_path / "edges.txt", "--communities", tmp_path / "clubs.csv")
    made = chunglu_json("generate", out, *source, "--seed", 1, "--shuffle-ids")
    same = cl.BlockModel.like(club, "club", seed=1, shuffle_ids=True)
    names = duckdb.sql(f"SELECT label, community_name FROM '{out}/vertices/*.parquet'").fetchall()
    assert dict(names) == dict(club.nodes("club"))
    assert made["expected_edges"] == pytest.approx(same.expected_edges)
    assert chunglu_json("verify", out)["problems"] == []


def test_mixing_alone_chooses_the_planted_model(tmp_path):
    law = ("--nodes", 2000, "--mean-degree", 10, "--exponent", 2.5)
    done = chunglu("generate", tmp_path / "out", *law, "--mixing", 0.2, "--seed", 1)
    assert "warning" not in done.stderr
    recipe = json.loads((tmp_path / "out/manifest.json").read_text())["recipe"]
    assert (recipe["model"], recipe["mixing"]) == ("planted", 0.2)


@pytest.mark.parametrize("module", [blocks, planted])
def test_the_docstring_examples_are_right(module):
    assert doctest.testmod(module) == (0, 2)
