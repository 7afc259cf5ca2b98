"""How much a replica's copies talk, its repeated edges, and the warnings about its shape."""

import logging
import re
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import sparse

import chunglu_dask as cl
from chunglu_dask.graphs.strong_components import strong_components
from chunglu_dask.readers import read_graph

pytestmark = pytest.mark.filterwarnings("error::chunglu_dask.CapWarning")
CLUSTERED = nx.powerlaw_cluster_graph(300, 4, 0.6, seed=1)
RATINGS = np.argwhere(np.random.default_rng(1).random((120, 60)) < 0.2)


def as_igraph(replica):
    return igraph.Graph(replica.num_nodes, replica.edges(), replica.kind == "directed")


def squares(edges):
    matrix = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)))
    shared = sparse.triu(matrix @ matrix.T, 1).data
    return (shared * (shared - 1) / 2).sum()


def advised_share(make, match):
    """Return the cure that the one warning names."""
    with pytest.warns(cl.CapWarning, match=match) as caught:
        make().edges()
    return float(re.search(r"--crossing ([\d.]+)", str(caught[0].message))[1])


def told_share(caplog, replica):
    with caplog.at_level(logging.INFO, "chunglu_dask"):
        replica.plan()
    return float(re.findall(r"That keeps ([\d.]+)%", caplog.text)[-1]) / 100


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("share", [0, 0.01, 0.2, 0.5, 1])
def test_the_share_that_crosses_is_met_and_what_it_keeps_is_told(share, directed, caplog):
    source = CLUSTERED.to_directed() if directed else CLUSTERED
    replica = cl.Replica(source, scale=300, crossing=share, seed=1)
    told, graph = told_share(caplog, replica), as_igraph(replica)
    most = 1 - 299 / len(CLUSTERED.edges)
    assert np.not_equal(*(replica.edges() % 300).T).mean() == pytest.approx(
        min(share, most), abs=0.005
    )
    assert ("as many as can" in caplog.text) == (share == 1)
    assert graph.transitivity_undirected() / nx.transitivity(CLUSTERED) == pytest.approx(
        told, abs=0.01
    )
    assert len(graph.components()) == (1 if share else 300)
    assert graph.reciprocity() == 1
    assert (
        graph.degree() == np.repeat([degree for _, degree in sorted(source.degree)], 300).tolist()
    )


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_a_bipartite_replica_tells_its_share_of_the_cycles_of_four(share, caplog):
    replica = cl.Replica(RATINGS, "bipartite", scale=200, crossing=share, seed=1)
    told = told_share(caplog, replica)
    assert squares(replica.edges()) / 200 / squares(RATINGS) == pytest.approx(told, abs=0.015)


def test_another_share_does_not_take_over_a_folders_bundles(tmp_path):
    first, second = (cl.Replica(CLUSTERED, scale=3, crossing=each, seed=1) for each in (0.1, 0.4))
    first.to_parquet(tmp_path)
    dataset = second.to_parquet(tmp_path, overwrite=True)
    fresh = cl.Replica(CLUSTERED, scale=3, crossing=0.4, seed=1)
    assert (dataset.fingerprint, dataset.verify().problems) == (fresh.summarize().fingerprint, [])


def test_dense_ratings_are_warned_of_and_the_cure_keeps_their_cycles():
    def replica(**options):
        return cl.Replica(RATINGS, "bipartite", scale=50, seed=1, **options)

    cured = replica(crossing=advised_share(replica, r"keeps only \d+% of the cycles of four"))
    assert squares(cured.edges()) > 0.88 * 50 * squares(RATINGS)
    assert as_igraph(cured).is_connected()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "warning"),
    [(nx.ring_of_cliques(10, 20), "necklace"), (nx.complete_graph(9), "stay apart")],
    ids=["a ring of cliques", "a clique"],
)
def test_copies_that_hardly_touch_are_warned_of_and_the_cure_shortens_paths(source, warning):
    def replica(**options):
        return cl.Replica(source, scale=300, seed=1, **options)

    cured = as_igraph(replica(crossing=advised_share(replica, warning)))
    assert np.mean(cured.distances(0)) < 25


def test_a_cycle_can_only_be_cured_by_merging():
    with pytest.warns(cl.CapWarning, match="necklace.*--mean-degree"):
        cl.Replica(nx.cycle_graph(30), scale=100).plan()
    graph = cl.Replica(nx.cycle_graph(30), scale=100, mean_degree=3, max_degree=10, seed=1)
    assert np.mean(as_igraph(graph).distances(0)) < 25


def test_a_strong_component_that_would_shrink_is_warned_of_and_the_cure_keeps_it():
    source = nx.DiGraph(nx.complete_graph(12))  # and around it, arcs that lead one way only
    source.add_edges_from((u + 12, v + 12) for u, v in CLUSTERED.edges)
    source.add_edge(20, 0)

    def replica(**options):
        return cl.Replica(source, scale=20, seed=1, **options)

    cured = replica(
        crossing=advised_share(replica, "strong component .* has 12 nodes.* stay apart")
    )
    assert max(as_igraph(cured).components().sizes()) == 20 * 12


@pytest.mark.parametrize("seed", range(25))
def test_any_small_directed_graph_keeps_its_strong_component_or_warns(seed):
    source = nx.gnm_random_graph(40, 45 + 2 * seed, seed, directed=True)
    read = read_graph(source)
    roots = strong_components(40, *read.edges.T.astype(np.int32, order="C"))
    wanted = {*map(frozenset, nx.strongly_connected_components(source))}
    assert {frozenset(np.flatnonzero(roots == root).tolist()) for root in roots} == wanted
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cl.CapWarning)
        largest = max(as_igraph(cl.Replica(read, scale=50, seed=1)).components().sizes())
    assert caught or (size := max(map(len, wanted))) < 3 or largest > 0.9 * 50 * size


@pytest.mark.parametrize("kind", ["undirected", "directed", "bipartite"])
def test_repeated_rows_are_kept_with_their_own_columns_or_added_up(kind, tmp_path):
    rows = pd.DataFrame([*CLUSTERED.edges, (0, 4), (4, 0), (0, 4), (7, 7)], columns=["a", "b"])
    rows = rows.assign(weight=rows.index % 5 + 1, row=rows.index)

    def written(repeats):
        options = {"scale": 6, "seed": 1, "attributes": "all", "crossing": 0.3, "repeats": repeats}
        graph = cl.Replica(rows, kind, columns=("a", "b"), **options)
        assert graph.to_parquet(tmp_path / repeats).verify().problems == []
        return graph, pq.read_table(tmp_path / repeats / "edges").to_pandas()

    graph, kept = written("keep")
    assert np.bincount(kept["row"]).tolist() == [6] * len(rows)
    ends = np.array(graph.source_labels())[graph.originals()[kept[["src", "dst"]].to_numpy()]]
    assert np.array_equal(np.sort(ends), np.sort(rows[["a", "b"]].to_numpy())[kept["row"]])
    kept = kept[kept["src"] != kept["dst"]]
    totals = kept.groupby(["src", "dst"])["weight"].sum()
    summed = written("sum")[1]
    assert sorted(summed["weight"]) == sorted(totals)


def test_every_message_between_students_is_copied(real_data):
    graph = cl.Replica(real_data / "CollegeMsg.txt", "directed", scale=2, repeats="keep")
    assert len(graph.edges()) == 2 * 59_835
