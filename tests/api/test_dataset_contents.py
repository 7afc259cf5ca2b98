"""A dataset gives what its graph gives."""

import networkx
import numpy as np
import pytest
from support import KINDS, make_graph, pareto

import chunglu_dask as cl
from chunglu_dask import memory

NAMED = {f"node {index}": weight for index, weight in enumerate(pareto(200))}


@pytest.mark.parametrize("weights", [NAMED, list(NAMED.values()), []], ids=["names", "ids", "none"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_dataset_converts_as_its_graph_does(kind, weights, tmp_path):
    graph = make_graph(kind, weights, weights, seed=1, shuffle_ids=True, loops=kind != "bipartite")
    graph.to_parquet(tmp_path, partitions=3, both_directions=kind == "undirected")
    dataset = cl.open_dataset(tmp_path)
    assert np.array_equal(dataset.edges(), graph.edges())
    assert dataset.labels() == graph.labels()
    assert networkx.utils.graphs_equal(dataset.to_networkx(), graph.to_networkx())
    assert np.array_equal(dataset.to_scipy().toarray(), graph.to_scipy().toarray())
    stored, made = dataset.to_igraph(), graph.to_igraph()
    assert [v.attributes() for v in stored.vs] == [v.attributes() for v in made.vs]
    assert stored.get_edgelist() == made.get_edgelist()
    assert list(dataset.to_networkit().iterEdges()) == list(graph.to_networkit().iterEdges())


def test_a_damaged_or_huge_dataset_is_not_converted(tmp_path, monkeypatch):
    dataset = cl.ChungLu(NAMED, seed=1).to_parquet(tmp_path / "out")
    for table, read in {"edges": dataset.edges, "vertices": dataset.labels}.items():
        (tmp_path / "out" / table / "part-00000.parquet").write_bytes(b"PAR1")
        advice = "chunglu generate" if table == "edges" else "that wrote them again"
        with pytest.raises(cl.InputError, match=f"cut short.*{advice}"):
            read()
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**20)
    with pytest.raises(cl.InputError, match=r'memory.*"csr"'):
        cl.ChungLu(cl.constant(300_000, mean_degree=0.1)).to_parquet(tmp_path / "big").to_networkx()
