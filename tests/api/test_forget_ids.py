"""With `forget_ids`, a dataset tells nothing of its source but the histogram."""

import json
from collections import Counter

import networkx
import numpy as np
import pyarrow.parquet as pq
import pytest
from support import chunglu

import chunglu_dask as cl

pytestmark = pytest.mark.filterwarnings("ignore::chunglu_dask.CapWarning")
EDGES = np.array(networkx.powerlaw_cluster_graph(300, 3, 0.6, seed=1).edges)
CASES = [
    *((cl.ChungLu, kind) for kind in ("undirected", "directed", "bipartite")),
    *((cl.ConfigurationModel, kind) for kind in ("undirected", "directed", "bipartite")),
    (cl.PlantedCommunities, "undirected"),
    (cl.GeometricModel, "undirected"),
]


def disguised(file, seed):
    """Write the same graph under other names, in another order."""
    random = np.random.default_rng(seed)
    names = [f"{file.stem}-{number}" for number in random.permutation(300)]
    rows = (f"{names[u]},{names[v]}\n" for u, v in random.permutation(EDGES))
    file.write_text("source,target\n" + "".join(rows))
    return file


def contents(folder):
    """Every file's bytes, but for the times that the manifest records."""
    files = {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}

    def timeless(entries):
        return {key: value for key, value in entries if key not in ("seconds", "created")}

    return {
        **files,
        "manifest.json": json.loads(files["manifest.json"], object_pairs_hook=timeless),
    }


@pytest.mark.slow
@pytest.mark.parametrize(("model", "kind"), CASES)
def test_two_sources_with_one_histogram_give_the_same_bytes(model, kind, tmp_path):
    """So neither holds a label, an order of nodes, or its file's name or digest."""
    for seed, name in enumerate(("secret", "private")):
        source = disguised(tmp_path / f"{name}.csv", seed)
        model.like(source, kind, forget_ids=True, seed=1).to_parquet(tmp_path / f"out{seed}")
    assert contents(tmp_path / "out0") == contents(tmp_path / "out1")
    assert "label" not in pq.read_table(tmp_path / "out0/vertices").column_names
    assert cl.open_dataset(tmp_path / "out0").verify().problems == []

    model.like(source, kind, seed=1).to_parquet(tmp_path / "remembered")
    assert "private" in str(contents(tmp_path / "remembered")["manifest.json"])


def test_a_directed_graph_keeps_each_nodes_two_degrees_together():
    def joint(edges):
        return Counter(zip(*(np.bincount(ends, minlength=300) for ends in edges.T), strict=True))

    graph = cl.ConfigurationModel.like(EDGES, "directed", forget_ids=True, seed=1)
    assert joint(graph.edges()) == joint(EDGES)


@pytest.mark.parametrize(
    "flag",
    ["--degrees", *(pytest.param(f, marks=pytest.mark.slow) for f in ("--like", "--histogram"))],
)
def test_the_command_forgets_any_file(flag, tmp_path):
    source, degrees = disguised(tmp_path / "secret.csv", 0), np.bincount(EDGES.ravel())
    if flag == "--degrees":
        source.write_text(
            "name,degree\n" + "".join(f"secret{i},{d}\n" for i, d in enumerate(degrees))
        )
    elif flag == "--histogram":
        source.write_text(
            "degree,count\n" + "".join(f"{d},{n}\n" for d, n in Counter(degrees).items())
        )
    chunglu("generate", tmp_path / "out", flag, source, "--forget-ids", "--temperature", 0.5)
    assert "secret" not in str(contents(tmp_path / "out"))
    weights = pq.read_table(tmp_path / "out/vertices")["weight"]
    np.testing.assert_array_equal(weights, np.sort(degrees)[::-1])


def test_what_needs_the_edges_refuses_to_forget_them():
    halves = np.arange(300) % 2
    for attempt in (
        lambda: cl.BlockModel.like(EDGES, halves, forget_ids=True),
        lambda: cl.Replica.like(EDGES, scale=2, forget_ids=True),
        lambda: cl.ConfigurationModel.like(EDGES, preserve="joint-degrees", forget_ids=True),
    ):
        with pytest.raises(cl.InputError, match="keeps only the histogram"):
            attempt()
