"""Joint degrees and communities stay exact. A right sampler fails a test 1 time in 10,000."""

import itertools
import shutil
from collections import Counter

import igraph
import networkx as nx
import numpy as np
import pytest
from exact_graphs import as_tuple, simple_graphs, uniformity
from scipy import stats
from support import ROOT, chunglu, stored_edges

import chunglu_dask as cl
from chunglu_dask.models.configuration import rewiring
from chunglu_dask.models.configuration.preserving.class_rewiring import ClassRewiring

ALARM = 1e-4
JOINT = {"preserve": "joint-degrees"}
#: Degrees, and each node's community; or None, for joint degrees.
SMALL = {
    "joint degrees": (("undirected", [3, 3, 2, 2, 2, 1, 1]), None),
    "communities": (("undirected", [3, 2, 2, 2, 2, 1]), [0, 0, 0, 1, 1, 1]),
    "directed joint degrees": (("directed", [2, 2, 1, 1, 1], [1, 2, 1, 2, 1]), None),
    "directed communities": (("directed", [2, 1, 1, 2, 1], [1, 2, 1, 1, 2]), [0, 0, 0, 1, 1]),
    "a triangle": (("directed", [1, 1, 1], [1, 1, 1]), None),
}
small_graphs_are_stuck = pytest.mark.filterwarnings("ignore:.*are stuck")


def keeping(communities):
    return JOINT if communities is None else {"preserve": "communities", "communities": communities}


def promised(edges, directed, communities=None):
    """The degrees, and the edges between each two classes."""
    edges = [tuple(edge) for edge in np.asarray(edges).tolist()]
    arcs = edges if directed else edges + [edge[::-1] for edge in edges]
    out, into = Counter(u for u, _ in arcs), Counter(v for _, v in arcs)
    first, second = (out, into) if communities is None else (communities, communities)
    return out, into, Counter((first[u], second[v]) for u, v in arcs)


def largest_family(sequence, communities):
    """The most graphs with these degrees that are alike in what is promised."""
    families = {}
    for edges in simple_graphs(*sequence):
        counts = promised(edges, sequence[0] == "directed", communities)[2]
        families.setdefault(frozenset(counts.items()), []).append(edges)
    return max(families.values(), key=len)


def reachable(graphs, directed, communities):
    """Those that the first becomes by switches, and by swapping two nodes that are alike."""
    out, into, _ = promised(graphs[0], directed)
    classes = communities or [0] * 9

    def swapped(edges, u, v):
        names = {u: v, v: u}
        return {(names.get(a, a), names.get(b, b)) for a, b in edges}

    def are_a_step_apart(first, second):
        alike = (
            (u, v)
            for u, v in itertools.combinations(out, 2)
            if (out[u], into[u], classes[u]) == (out[v], into[v], classes[v])
        )
        return len({*first} - {*second}) == 2 or any(
            swapped(first, *uv) == {*second} for uv in alike
        )

    steps = nx.Graph(pair for pair in itertools.combinations(graphs, 2) if are_a_step_apart(*pair))
    return sorted(nx.node_connected_component(steps, graphs[0]))


def fit(sequence, communities, samples, **options):
    graphs, options = largest_family(sequence, communities), {**keeping(communities), **options}
    if communities:  # with joint degrees, every graph must come up
        graphs = reachable(graphs, sequence[0] == "directed", communities)
    source = nx.empty_graph(len(sequence[1]), nx.DiGraph if sequence[0] == "directed" else None)
    source.add_edges_from(graphs[0])
    return uniformity(cl.ConfigurationModel.like(source, **options), graphs, samples)


@small_graphs_are_stuck
@pytest.mark.parametrize("case", SMALL.values(), ids=SMALL)
def test_samples_are_uniform_over_all_graphs_that_can_be_reached(case):
    assert fit(*case, samples=30) > ALARM


@small_graphs_are_stuck
@pytest.mark.parametrize("name", ["joint degrees", "directed communities"])
def test_the_test_rejects_a_chain_that_counts_only_successes(name, monkeypatch):
    whole = rewiring.mix

    def until_five_succeed(chain, key, start, stop):
        switches = 0
        while switches < 5:
            switches, start = switches + whole(chain, key, start, start + 1), start + 1
        return switches

    monkeypatch.setattr(rewiring, "mix", until_five_succeed)
    assert fit(*SMALL[name], samples=30, rounds=1) < ALARM


def network(kind):
    if kind == "bipartite":
        return nx.bipartite.gnmk_random_graph(150, 250, 1500, seed=1)
    if kind == "directed":
        return nx.gnm_random_graph(400, 3000, seed=1, directed=True)
    return nx.powerlaw_cluster_graph(400, 4, 0.5, seed=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "communities"),
    [
        *((kind, None) for kind in ("undirected", "directed", "bipartite")),
        ("undirected", [7, 3, 3, 10] * 100),
        ("directed", [*"abcde"] * 80),
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_promise_is_exact_and_a_dataset_needs_no_source(kind, communities, tmp_path, client):
    source, directed = network(kind), kind != "undirected"
    graph = cl.ConfigurationModel.like(source, kind, seed=1, **keeping(communities))
    edges, before = graph.edges(), {*map(tuple, source.edges)}
    assert promised(edges, directed, communities) == promised([*before], directed, communities)
    assert len({*as_tuple(edges)}) == len(before)
    assert graph.remaining_share == len(before & {*as_tuple(edges)}) / len(before) < 0.3

    shuffled = cl.ConfigurationModel.like(
        source, kind, seed=1, shuffle_ids=True, **keeping(communities)
    )
    dataset = shuffled.to_parquet(tmp_path, partitions=2, client=client)
    (tmp_path / "edges/part-00001.parquet").unlink()
    checked = cl.resume(tmp_path).verify(client=client)
    assert (checked.problems, dataset.manifest["format_version"]) == ([], 3)
    assert as_tuple(stored_edges(tmp_path)) == as_tuple(shuffled.edges())
    if communities:
        nodes = dataset.to_networkx().nodes.values()
        assert len({(communities[int(each["label"])], each["community"]) for each in nodes}) <= 5


@pytest.mark.parametrize("communities", [None, [*"abcd"] * 100], ids=["degrees", "communities"])
def test_verify_finds_a_broken_promise(communities, tmp_path, monkeypatch):
    graph = cl.ConfigurationModel.like(network("undirected"), seed=1, **keeping(communities))
    monkeypatch.delattr(ClassRewiring, "run")  # which leaves the plain rewiring
    (problem,) = graph.to_parquet(tmp_path).verify().problems
    noun = "communities 'a'" if communities else "degrees 4"
    assert f"edges join the {noun} and" in problem


@pytest.mark.slow
def test_a_kept_dataset_is_finished_by_its_own_command(tmp_path):
    folder = shutil.copytree(ROOT / "tests/kept/format-3-communities", tmp_path / "out")
    before = stored_edges(folder)
    (folder / "edges/part-00000.parquet").unlink()
    nx.write_gml(nx.karate_club_graph(), file := tmp_path / "karate.gml")
    options = "--preserve", "communities", "--communities", "club"
    said = chunglu("generate", folder, "--like", file, *options).stderr
    assert "Of the source's 78 edges" in said
    np.testing.assert_array_equal(stored_edges(folder), before)


def test_a_source_whose_edges_are_mostly_stuck_gives_a_warning():
    cliques = nx.ring_of_cliques(20, 6)
    with pytest.warns(cl.CapWarning, match=r"9\d% of the source's edges are stuck"):
        result = cl.compare(cliques, samples=5, **keeping([node // 6 for node in cliques]))
    assert result.to_dict()["remaining_share"] > 0.93
    assert "of the source's edges, on average" in str(result)


def test_a_slow_part_of_one_community_gets_more_rounds():
    hub = cl.ConfigurationModel(np.repeat([300, 70, 2, 1], [1, 200, 100, 100]), seed=1, rounds=0)
    source = nx.disjoint_union(hub.to_networkx(), nx.random_regular_graph(4, 2000, seed=1))
    assert cl.ConfigurationModel.like(source, **keeping([0] * 2401)).rounds < 40
    assert cl.ConfigurationModel.like(source, **keeping([0] * 401 + [1] * 2000)).rounds > 80


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preserve": "communities"}, "needs each node's community"),
        ({"communities": "club"}, 'option of the model blocks, and of preserve="communities"'),
        ({**JOINT, "communities": "club"}, 'but this is preserve="joint-degrees"'),
        ({**JOINT, "repeats": "erase"}, "repeats can't be 'erase'"),
        ({**JOINT, "scale": 2}, r"scale \(--scale\) can't be 2"),
    ],
)
def test_options_that_do_not_go_with_preserve_are_refused(options, message):
    with pytest.raises(cl.InputError, match=message):
        cl.ConfigurationModel.like(nx.karate_club_graph(), **options)


def test_degrees_alone_are_refused():
    with pytest.raises(cl.InputError, match=r"needs a graph's edges.*--like"):
        cl.ConfigurationModel([2, 2, 2], **JOINT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "samples"), [("ca-GrQc", None, 16), ("wiki-Vote", "directed", 8)]
)
def test_the_default_rounds_mix_as_well_as_ten_times_as_many(real_data, name, kind, samples):
    def null(seed, rounds):
        file = real_data / f"{name}.txt"
        options = {"kind": kind, "samples": samples, "seed": seed, "rounds": rounds, **JOINT}
        return cl.compare(file, "triangles", **options)["triangles"].values

    long = null(1, 10 * cl.ConfigurationModel.like(real_data / f"{name}.txt", kind, **JOINT).rounds)
    assert stats.ttest_ind(null(2, None), long).pvalue > ALARM
    assert stats.ttest_ind(null(3, 1), long).pvalue < ALARM


def test_a_hub_that_is_joined_to_most_of_its_community_gets_its_rounds():
    """In the whole graph it is no such hub, and 20 rounds leave its neighbours biased."""
    degrees = np.repeat([1290, 150, 3, 1], [1, 700, 300, 300]).tolist()
    core = igraph.Graph.Realize_Degree_Sequence(degrees, method="largest")
    communities = [0] * len(degrees) + [1] * 6000
    source = core + igraph.Graph.Ring(6000)
    graph = cl.ConfigurationModel.like(source, preserve="communities", communities=communities)
    assert graph.rounds > 300
