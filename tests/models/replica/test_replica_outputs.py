"""A replica's dataset, the user's columns in it, and its refusals."""

import datetime
import json

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import KINDS, chunglu, chunglu_json, in_order, stored_edges

import chunglu_dask as cl
from chunglu_dask import memory
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.models.common import table
from chunglu_dask.models.replica import source as replica_source
from chunglu_dask.storage.stage import Stage

KARATE = nx.karate_club_graph()
DAY = datetime.datetime(2020, 1, 1)


@pytest.fixture
def files(tmp_path):
    rows = "".join(f"n{u},n{v},{w},{u} and {v}\n" for u, v, w in KARATE.edges(data="weight"))
    (edges := tmp_path / "edges.csv").write_text(
        f"source,target,weight,note\n{rows}n1,n0,99,late\n"
    )
    rows = "".join(f"n{u},{club},{u / 2}\n" for u, club in reversed([*KARATE.nodes(data="club")]))
    (nodes := tmp_path / "nodes.csv").write_text(f"id,club,half\n{rows}")
    return edges, nodes


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shuffle_ids", [False, True])
def test_it_is_resumed_and_repaired_with_its_source_deleted(
    files, kind, shuffle_ids, tmp_path, monkeypatch, small_chunks
):
    options = {"scale": 11, "seed": 1, "shuffle_ids": shuffle_ids, "attributes": "all"}
    graph, out = cl.Replica(files[0], kind, **options), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(Stage, "publish", lambda stage, manifest: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            graph.to_parquet(out, partitions=3)
    files[0].unlink()
    for name in ("edges", "vertices"):
        next(out.glob(f"incomplete/*/{name}/part-00001.parquet")).unlink()
    assert cl.resume(out).resumed_partitions == 2
    for name in ("edges", "vertices"):
        (out / name / "part-00000.parquet").write_bytes(b"PAR1")
    assert cl.resume(out).verify().problems == []
    assert np.array_equal(stored_edges(out), graph.edges())
    vertices = pq.read_table(out / "vertices").sort_by("id")
    assert np.array_equal(vertices["original"], graph.originals())
    assert np.array_equal(vertices["community"], graph.communities())


@pytest.mark.parametrize("mapped", [False, True], ids=["sent", "mapped"])
def test_workers_make_the_same_graph(files, client, mapped, tmp_path, monkeypatch):
    if mapped:
        monkeypatch.setattr(table, "_MOST_NODES_SENT", 0)
    graph = cl.Replica(files[0], scale=50, seed=1, attributes="all", node_table=files[1])
    dataset = graph.to_parquet(tmp_path / "out", client=client, partitions=4)
    assert dataset.fingerprint == graph.summarize().fingerprint
    assert dataset.verify(client).problems == []


def test_verify_holds_each_edge_against_the_source(tmp_path):
    graph = cl.Replica(KARATE, scale=5, seed=1)
    dataset = graph.to_parquet(tmp_path)
    assert "Each edge is a copy of one of the source's" in dataset.verify().checks
    pairs = np.array(list(nx.complete_graph(170).edges)).T.copy()
    assert graph._model.edge_test(LocalRunner())[1](*pairs) == pairs.shape[1] - 78 * 25


@pytest.mark.parametrize("plain", [True, False], ids=["plain", "shuffled, both directions"])
def test_columns_reach_every_copy_and_every_output(files, plain, tmp_path):
    options = {"attributes": ["all", "label"], "node_table": files[1], "shuffle_ids": not plain}
    graph = cl.Replica(files[0], scale=4, seed=1, **options)
    dataset = graph.to_parquet(tmp_path / "out", both_directions=not plain)
    assert dataset.verify().problems == []
    dataset.export(tmp_path / "out.graphml")
    exported = nx.read_graphml(tmp_path / "out.graphml")
    for network in (graph.to_networkx(), dataset.to_networkx(), exported):
        nodes = {node: int(label[1:]) for node, label in network.nodes(data="source_label")}
        for node, data in network.nodes(data=True):
            assert (data["club"], data["half"]) == (
                KARATE.nodes[nodes[node]]["club"],
                nodes[node] / 2,
            )
        assert len(network.edges) == 4 * 78
        for *ends, data in network.edges(data=True):
            u, v = sorted(nodes[end] for end in ends)
            assert (data["weight"], data["note"]) == (KARATE[u][v]["weight"], f"{u} and {v}")
    frame = graph.to_dask_dataframe(partitions=3).compute()
    assert (frame["weight"].sum(), frame["note"].nunique()) == (4 * KARATE.size("weight"), 78)
    assert graph.to_scipy().sum() == 8 * KARATE.size("weight")
    assert [graph.source_labels()[i] for i in graph.originals()] == graph.to_igraph().vs[
        "source_label"
    ]


def test_nothing_is_carried_unless_it_is_named(files, tmp_path):
    with pytest.warns(UserWarning, match="No column of the node table is carried.*'club', 'half'"):
        cl.Replica(files[0], scale=2, node_table=files[1]).to_parquet(out := tmp_path / "out")
    assert pq.read_table(out / "edges").column_names == ["src", "dst"]
    assert pq.read_table(out / "vertices").column_names == ["id", "weight", "original", "community"]
    assert not any(b"n33" in file.read_bytes() for file in out.rglob("*.*"))


def test_types_nulls_and_clashing_names_survive_a_repair(tmp_path):
    nodes = pd.DataFrame(
        {
            "node": range(34),
            "ID": pd.array([None, *range(33)], "Int32"),
            "when": pd.date_range(DAY, periods=34, tz="Asia/Tokyo"),
            "group": pd.Categorical(["a", "b"] * 17),
            "flag": [True, False] * 17,
        }
    )
    edges = nx.to_pandas_edgelist(KARATE).rename(columns={"weight": "Weight"})
    edges = edges.assign(dst=np.float32(0.5), day=DAY.date(), score=[np.nan, 1.0] * 39)
    with pytest.warns(UserWarning, match="is carried as 'source_(ID|dst)'"):
        graph = cl.Replica(edges, columns=(0, 1), scale=2, attributes="all", node_table=nodes)
    graph.to_parquet(out := tmp_path / "out")
    (out / "edges/part-00000.parquet").unlink()
    (out / "vertices/part-00000.parquet").unlink()
    assert cl.resume(out).verify().problems == []
    found = pq.read_table(out / "vertices").to_pylist()[0]
    assert [found[key] for key in ("source_ID", "when", "group", "flag")] == [
        None,
        nodes["when"][0],
        "a",
        True,
    ]
    schema = pq.read_table(out / "edges").schema
    types = [schema.field(name).type for name in ("weight", "source_dst", "day")]
    assert types == [pa.int64(), pa.float32(), pa.date32()]
    total = duckdb.read_parquet(str(out / "edges/*")).sum("weight").fetchall()
    assert total == [(2 * KARATE.size("weight"),)]


def test_a_node_table_may_cover_one_side():
    baskets = [("ann", "egg"), ("ann", "ham"), ("bo", "egg"), ("bo", "ham")]
    foods = pd.DataFrame({"id": ["ham", "egg"], "price": [3, 1]})
    with pytest.warns(UserWarning, match="no node of the left side"):
        graph = cl.Replica(baskets, "bipartite", attributes="price", node_table=foods)
    assert graph.to_igraph().vs["price"] == [None, None, 1, 3]


def test_a_column_of_the_node_table_may_be_the_communities(files, tmp_path):
    graph = cl.Replica(files[0], scale=2, communities="club", node_table=files[1])
    assert graph.to_parquet(tmp_path / "out").to_igraph().is_connected()
    names = pq.read_table(tmp_path / "out/vertices")["community_name"].to_pylist()
    assert names[::2] == [KARATE.nodes[int(label[1:])]["club"] for label in graph.source_labels()]


@pytest.mark.slow
def test_the_command_makes_the_same_graph_and_says_what_it_gives_away(files, tmp_path):
    source = ["--like", files[0], "--scale", 6, "--seed", 1]
    carried = ["--attributes", "club,weight", "--node-table", files[1]]
    done = chunglu("generate", tmp_path / "out", *source, *carried, "--json")
    assert "A replica gives its source away" in done.stderr
    graph = cl.Replica(files[0], scale=6, seed=1)
    assert json.loads(done.stdout)["fingerprint"] == graph.summarize().fingerprint
    assert np.array_equal(in_order(stored_edges(tmp_path / "out")), graph.edges())
    assert chunglu_json("verify", tmp_path / "out")["ok"]
    assert "keeps only the degrees" in chunglu("plan", *source).stderr
    refused = chunglu("plan", "--nodes", 9, "--mean-degree", 2, "--model", "replica", status=2)
    assert "needs --like" in refused.stderr


@pytest.mark.parametrize(
    "degrees",
    [[3, 2, 1], {"a": 1, "b": 1}, np.ones(4), pd.Series([1, 1]), cl.from_histogram([2], [9])],
    ids=lambda degrees: type(degrees).__name__,
)
def test_degrees_are_no_source(degrees):
    with pytest.raises(cl.InputError, match="only degrees"):
        cl.Replica(degrees, scale=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"attributes": ["age"]},
            "no attribute 'age'.*nodes have: 'label', 'club'.*edges have: 'weight'",
        ),
        ({"attributes": 5}, "must be names"),
        ({"node_table": pd.DataFrame({"id": [*range(34), 7], "x": 1})}, "7"),
        ({"scale": 2**36}, "scale can be at most 32,338,577,287"),
        ({"scale": 0}, "scale is 0"),
        ({"variant": "maxent"}, "The option is 'variant'"),
    ],
)
def test_bad_options_are_refused_before_the_source_is_clustered(options, message, monkeypatch):
    monkeypatch.setattr(replica_source, "SimpleGraph", None)
    with pytest.raises(cl.InputError, match=message):
        cl.Replica(KARATE, **options)


def test_a_source_that_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(replica_source, "_EDGE_BYTES", 10**9)
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**10)
    with pytest.raises(cl.InputError, match=r"needs 78 GB of memory.*Take a part"):
        cl.Replica(KARATE)
    monkeypatch.setattr(replica_source, "MAX_SOURCE_EDGES", 77)
    with pytest.raises(cl.InputError, match="78 edges, but a replica's source may have at most 77"):
        cl.Replica(KARATE)


def test_carried_weights_and_random_ones_are_not_mixed(tmp_path):
    with pytest.raises(cl.InputError, match="weights of their own"):
        cl.Replica(KARATE, attributes="weight").to_parquet(tmp_path / "out", edge_weights="uniform")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("communities", [None, "club"])
def test_the_source_is_clustered_only_when_edges_are_to_be_made(communities, tmp_path, monkeypatch):
    def replica(**options):
        return cl.Replica(KARATE, communities=communities, **{"scale": 3, "seed": 1, **options})

    fingerprint = replica().to_parquet(tmp_path / "out", partitions=2).fingerprint
    monkeypatch.setattr("chunglu_dask.models.replica.plain.lay_out", lambda *_: 1 / 0)
    assert "expected edges 234" in repr(replica())
    with pytest.raises(cl.InputError, match="is not a chunglu-dask dataset"):
        replica().to_parquet(tmp_path)
    with pytest.raises(cl.InputError, match="scale is 3 there and 4 here"):
        replica(scale=4).to_parquet(tmp_path / "out")
    assert replica(seed=None).to_parquet(tmp_path / "out").resumed_partitions == 2
    (tmp_path / "out/edges/part-00000.parquet").unlink()
    assert replica().to_parquet(tmp_path / "out").fingerprint == fingerprint
    with pytest.raises(ZeroDivisionError):
        replica(attributes="label").edges()
