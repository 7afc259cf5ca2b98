"""What a release promises to later ones. As a script, this prints today's interface."""

import dataclasses
import inspect
import json
import re
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import trips  # noqa: F401  (the model of a kept dataset)
from support import ROOT, in_order, make_graph, snapshot, stored_edges

import chunglu_dask as cl
from chunglu_dask.cli.commands import chunglu
from chunglu_dask.versions import FORMAT_VERSION

KEPT = ROOT / "tests" / "kept"
#: Unsorted, real and with hubs; from arithmetic alone, so that no library can change them.
UNSORTED = 3000 / (np.arange(20_000) * 7919 % 20_000 + 1.5) + 4
TWO_BLOCKS = [0, 1] * 5000, np.round(UNSORTED[:5000].sum()) * np.array([[0.4, 0.2], [0.2, 0.4]])
#: A graph with communities, and a dense one with none.
RINGS = [(u, (u + step) % 300) for u in range(300) for step in (1, 2, 3, 17 * u % 299 + 1)]
DENSE = [(u, v) for u in range(90) for v in range(90) if (u * u + 7 * v + u * v) % 11 < 2]
AGES = np.arange(2000)
GRAPHS = {
    "geometric": lambda: cl.GeometricModel(
        cl.power_law(10**5, exponent=2.5, mean_degree=10), clustering=0.4, seed=41
    ),
    "geometric, cold": lambda: cl.GeometricModel(UNSORTED, temperature=0, seed=42),
    "geometric, a hot hub": lambda: cl.GeometricModel(
        cl.from_histogram([5e4, 2], [1, 10**5]), temperature=2, seed=43, shuffle_ids=True
    ),
    "geometric, like": lambda: cl.GeometricModel.like(RINGS, scale=50, forget_ids=True, seed=44),
    "replica": lambda: cl.Replica(RINGS, scale=7, seed=31),
    "replica, dense": lambda: cl.Replica(DENSE, "directed", scale=1000, seed=32),
    "replica, bipartite": lambda: cl.Replica(
        RINGS, "bipartite", scale=40, seed=33, shuffle_ids=True
    ),
    "replica, grown": lambda: cl.Replica(RINGS, scale=400, mean_degree=20, max_degree=900, seed=34),
    "replica, grown a little": lambda: cl.Replica(
        DENSE, "bipartite", scale=6, max_degree=70, seed=35
    ),
    "replica, forecast": lambda: cl.Replica(
        pa.table({"a": AGES // 3, "b": AGES * AGES % 89 * AGES // 300, "t": AGES}),
        "directed",
        columns=("a", "b"),
        growth="t",
        repeats="keep",
        crossing=0.3,
        scale=9,
        seed=36,
    ),
    "power law": lambda: cl.ChungLu(cl.power_law(10**5, exponent=2.5, mean_degree=20), seed=1),
    "equal, dense": lambda: cl.ChungLu(cl.constant(1000, mean_degree=400), seed=2**100),
    "huge, sparse": lambda: cl.ChungLu(cl.constant(2**40, mean_degree=1e-7), seed=3),
    "a split hub": lambda: cl.ChungLu(cl.from_histogram([2e5, 1], [1, 10**6]), seed=4),
    "unsorted": lambda: cl.ChungLu(UNSORTED, seed=5, variant="maxent", loops=True),
    "reference": lambda: cl.ChungLu(UNSORTED, seed=6, kernel="reference"),
    "directed": lambda: make_graph("directed", UNSORTED, seed=7, match_degrees=True),
    "bipartite": lambda: make_graph("bipartite", UNSORTED, seed=8, variant="norros-reittu"),
    "shuffled": lambda: cl.ChungLu(UNSORTED, seed=9, shuffle_ids=True, match_degrees=True),
    "large, shuffled": lambda: cl.ChungLu(
        cl.constant(10**6, mean_degree=1), seed=11, shuffle_ids=True
    ),
    "small, shuffled": lambda: cl.ChungLu([3, 2, 2, 2, 1, 4, 3], seed=10, shuffle_ids=True),
    "rewire": lambda: cl.ConfigurationModel(
        cl.power_law(2000, exponent=2.2, mean_degree=8), seed=12
    ),
    "rewire, a slow hub": lambda: cl.ConfigurationModel(
        cl.from_histogram([180, 40, 2, 1], [1, 100, 50, 50]), seed=1
    ),
    "joint degrees": lambda: cl.ConfigurationModel.like(RINGS, preserve="joint-degrees", seed=18),
    "communities, directed": lambda: cl.ConfigurationModel.like(
        DENSE, "directed", preserve="communities", communities=np.arange(90) % 3, seed=19
    ),
    "erase": lambda: cl.ConfigurationModel(2 * np.ceil(UNSORTED), repeats="erase", seed=13),
    "planted": lambda: cl.PlantedCommunities(UNSORTED, mixing=0.3, seed=14),
    "planted, shuffled": lambda: cl.PlantedCommunities(
        cl.power_law(5000, exponent=2, mean_degree=20, max_degree=50), seed=15, shuffle_ids=True
    ),
    "blocks": lambda: cl.BlockModel(np.repeat(UNSORTED[:5000], 2), *TWO_BLOCKS, seed=16),
    "planted, scaled": lambda: cl.PlantedCommunities(UNSORTED[:2000], scale=7, seed=41),
    "blocks, scaled": lambda: cl.BlockModel.like(RINGS, np.arange(300) // 50, scale=11, seed=42),
    "directed blocks, scaled": lambda: cl.BlockModel.like(
        RINGS, np.arange(300) // 50, "directed", scale=2, seed=43
    ),
    "directed blocks": lambda: cl.BlockModel.directed(
        [3, 9] * 500, [6] * 1000, [0, 0, 1, 1] * 250, [[2000, 1000], [1000, 2000]], seed=17
    ),
}
#: For each `stream_version`, the fingerprint of each of `GRAPHS` whose model has had it.
FINGERPRINTS = json.loads((KEPT / "fingerprints.json").read_text())
DATASETS = sorted(manifest.parent for manifest in KEPT.glob("*/manifest.json"))


@pytest.mark.parametrize("name", GRAPHS)
def test_a_seed_keeps_its_edges(name):
    graph = GRAPHS[name]()
    pinned = FINGERPRINTS[str(graph._model.stream_version)]
    assert graph.summarize().fingerprint == pinned[name]


@pytest.mark.filterwarnings("ignore:.*not their labels")
@pytest.mark.parametrize("folder", DATASETS, ids=lambda folder: folder.name)
def test_a_kept_dataset_opens_whole(folder, tmp_path):
    before, dataset = snapshot(folder), cl.open_dataset(folder)
    assert dataset.verify().problems == []
    assert pq.read_table(folder / "vertices").num_rows == dataset.num_nodes > 0
    dataset.export(tmp_path / "edges.txt")
    exported = np.loadtxt(tmp_path / "edges.txt", np.int64, usecols=(0, 1))
    assert len(exported) == dataset.num_edges > 0
    np.testing.assert_array_equal(in_order(exported), in_order(stored_edges(folder)))
    assert cl.ChungLu.like(dataset).num_nodes == dataset.num_nodes
    assert snapshot(folder) == before


def test_a_run_that_the_first_release_left_unfinished_keeps_its_finished_files(tmp_path):
    folder = shutil.copytree(KEPT / "unfinished-1", tmp_path / "out")
    (stage,) = folder.glob("incomplete/run-*")
    finished = {name: file for name, file in snapshot(stage).items() if name.endswith(".parquet")}
    weights = cl.from_histogram([30, 8, 3], [4, 40, 150])
    dataset = cl.ChungLu(weights, match_degrees=True, shuffle_ids=True).to_parquet(folder)
    assert (dataset.resumed_partitions, len(dataset.partitions), len(finished)) == (2, 4, 3)
    assert finished.items() <= snapshot(folder).items()
    assert (dataset.fingerprint, dataset.verify().problems) == ("156f0c7d5a71e981", [])


#: The fingerprints of the graphs that the second and the third release left unfinished.
UNFINISHED = {
    "2-chung-lu": "e8b22fc09f34d4cd",
    "2-rewire": "684a70a1dc485b20",
    "2-erase": "3bf33f27893d8de4",
    "2-keep": "c23dd9bd72e07e89",
    "2-planted": "fea89f145e385435",
    "2-blocks": "7b8cbf5e662b6e61",
    "3-replica": "dafa5e4e78dbe4ff",
    "3-joint-degrees": "9a925f365d716243",
    "3-communities": "86790b9998afa415",
    "3-geometric": "6e15fbf978a38136",
    "3-scaled-planted": "72c47be469c49c59",
    "3-scaled-blocks": "30009c7e7b9f1566",
    "3-chung-lu": "720e4104b5135c31",
}


@pytest.mark.parametrize("name", UNFINISHED)
def test_a_run_that_a_later_release_left_unfinished_goes_on_without_its_input(name, tmp_path):
    dataset = cl.resume(shutil.copytree(KEPT / f"unfinished-{name}", tmp_path / "out"))
    assert (dataset.resumed_partitions, len(dataset.partitions)) == (1, 2)
    assert (dataset.fingerprint, dataset.verify().problems) == (UNFINISHED[name], [])


@pytest.mark.slow
@pytest.mark.parametrize("kept", DATASETS, ids=lambda folder: folder.name)
def test_a_kept_dataset_is_repaired_to_the_edges_that_it_had(kept, tmp_path):
    folder = shutil.copytree(kept, tmp_path / "out")
    (folder / "edges/part-00000.parquet").write_bytes(b"PAR1")
    assert cl.resume(folder).verify().problems == []
    np.testing.assert_array_equal(stored_edges(folder), stored_edges(kept))


def test_a_dataset_of_the_first_release_is_repaired(tmp_path):
    folder = shutil.copytree(KEPT / "format-1-histogram", tmp_path / "out")
    (folder / "edges/part-00001.parquet").write_bytes(b"PAR1")
    graph = cl.ChungLu(cl.power_law(200, exponent=2.5, mean_degree=6), seed=1)
    dataset = graph.to_parquet(folder)
    assert (dataset.resumed_partitions, dataset.fingerprint) == (1, "8a344daa081c6228")
    assert dataset.verify().problems == []


def test_a_dataset_of_every_format_version_is_kept():
    versions = {cl.open_dataset(folder).manifest["format_version"] for folder in DATASETS}
    assert versions == set(range(1, FORMAT_VERSION + 1))


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    folder = shutil.copytree(DATASETS[0], tmp_path / "newer")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["format_version"] = FORMAT_VERSION + 1
    (folder / "manifest.json").write_text(json.dumps(manifest))
    before = snapshot(folder)
    for attempt in (cl.open_dataset, cl.ChungLu.like, cl.ChungLu([1, 1]).to_parquet):
        with pytest.raises(cl.InputError, match=f"format_version {FORMAT_VERSION + 1}.*Upgrade"):
            attempt(folder)
    assert snapshot(folder) == before


def described(name, member):
    """Yield a line for the name, and one for each parameter with its place and default."""
    yield name
    if inspect.isroutine(member) or (
        inspect.isclass(member) and cl.RandomGraph in member.__mro__[1:]
    ):
        for place, parameter in enumerate(inspect.signature(member).parameters.values()):
            where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
            if parameter.name != "self":
                yield f"{name}({where}: {parameter.replace(annotation=parameter.empty)})"


def interface():
    for name in cl.__all__:
        yield from described(name, public := getattr(cl, name))
        if inspect.isclass(public) and issubclass(public, Exception):
            yield f"{name} is a {public.__base__.__name__}"
        elif inspect.isclass(public):
            fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
            members = {*dir(public), *(field.name for field in fields)}
            if public is cl.Weights:
                members = {"num_nodes", "origin"}  # the rest is for the package itself
            for member in sorted(member for member in members if member[0] != "_"):
                yield from described(f"{name}.{member}", getattr(public, member, None))
    for name, command in chunglu.commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"chunglu {name} {flag}"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"chunglu {name} {flag} {choice}"
    graph, dataset = cl.ChungLu.directed([1, 1], [1, 1]), cl.open_dataset(DATASETS[0])
    for result in (graph.plan(), graph.summarize(True), dataset, dataset.verify()):
        content, prefix = result.to_dict(), f"JSON of {type(result).__name__}:"
        yield from (f"{prefix} {key}" for key in content)
        yield from (f"{prefix} partitions.{key}" for key in content.get("partitions", [()])[0])


def test_the_public_interface_is_the_pinned_one():
    pinned, today = set((KEPT / "interface.txt").read_text().splitlines()), set(interface())
    # The first release took some keywords as **options. Each of those is pinned by its name too.
    today |= {f"{name}(keyword: **options)" for name in today} & pinned
    without_defaults = {re.sub(r"=.*", ")", line) for line in today}  # one may be added
    assert pinned - today - without_defaults == set(), "programs may rely on these"
    assert today - pinned == set(), "add these to interface.txt, if they are meant to stay"


if __name__ == "__main__":
    print(*interface(), sep="\n")
