"""A replica that grows: its targets, its edges against a slow twin, its dataset, its refusals."""

import itertools
import json
import logging
import re
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import stats
from support import ALARM, KINDS, SCHEMES, chunglu, in_order, stored_edges

import chunglu_dask as cl
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.kernels.shuffle import shuffle_ids
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.models.common import table
from chunglu_dask.models.replica import moves
from chunglu_dask.models.replica.growth import sampler
from chunglu_dask.models.replica.growth.expected import pair_edges
from chunglu_dask.readers import read_graph
from chunglu_dask.storage.stage import Stage

pytestmark = pytest.mark.filterwarnings("ignore:.*(forecast grows|different weights|comes again)")
KARATE = nx.karate_club_graph()
HUBS = np.array(nx.powerlaw_cluster_graph(300, 3, 0.5, seed=1).edges)
#: With each edge's number as its time. Later nodes bring more edges.
PAST = pd.DataFrame(
    [(u, v) for u in range(1, 400) for v in {u * u * k % 397 % u // 3 for k in range(u // 40 + 2)}],
    columns=["src", "dst"],
).assign(when=lambda frame: frame.index)


def grown(source=HUBS, kind=None, scale=100, gain=2, hubs=12, **options):
    read = read_graph(source, kind).with_repeats(options.get("repeats", "drop"))
    mean, largest = 2 * read.num_edges / read.num_nodes, np.bincount(read.edges.ravel()).max()
    targets = {"mean_degree": gain * mean, "max_degree": round(hubs * largest)}
    return cl.Replica(read, **{"scale": scale, "seed": 1, **targets, **options}), read, targets


def degrees_of(graph):
    return np.bincount(graph.edges().ravel(), minlength=graph.num_nodes)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("gain", "hubs"), [(1, 1.5), (1, 20), (1.3, 1), (2, 12), (5, 60)])
def test_it_is_a_simple_graph_of_the_size_and_the_degrees_asked_for(kind, gain, hubs):
    graph, read, targets = grown(kind=kind, gain=gain, hubs=hubs)
    edges, degrees = graph.edges(), degrees_of(graph)
    assert graph.num_nodes == pytest.approx(100 * read.num_nodes, rel=0.02)
    assert degrees.mean() == pytest.approx(targets["mean_degree"], rel=0.02)
    assert degrees.max() == pytest.approx(targets["max_degree"], rel=0.05)
    assert (np.diff(edges[:, 0] << 32 | edges[:, 1]) > 0).all()
    assert np.array_equal(np.unique(graph.originals()[edges], axis=0), read.edges)


def test_the_tail_falls_with_no_plateau():
    tops = np.sort(degrees_of(grown(scale=300, hubs=50)[0]))[::-1]
    ratios = tops[[4, 16, 64, 256]] / tops[[0, 4, 16, 64]]
    assert ((ratios > 0.3) & (ratios < 0.85)).all()


def slow_twin(graph, read):
    """Lift the source sheet by sheet, merge each node's sheets, and gather the edges in a list."""
    model, edges = graph._ready(), []
    (sheets, tiers, profiles, first_copies), lift = model.merging, model.prepared.lift

    def copy_of_each_sheet(node):
        mine = slice(*tiers.starts[profiles[node] :][:2])
        sizes, places = np.repeat(tiers.sizes[mine], tiers.counts[mine]), np.arange(sheets)
        if len(sizes) < sheets:
            permuter = sampler.node_permuter(sheets)
            with np.errstate(over="ignore"):
                moves.select_permutation(seed_key(graph.seed, "merges"), node, permuter)
            shuffle_ids(permuter.shuffle, places)
        return first_copies[node] + np.repeat(np.arange(len(sizes)), sizes)[places]

    copies = [*map(copy_of_each_sheet, range(read.num_nodes))]
    crossing = {"crossing": model.options.crossing, "repeats": model.options.repeats}
    plain = cl.Replica(read, scale=sheets, seed=graph.seed, **crossing)
    assert np.array_equal(plain._ready().prepared.lift.moves, lift.moves)
    for (u, i), (v, j) in np.dstack(np.divmod(plain.edges(), sheets)).tolist():
        edges.append((copies[u][i], copies[v][j]))
    return in_order(edges) if model.repeats else np.unique(edges, axis=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("scale", "hubs", "repeats"), [(5, 3, "drop"), (400, 150, "drop"), (40, 9, "keep")]
)
def test_its_edges_are_those_of_the_merged_lift(kind, scale, hubs, repeats):
    rows = [*KARATE.edges, (0, 1), (1, 0), (2, 2)]
    graph, read, _ = grown(rows, kind, scale, hubs=hubs, repeats=repeats, crossing=0.2)
    assert np.array_equal(in_order(graph.edges()), slow_twin(graph, read))


@pytest.mark.parametrize("kind", KINDS)
def test_edges_depend_on_the_seed_alone(kind, monkeypatch):
    graph = grown(KARATE.edges, kind, scale=1000, hubs=600)[0]
    fingerprint = graph.summarize().fingerprint
    assert graph.with_seed(2).summarize().fingerprint != fingerprint
    monkeypatch.setattr(sampler, "BATCH_EDGES", 1)
    for scheme, partitions in itertools.product(SCHEMES, (2, 61)):
        assert graph.summarize(partitions=partitions, scheme=scheme).fingerprint == fingerprint


def test_a_hub_is_shared_among_partitions():
    graph = grown(nx.wheel_graph(200), scale=100, gain=1.1, hubs=60)[0]
    parts = graph.summarize(partitions=20).partitions
    assert sum(part.start.row == 0 for part in parts) > 4
    counts = np.array([part.num_edges for part in parts])
    assert np.abs(counts / counts.mean() - 1).max() < 0.25


def test_the_chance_that_two_copies_are_joined_is_hypergeometric():
    for sheets in (2, 9, 70, 5000, 10**9):
        sizes = np.unique(np.geomspace(1, min(sheets, 10**6), 25).astype(int))
        misses = [
            [
                np.log1p(-np.minimum(max(r, s) / (sheets - np.arange(min(r, s))), 1 - 1e-16)).sum()
                for r in sizes
            ]
            for s in sizes
        ]
        np.testing.assert_allclose(pair_edges(sizes, sheets, False), -np.expm1(misses), 1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [4, 150])
def test_degrees_are_as_expected_over_seeds(kind, scale):
    """A test of the total has a false alarm for one seed in 50,000. Undropped repeats fail it."""
    graph = grown(KARATE.edges, kind, scale, gain=2.5, hubs=scale / 2)[0]
    samples = np.array([degrees_of(graph.with_seed(seed)) for seed in range(100)])
    expected, totals = graph.expected_degrees(), samples.sum(axis=1)
    assert expected.sum() == pytest.approx(2 * graph.expected_edges)
    assert stats.ttest_1samp(totals, expected.sum()).pvalue > ALARM
    undropped = 2 * (graph.summarize().num_edges + graph.summarize().dropped_edges)
    assert stats.ttest_1samp(totals, undropped).pvalue < ALARM
    errors = np.abs(samples.mean(axis=0) - expected) / (samples.std(axis=0) / 10 + 0.02)
    assert errors.max() < 6


def test_nodes_with_few_sheets_do_not_merge_the_same_ones():
    """With 9 rounds for 8 sheets, two nodes merged the same pair 0.9% too often."""
    shuffle, places = sampler.node_permuter(8).shuffle, np.tile(np.arange(8), (20_000, 1))
    keys = np.random.default_rng(1).integers(
        2**32, size=(len(places), len(shuffle.keys)), dtype=np.uint32
    )
    for each, row in zip(keys, places, strict=True):
        shuffle_ids(shuffle._replace(keys=each), row, undo=True)
    pairs = np.bincount(np.sort(places[:, :2]) @ [8, 1])
    assert stats.chisquare(pairs[pairs > 0]).pvalue > ALARM


@pytest.mark.parametrize(
    ("source", "options", "parts"),
    [
        (nx.balanced_tree(3, 5), {"gain": 1.1}, nx.connected_components),
        (nx.cycle_graph(300, nx.DiGraph), {"gain": 1.1}, nx.strongly_connected_components),
    ],
)
def test_copies_that_merges_join_get_no_warning(source, options, parts):
    with warnings.catch_warnings(action="error"):
        graph = grown(source, scale=20, hubs=3, **options)[0]
        assert max(map(len, parts(graph.to_networkx()))) == graph.num_nodes


@pytest.mark.parametrize(
    ("kind", "shuffles", "repeats"),
    [("undirected", True, "drop"), ("directed", False, "keep"), ("bipartite", True, "sum")],
)
def test_it_is_resumed_repaired_and_verified_with_its_columns(
    kind, shuffles, repeats, tmp_path, monkeypatch, small_chunks
):
    rows = pd.DataFrame([*KARATE.edges, (0, 1), (3, 3)], columns=["a", "b"])
    rows = rows.assign(note=rows["a"] * 100 + rows["b"])
    options = {"shuffle_ids": shuffles, "attributes": ["note", "label"], "repeats": repeats}
    read = read_graph(rows, kind, columns=("a", "b"))
    graph = cl.Replica(read, scale=30, mean_degree=8, max_degree=200, seed=1, **options)
    with monkeypatch.context() as patch:
        patch.setattr(Stage, "publish", lambda stage, manifest: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            graph.to_parquet(out := tmp_path / "out", partitions=3)
    next(out.glob("incomplete/*/edges/part-00001.parquet")).unlink()
    assert cl.resume(out).resumed_partitions == 2
    for name in ("edges", "vertices"):
        (out / name / "part-00000.parquet").write_bytes(b"PAR1")
    dataset = cl.resume(out)
    assert (dataset.verify().problems, dataset.manifest["format_version"]) == ([], 4)
    assert np.array_equal(stored_edges(out), graph.edges())
    vertices = pq.read_table(out / "vertices").sort_by("id")
    assert np.array_equal(vertices["original"], graph.originals())
    assert np.array_equal(vertices["community"], graph.communities())
    ends = np.array(vertices["source_label"])[stored_edges(out)]
    ends = np.sort(ends) if kind == "undirected" else ends
    assert np.array_equal(pq.read_table(out / "edges")["note"], ends @ [100, 1])
    assert graph.to_networkx().number_of_edges() == dataset.num_edges


@pytest.mark.parametrize("mapped", [False, True], ids=["sent", "mapped"])
def test_workers_make_the_same_graph(client, mapped, tmp_path, monkeypatch):
    if mapped:
        monkeypatch.setattr(table, "_MOST_NODES_SENT", 0)
    graph = grown(KARATE, attributes="all")[0]
    dataset = graph.to_parquet(tmp_path / "out", client=client, partitions=4, both_directions=True)
    assert dataset.fingerprint == graph.summarize().fingerprint
    assert dataset.verify(client).problems == []


def test_verify_holds_each_edge_against_the_source():
    graph, read, _ = grown(KARATE, scale=4, hubs=2)
    pairs = np.array(np.triu_indices(graph.num_nodes, 1))
    copies = np.bincount(graph.originals())[read.edges].prod(axis=1).sum()
    assert graph._ready().edge_test(LocalRunner())[1](*pairs) == pairs.shape[1] - copies


def test_the_sources_own_degrees_give_the_plain_replica():
    graphs = ({}, {"mean_degree": 4.59, "max_degree": 17})
    assert np.array_equal(*(cl.Replica(KARATE, scale=9, seed=1, **each).edges() for each in graphs))


def test_the_fit_takes_any_scale():
    graph, read, targets = grown(scale=10**8, gain=7, hubs=10**5)
    assert graph.num_nodes == pytest.approx(10**8 * read.num_nodes, rel=1e-6)
    plan = graph.plan(partitions=50)
    assert 2 * plan.expected_edges / plan.num_nodes == pytest.approx(targets["mean_degree"], 2e-3)
    assert next(graph.batches())[0].size


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"max_degree": 10**6}, {"mean_degree": 500}, {"mean_degree": 40, "max_degree": 1e7}],
)
def test_a_target_beyond_reach_is_refused_with_the_most_which_can_be_had(options):
    with pytest.raises(cl.InputError, match="is beyond reach") as caught:
        cl.Replica(HUBS, scale=100, **options)
    found = re.findall(r"(mean|largest) degree of ([\d.]*\d)", str(caught.value))
    most = {name.replace("largest", "max") + "_degree": float(value) for name, value in found}
    degrees = degrees_of(cl.Replica(HUBS, scale=100, seed=1, **(options | most)))
    made = {"mean_degree": degrees.mean(), "max_degree": degrees.max()}
    assert {name: made[name] for name in most} == pytest.approx(most, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean_degree": 3}, r"\(--mean-degree\) is 3, but that of .* is \d"),
        ({"max_degree": 3}, r"\(--max-degree\) is 3, .*Ask for at least \d+"),
        ({"growth": "when", "max_degree": 999}, "does not go with"),
        ({"growth": "time"}, "names the column 'time', but .* have: 'when', 'same'"),
        ({"growth": "same"}, "'same' of .* shows no growth"),
        ({"growth": "word"}, "holds no times, but values such as 'x'"),
        ({"growth": "typo"}, "'typo' of .* has both '2020-01-01' and 'soon'"),
        ({"growth": "flag"}, "holds no times"),
        ({"crossing": 1.5}, "crossing is 1.5"),
        ({"repeats": "erase"}, "must be one of: drop, sum, keep"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    frame = PAST.assign(same=1, word="x", flag=True, typo="2020-01-01")
    frame.loc[50, "typo"] = "soon"
    with pytest.raises(cl.InputError, match=message):
        cl.Replica(frame, columns=(0, 1), scale=9, **options)


def forecast(caplog, frame, scale=4, **options):
    with caplog.at_level(logging.INFO, "chunglu_dask"):
        graph = cl.Replica(frame, columns=(0, 1), growth="when", scale=scale, seed=1, **options)
    return graph, [*map(float, re.findall(r"power (-?\d+\.\d+)", caplog.text)[-2:])]


def test_growth_finds_the_exponents_of_a_known_law(caplog):
    """Node `u` joins the hub and others, root `u` in all: edges grow as n^1.5, the hub as n."""
    rows = [(u, v, u) for u in range(1, 1500) for v in {0, *range(u - int(u**0.5 - 0.5), u)}]
    graph, exponents = forecast(caplog, pd.DataFrame(rows, columns=["src", "dst", "when"]))
    assert exponents == pytest.approx([1.5, 1], abs=0.02)
    assert graph.expected_edges == pytest.approx(len(rows) * 4**1.5, rel=0.05)
    assert "a largest degree of 59" in caplog.text


@pytest.mark.slow
def test_times_may_have_any_type_and_rows_any_order(caplog):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(PAST["when"], "D")
    frames = [PAST.assign(when=t) for t in (days, days.dt.date, days.astype(str), PAST["when"] / 7)]
    months = [f"{1700 + when // 12}-{when % 12 + 1:02}" for when in PAST["when"]]
    texts = days.astype(str) + "T00:00:00.123456789", days.astype(str) + " 12:00 UTC", months
    frames += [PAST.assign(when=text) for text in texts]
    late = PAST.assign(when=10**6)
    frames += [PAST.sample(frac=1, random_state=1), pd.concat([late, PAST])]
    assert {tuple(forecast(caplog, frame)[1]) for frame in frames} == {
        (*forecast(caplog, PAST)[1],)
    }


def test_blank_times_are_left_out(caplog):
    with pytest.warns(UserWarning, match="1 row has no 'when'"):
        forecast(caplog, PAST.assign(when=PAST["when"].astype(str).replace("50", " ")))


@pytest.mark.parametrize(
    ("column", "values", "doubt"),
    [
        ("price", np.random.default_rng(1).random(len(PAST)), "a random order"),
        ("stars", PAST["when"] // 500, "so few values"),
        ("weight", PAST["when"], "the edges' weight"),
    ],
)
def test_a_column_that_may_be_no_time_is_doubted(column, values, doubt):
    with pytest.warns(UserWarning, match=f"'{column}'.*{doubt}.* may be no time"):
        cl.Replica(PAST.assign(**{column: values}), columns=(0, 1), growth=column, scale=2)


def test_a_past_that_lists_both_directions_gets_no_warning(caplog):
    both = pd.concat([PAST, PAST.assign(src=PAST["dst"], dst=PAST["src"])])
    with warnings.catch_warnings(action="error"):
        assert forecast(caplog, both, scale=2)[1] == forecast(caplog, PAST, scale=2)[1]


def test_ratings_are_refused_as_times(real_data):
    with pytest.raises(cl.InputError, match="is no time: it is the edges' weight"):
        cl.Replica(real_data / "soc-sign-bitcoinotc.csv", scale=4, growth="weight")


def test_a_forecast_far_beyond_the_past_is_warned_of(caplog):
    with pytest.warns(
        UserWarning, match=r"grows the source 200 times, but .* it grew \d\.\d times"
    ):
        forecast(caplog, PAST, scale=200)


@pytest.mark.slow
def test_the_command_grows_a_graph_and_says_what_it_made(tmp_path):
    PAST.to_csv(file := tmp_path / "past.csv", index=False)
    source = "--like", file, "--scale", 5, "--seed", 1
    done = chunglu("generate", tmp_path / "out", *source, "--max-degree", 500, "--json")
    assert re.search(r"sheets merge into [\d,]+ nodes, which expect a mean degree", done.stderr)
    graph = cl.Replica(file, scale=5, seed=1, max_degree=500)
    assert json.loads(done.stdout)["fingerprint"] == graph.summarize().fingerprint
    assert "hubs don't grow" in chunglu("plan", *source, "--repeats", "drop").stderr
