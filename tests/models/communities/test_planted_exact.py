"""With `exact`, a planted graph is simple, and each node has its degree and its share inside."""

import re
import warnings

import igraph
import networkit
import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import chunglu, chunglu_json

import chunglu_dask as cl
from chunglu_dask.analysis.verify import stored_graph
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.models.planted.exact import sampler

SMALL, BIG = ({"min_size": a, "max_size": b, "size_exponent": 1} for a, b in ((10, 50), (20, 100)))


def law(nodes=1000, largest=50):
    return cl.power_law(nodes, exponent=2, mean_degree=20, max_degree=largest, discrete=True)


def exact(degrees, **options):
    return cl.PlantedCommunities(degrees, exact=True, **{"seed": 1, **options})


def checked_inner_degrees(graph, degrees, mixing):
    edges, communities, nodes = graph.edges(), graph.communities(), graph.num_nodes
    assert (edges[:, 0] < edges[:, 1]).all()
    assert len(np.unique(edges[:, 0] * nodes + edges[:, 1])) == len(edges)
    assert np.array_equal(np.bincount(edges.ravel(), minlength=nodes), degrees)
    first, second = communities[edges.T]
    is_inner = (first == second) & (first >= 0)
    inner = np.bincount(edges[is_inner].ravel(), minlength=nodes)
    assert (np.abs(inner - (1 - mixing) * np.asarray(degrees))[communities >= 0] <= 1 + 1e-9).all()
    assert graph.expected_mixing * len(edges) == pytest.approx((~is_inner).sum())
    return inner


CASES = {
    "LFR's small": (law(), 0.1, SMALL, "de6e96c608c91c56"),
    "LFR's big": (law(), 0.7, BIG, "0b7acf8d07306b58"),
    "hubs that fill their communities": (
        law(3000, 400),
        0.1,
        {"max_size": 400},
        "551d229e75d4e833",
    ),
    "two halves": (law(), 0.3, {"sizes": [500, 500]}, "ac8013f9bd24958c"),
    "one large enough to be made alone": (
        law(70_000),
        0.1,
        {"sizes": [35_000] * 2},
        "45f8f79bd67334e2",
    ),
    "Girvan and Newman's": ([16] * 128, 0.25, {"sizes": [32] * 4}, "cb3e07f11f4c658e"),
    "complete": ([9] * 10, 5 / 9, {"sizes": [5, 5]}, "90ad16e516681247"),
    "odd sums of whole shares": ([10] * 110, 0.3, {"sizes": [11] * 10}, "a3b93c260eb2d663"),
    "all between": (law(), 1, BIG, "4986a3a0c0e9a31c"),
    "outliers": (law(), 0.2, {"outliers": 100}, "e641c97d6d0be5b8"),
    "no edges": ([0] * 9, 0.3, {}, "0000000000000000"),
    "no nodes": ([], 0.3, {}, "0000000000000000"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_each_node_has_its_degree_and_its_share_and_a_seed_keeps_its_edges(name):
    degrees, mixing, options, fingerprint = CASES[name]
    graph = exact(degrees, mixing=mixing, **options)
    checked_inner_degrees(graph, degrees, mixing)
    assert graph.summarize(partitions=3).fingerprint == fingerprint
    if "sizes" in options:
        assert np.bincount(graph.communities()).tolist() == options["sizes"]


def test_with_no_mixing_the_communities_are_apart():
    assert exact(law(), mixing=0, **BIG).expected_mixing == 0


def test_rounding_is_unbiased_for_each_degree():
    degrees, graph = np.asarray(law()), exact(law(), mixing=0.27, **BIG)
    samples = [checked_inner_degrees(graph.with_seed(seed), degrees, 0.27) for seed in range(30)]
    errors = np.mean(samples, axis=0) - 0.73 * degrees
    for degree in np.unique(degrees):
        mine = errors[degrees == degree]
        assert abs(mine.mean()) < 4.5 * 0.5 / np.sqrt(30 * len(mine)) + 0.01


def test_large_communities_are_made_like_small_ones_also_if_dense(monkeypatch):
    monkeypatch.setattr(sampler, "MOST_SMALL_NODES", 25)
    checked_inner_degrees(graph := exact(law(), mixing=0.1, **SMALL), law(), 0.1)
    assert len({graph.summarize(partitions=n, scheme="rrp").fingerprint for n in (1, 5)}) == 1


def test_copies_have_their_originals_communities_and_outliers_stay_outside(tmp_path):
    plain, graph = (exact(law(300), outliers=30, scale=scale) for scale in (1, 3))
    checked_inner_degrees(graph, np.repeat(law(300), 3), 0.3)
    copies, communities = plain.communities().repeat(3), graph.communities()
    assert np.array_equal(communities, np.where(copies < 0, -1, 3 * copies + np.arange(900) % 3))
    assert np.count_nonzero(communities == -1) == 90
    dataset = graph.to_parquet(tmp_path / "out")
    dataset.export(tmp_path / "of_nodes.txt", "communities")
    assert np.array_equal(np.loadtxt(tmp_path / "of_nodes.txt")[:, 1], communities)
    dataset.export(tmp_path / "members.txt", "cmty")
    lines = (tmp_path / "members.txt").read_text().splitlines()
    members = [np.flatnonzero(communities == c).tolist() for c in range(communities.max() + 1)]
    assert [[*map(int, line.split())] for line in lines] == members
    assert dataset.report(tmp_path / "report.html").ok
    assert "touch the 90 outliers" in (tmp_path / "report.html").read_text()


def test_verify_notices_inner_degrees_that_are_off_although_the_mixing_is_kept(tmp_path):
    graph = exact([16] * 128, mixing=0.25, sizes=[32] * 4)
    dataset = graph.to_parquet(tmp_path / "out")
    stored, edges = stored_graph(dataset._folder, dataset._manifest, LocalRunner()), graph.edges()
    first, second = graph.communities()[edges.T]
    node, others = edges[0, 0], np.flatnonzero((first == second) & (first == first[0]))[-2:]
    for moved, is_off in ((others[:1], False), (others, True)):
        edges[moved, 0] = node
        found = graph._model.checks(stored._replace(sum=lambda count: count(*edges.T.copy())))
        assert (f"node {node} has 14 neighbours" in str(found)) == is_off
        assert any(found.values()) == is_off


def test_it_is_like_a_graph():
    club = networkx.les_miserables_graph()
    graph = cl.PlantedCommunities.like(club, exact=True, seed=1)
    checked_inner_degrees(graph, [club.degree[name] for name in graph.labels()], 0.3)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    nodes=st.sampled_from([8, 30, 200]),
    density=st.floats(0.05, 0.6),
    mixing=st.sampled_from([0, 0.1, 0.5, 0.9, 1]),
    least=st.integers(1, 4),
    outliers=st.sampled_from([0, 0, 2]),
)
def test_any_degrees_give_a_graph_or_advice_that_does(nodes, density, mixing, least, outliers):
    weights = cl.power_law(nodes, exponent=2, mean_degree=density * nodes, max_degree=nodes)
    degrees = np.bincount(cl.ChungLu(weights, seed=1).edges().ravel(), minlength=nodes)
    options = {"mixing": mixing, "min_size": least, "max_size": 4 * least, "outliers": outliers}
    try:
        graph = exact(degrees, **options)
    except cl.InputError as error:
        said = str(error)
        if "no weight above" in said or "No graph was found" not in said:
            assert re.search("no weight above|in one community", said), said
            return
        options |= {name: float(value) for name, value in re.findall(r"(\w+)=([\d.]*\d)", said)}
        with warnings.catch_warnings(action="error"):
            graph = exact(degrees, **options)
    checked_inner_degrees(graph, degrees, options["mixing"])


@pytest.mark.parametrize(
    ("degrees", "options", "message"),
    [
        ([3, 2.5, 2, 2], {}, "position 1: degree 2.5 is not a whole number"),
        ([3, 2, 2, 2], {}, "sum to 9, which is odd"),
        ([9, 1, 1, 1], {}, "No simple graph has these degrees"),
        ([2] * 40, {"outliers": 40}, "must leave some of the 40 nodes"),
        ([2] * 40, {"outliers": 4, "sizes": [20, 20]}, "36 nodes besides the 4 outliers"),
        (law(), {"mixing": 0, "outliers": 5}, "5 outliers find too few .* All is met with"),
        (law(), {"sizes": [900, 100]}, "the largest has 9.% of all weight. All is met with"),
        (cl.constant(10**9, mean_degree=100), {}, "beyond the limit"),
    ],
)
def test_bad_input_is_refused_with_its_cause(degrees, options, message):
    with pytest.raises(cl.InputError, match=message):
        exact(degrees, **options)


def test_what_needs_exact_or_its_absence_says_so():
    with pytest.raises(cl.InputError, match=r"needs exact=True \(--exact\)"):
        cl.PlantedCommunities(law(), outliers=3)
    with pytest.raises(cl.InputError, match="edges depend on each other"):
        exact(law()).probabilities(0, 1)


@pytest.mark.slow
def test_the_command_takes_its_own_advice_and_repairs_from_the_record(tmp_path):
    source = (
        "--nodes",
        1000,
        "--exponent",
        2,
        "--mean-degree",
        20,
        "--max-degree",
        200,
        "--discrete",
    )
    model = "--mixing", 0.1, "--exact", "--outliers", 10, "--max-size", 100, "--seed", 1
    said = chunglu("generate", out := tmp_path / "out", *source, *model, status=2).stderr
    flags = re.search(r"All is met with .* \((--.*)\)", said)[1].split()
    made = chunglu_json("generate", out, *source, *model, *flags)
    next(out.glob("edges/*")).write_bytes(b"PAR1")
    repaired = cl.resume(out)
    assert (repaired.fingerprint, repaired.verify().problems) == (made["fingerprint"], [])
    assert repaired.manifest["format_version"] == 4


def leiden_score(nodes, edges, communities):
    found = igraph.Graph(nodes, edges).community_leiden("modularity", n_iterations=2)
    return igraph.compare_communities(communities, found, "nmi")


@pytest.mark.usefixtures("seeded_igraph")
@pytest.mark.parametrize("mixing", [0.2, 0.6])
def test_leiden_scores_as_on_networkits_lfr(mixing):
    networkit.setNumberOfThreads(1)
    networkit.setSeed(1, False)
    scores = []
    for seed in range(4):
        generator = networkit.generators.LFRGenerator(2000)
        generator.generatePowerlawDegreeSequence(20, 50, -2)
        generator.generatePowerlawCommunitySizeSequence(20, 100, -1)
        generator.setMu(mixing)
        edges = np.array([*generator.generate().iterEdges()])
        theirs = np.array(generator.getPartition().getVector())
        realised, sizes = (
            np.not_equal(*theirs[edges.T]).mean(),
            np.unique(theirs, return_counts=True)[1],
        )
        ours = exact(np.bincount(edges.ravel()), mixing=realised, sizes=sizes, seed=seed)
        both = (edges, theirs), (ours.edges(), ours.communities())
        scores.append([leiden_score(2000, e.tolist(), c.tolist()) for e, c in both])
    assert np.ptp(np.mean(scores, axis=0)) < 0.03
