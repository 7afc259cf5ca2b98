"""A replica is a covering graph of its source, and looks like it. igraph is the oracle."""

import itertools
import warnings
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
from scipy import stats
from support import KINDS, SCHEMES, in_order

import chunglu_dask as cl
from chunglu_dask.models.replica import lift
from chunglu_dask.models.replica.moves import CYCLE
from chunglu_dask.readers import read_graph

pytestmark = pytest.mark.filterwarnings("error::chunglu_dask.CapWarning")
SOURCES = {
    "undirected": nx.les_miserables_graph(),
    "directed": nx.random_partition_graph([25] * 4, 0.3, 0.02, seed=1, directed=True),
    "bipartite": nx.davis_southern_women_graph(),
}


def pair(source, kind=None, **options):
    """The source and a replica of it, both as igraph's graphs and in our numbering."""
    read = read_graph(source, kind)
    replica = cl.Replica(read, **{"seed": 1, **options})
    directed = read.kind == "directed"
    graphs = (
        igraph.Graph(g.num_nodes, e, directed)
        for g, e in [(read, read.edges), (replica, replica.edges())]
    )
    return (*graphs, replica)


def largest_component(graph):
    return max(graph.connected_components("weak").sizes())


def joint_degrees(graph):
    out, into = graph.outdegree(), graph.indegree()
    pairs = ((out[u], into[v]) for u, v in graph.get_edgelist())
    return Counter(pairs if graph.is_directed() else map(frozenset, pairs))


def shares_kept(original, copy):
    """Those of the triangles for each copy, and of the mean clustering."""
    original, copy = original.as_undirected(), copy.as_undirected()
    triangles = copy.transitivity_undirected() / original.transitivity_undirected()
    before, after = (g.transitivity_avglocal_undirected(mode="zero") for g in (original, copy))
    return triangles, after / before


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("scale", "shuffle_ids"), [(1, False), (2, True), (7, False), (300, True)])
def test_each_copy_has_its_originals_degree_core_and_pagerank(kind, scale, shuffle_ids):
    original, copy, replica = pair(SOURCES[kind], kind, scale=scale, shuffle_ids=shuffle_ids)
    of = replica.originals()
    assert copy.is_simple()
    assert shuffle_ids or np.array_equal(of, np.arange(replica.num_nodes) // scale)
    for measure in ("outdegree", "indegree", "coreness"):
        assert np.array_equal(getattr(copy, measure)(), np.array(getattr(original, measure)())[of])
    np.testing.assert_allclose(copy.pagerank(), np.array(original.pagerank())[of] / scale, 1e-6)
    assert joint_degrees(copy) == {pair: scale * n for pair, n in joint_degrees(original).items()}
    if kind == "directed":
        assert copy.reciprocity() == pytest.approx(original.reciprocity())


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_largest_component_keeps_its_share_at_every_scale(kind):
    for scale, seed in itertools.product([*range(1, 13), 64, 257], range(2)):
        original, copy, _ = pair(SOURCES[kind], kind, scale=scale, seed=seed)
        assert largest_component(copy) == scale * largest_component(original)


@pytest.mark.filterwarnings("ignore:.*no edges")
@pytest.mark.parametrize("seed", range(40))
def test_any_small_graph_stays_joined_or_warns(seed):
    rng = np.random.default_rng(seed)
    source = nx.gnp_random_graph(int(rng.integers(4, 30)), rng.random() ** 2, seed, seed % 2)
    communities = dict(enumerate(rng.integers(3, size=len(source)))) if seed % 3 == 0 else None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cl.CapWarning)
        original, copy, _ = pair(source, scale=5, communities=communities)
    assert copy.is_simple()
    assert copy.degree() == np.repeat(original.degree(), 5).tolist()
    is_joined = largest_component(copy) == 5 * largest_component(original)
    assert is_joined or caught or not source.edges


@pytest.mark.parametrize(
    "source", [nx.balanced_tree(2, 4), nx.path_graph(2), nx.complete_graph(9)], ids=str
)
def test_a_tree_an_edge_and_a_clique_become_copies_with_a_warning(source):
    source = nx.disjoint_union(source, nx.empty_graph(2))
    with pytest.warns(cl.CapWarning, match="its 4 copies stay apart"):
        _, copy, _ = pair(source, scale=4)
    sizes = Counter(copy.connected_components().sizes())
    assert (sizes, copy.ecount()) == ({len(source) - 2: 4, 1: 8}, 4 * len(source.edges))


def test_the_advice_for_a_clique_joins_its_copies():
    _, copy, _ = pair(nx.complete_graph(12), scale=4, communities=[0, 1] * 6)
    assert copy.is_connected()


@pytest.mark.parametrize("scale", [3, 40, 700])
def test_edges_depend_on_the_seed_alone(scale, monkeypatch):
    replica = cl.Replica(nx.karate_club_graph(), scale=scale, seed=1)
    edges, fingerprint = replica.edges(), replica.summarize().fingerprint
    assert np.array_equal(edges, in_order(edges))
    assert replica.with_seed(2).summarize().fingerprint != fingerprint
    monkeypatch.setattr(lift, "BATCH_EDGES", 1)
    for scheme, partitions in itertools.product(SCHEMES, (2, 13)):
        summary = replica.summarize(partitions=partitions, scheme=scheme)
        assert summary.fingerprint == fingerprint
    costs = [part.num_edges for part in replica.summarize(partitions=3).partitions]
    assert scale < 40 or max(costs) < 1.05 * min(costs)


def test_the_order_of_the_sources_rows_changes_nothing():
    rows = np.array(nx.karate_club_graph().edges)
    mixed = np.random.default_rng(1).permutation(rows)[:, ::-1]
    assert np.array_equal(*(cl.Replica(each, scale=9, seed=1).edges() for each in (rows, mixed)))


def test_permutations_are_uniform_and_no_two_copies_are_alike():
    """The test of uniformity has a false alarm for one seed in 1,000. Shifts would fail it."""
    replica = cl.Replica(nx.karate_club_graph(), scale=4, seed=1)
    moves = replica._ready().prepared.lift.moves
    edge = np.flatnonzero((moves > 0) & (moves & CYCLE == 0))[0]
    ends = read_graph(nx.karate_club_graph()).edges[edge]
    samples = (replica.with_seed(seed).edges() for seed in range(1200))
    counts = Counter(tuple(edges[(edges // 4 == ends).all(axis=1), 1]) for edges in samples)
    assert len(counts) == 24
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3
    _, copy, _ = pair(nx.karate_club_graph(), scale=50)
    assert len(set(np.round(copy.closeness(range(50)), 9))) > 40


@pytest.mark.parametrize(
    "source",
    [
        nx.les_miserables_graph(),
        nx.gnp_random_graph(200, 0.2, seed=1),
        nx.planted_partition_graph(2, 100, 0.4, 0.08, seed=1),
        nx.planted_partition_graph(3, 70, 0.4, 0.1, seed=1),
        nx.powerlaw_cluster_graph(600, 5, 0.6, seed=1),
        nx.random_geometric_graph(400, 0.15, seed=1),
    ],
    ids=["small", "dense", "two communities", "three", "hubs", "geometric"],
)
def test_triangles_stay_and_copies_mix_in_graphs_of_many_shapes(source):
    original, copy, replica = pair(source, scale=20)
    assert min(shares_kept(original, copy)) > 0.95
    assert replica.crossing_share > 0.02
    before, after = (
        np.mean(g.distances(range(0, g.vcount(), g.vcount() // 20))) for g in (original, copy)
    )
    assert after < 2.6 * before


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("ca-GrQc.txt", "email-Eu-core.txt", "wiki-Vote.txt"),
        *("PGPgiantcompo.graph", "football.edgelist", "lastfm_edges.csv"),
    ],
)
def test_real_graphs_keep_their_triangles_and_have_louvains_modularity(
    real_data, name, seeded_igraph
):
    original, copy, replica = pair(real_data / name, "undirected", scale=10)
    assert min(shares_kept(original, copy)) > 0.95
    assert replica.crossing_share > 0.03
    assert largest_component(copy) == 10 * largest_component(original)
    ours = original.modularity(replica.communities()[::10] // 10)
    assert ours > original.community_multilevel().modularity - 0.02


def test_given_communities_keep_their_numbers_and_are_split_if_they_are_apart():
    communities = dict.fromkeys(range(12), 7) | dict.fromkeys([3, 4, 5, 10], 2)
    replica = cl.Replica(nx.cycle_graph(12), scale=3, communities=communities, seed=1)
    found = replica.communities()
    assert (found[::3] // 3).tolist() == [7, 7, 7, 2, 2, 2, 8, 8, 8, 8, 9, 7]
    assert np.array_equal(found % 3, np.arange(36) % 3)
    src, dst = found[replica.edges().T]
    assert (src == dst)[src // 3 == dst // 3].all()
