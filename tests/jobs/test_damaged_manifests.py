"""A damaged manifest is called that, misleads nobody, and is rebuilt by its own command."""

import contextlib
import copy
import json
import shutil

import networkx as nx
import pytest
from support import ROOT, snapshot
from test_further_tables import trips

import chunglu_dask as cl
from chunglu_dask.jobs import graph_tables

pytestmark = pytest.mark.filterwarnings("ignore:.*(has been rebuilt|left out|leaves out)")
CLUB = nx.karate_club_graph()
GRAPHS = {
    "replica": lambda seed=1: cl.Replica(CLUB, scale=3, attributes="all", seed=seed),
    "law": lambda seed=1: cl.ChungLu(cl.from_histogram([9, 3], [5, 40]), seed=seed),
}
#: What says when and how quickly a dataset was made, and so misleads no reader.
HARMLESS = {"seconds", "created", "libraries"}
#: Estimates and notes, which nothing follows from.
HARMLESS_UNSEALED = {"expected_edges", "expected_bytes", "cost", "origin", "digest", "runs"}


def write(graph, folder, **options):
    return graph.to_parquet(folder, partitions=2, **options)


def data_files(folder):
    return {name: data for name, (_, data) in snapshot(folder).items() if name != "manifest.json"}


def places(value, path=()):
    """Yield the path of each part of some JSON; in a list, of the first and the last entry."""
    if isinstance(value, dict | list):
        for key in (
            value if isinstance(value, dict) else sorted({0, len(value) - 1} & {*range(len(value))})
        ):
            yield (*path, key)
            yield from places(value[key], (*path, key))


def another(value):
    """Return a plausible value of the same type."""
    if isinstance(value, bool):
        return not value
    if isinstance(value, str):
        return value[:-1] + ("1" if value.endswith("0") else "0")
    return (
        value[:-1]
        if isinstance(value, list)
        else value + 1
        if isinstance(value, int | float)
        else {}
    )


def changed(manifest, path, change):
    parent = result = copy.deepcopy(manifest)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = change(parent[path[-1]])
    return result


def is_sound(folder):
    try:
        return cl.open_dataset(folder).verify().ok
    except cl.InputError as error:
        assert "manifest.json is damaged" in str(error) or "is not known" in str(error)  # noqa: PT017
        return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "is_sealed", "change"),
    [
        ("law", True, another),
        pytest.param("replica", False, another, marks=pytest.mark.slow),
        pytest.param("law", False, lambda value: [None], marks=pytest.mark.slow),
    ],
)
def test_any_changed_field_is_noticed_and_put_right(name, is_sealed, change, tmp_path):
    graph, out = GRAPHS[name](), tmp_path / "out"
    fingerprint, files = write(graph, out).fingerprint, data_files(out)
    manifest = json.loads((out / "manifest.json").read_text())
    if not is_sealed:
        del manifest["checksum"]
    harmless = HARMLESS | (set() if is_sealed else HARMLESS_UNSEALED)
    for path in (path for path in places(manifest) if path != ("format_version",)):
        (out / "manifest.json").write_text(json.dumps(changed(manifest, path, change)))
        if is_sound(out):
            assert harmless & set(path), path
            continue
        with contextlib.suppress(cl.InputError):  # but no other error
            cl.open_dataset(out).export(tmp_path / "edges.csv", overwrite=True)
        with contextlib.suppress(cl.InputError):
            assert cl.resume(out).verify().problems == [], path
        dataset = write(graph, out)
        assert (dataset.fingerprint, dataset.verify().problems) == (fingerprint, []), path
        assert data_files(out) == files, path


UNREADABLE = {
    "cut short": lambda data: data[: len(data) // 2],
    "empty": lambda data: b"",
    "zeroed": lambda data: bytes(len(data)),
    "no object": lambda data: b"[]",
}


@pytest.mark.parametrize("harm", UNREADABLE)
def test_an_unreadable_manifest_is_rebuilt_only_for_the_same_graph(harm, tmp_path):
    fingerprint, file = write(GRAPHS["replica"](), tmp_path).fingerprint, tmp_path / "manifest.json"
    file.write_bytes(damaged := UNREADABLE[harm](file.read_bytes()))
    before = snapshot(tmp_path)
    for attempt in (cl.open_dataset, cl.resume, cl.ChungLu.like):
        with pytest.raises(cl.InputError, match=r"manifest\.json is damaged: it is .* To rebuild"):
            attempt(tmp_path)
    for other, options in (
        (GRAPHS["replica"](seed=2), {}),
        (cl.Replica(CLUB, scale=3, seed=1), {}),  # which would lose the columns
        (GRAPHS["replica"](), {"compression": "zstd"}),
    ):
        with pytest.raises(cl.InputError, match=r"is damaged.* can't be rebuilt.* --overwrite"):
            write(other, tmp_path, **options)
    assert snapshot(tmp_path) == before

    with pytest.warns(UserWarning, match="was damaged, and has been rebuilt"):
        dataset = GRAPHS["replica"]().to_parquet(tmp_path)
    assert (dataset.fingerprint, dataset.verify().problems) == (fingerprint, [])
    assert snapshot(tmp_path).items() - before.items() == {
        ("manifest.json", snapshot(tmp_path)["manifest.json"])
    }

    file.write_bytes(damaged)
    assert write(GRAPHS["law"](), tmp_path, overwrite=True).verify().problems == []
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "edges",
        "manifest.json",
        "vertices",
    ]


def test_a_cut_manifest_still_tells_its_seed_and_lost_files_are_made_too(tmp_path):
    fingerprint = write(GRAPHS["law"](seed=7), tmp_path).fingerprint
    (file := tmp_path / "manifest.json").write_bytes(file.read_bytes()[:300])
    (tmp_path / "edges/part-00000.parquet").unlink()
    dataset = GRAPHS["law"](seed=None).to_parquet(tmp_path)
    assert (dataset.seed, dataset.fingerprint, dataset.verify().problems) == (7, fingerprint, [])


def test_wrong_totals_are_put_right_without_the_input(tmp_path):
    edges = write(GRAPHS["replica"](), tmp_path).num_edges
    text = (file := tmp_path / "manifest.json").read_text()
    file.write_text(text.replace(f'"num_edges": {edges},', '"num_edges": 5,'))
    with pytest.raises(cl.InputError, match=r"it says 5 edges.* run: chunglu generate"):
        cl.open_dataset(tmp_path)
    assert cl.resume(tmp_path).num_edges == cl.open_dataset(tmp_path).num_edges == edges


def test_the_first_releases_files_get_a_new_manifest_and_stay_as_they_are(tmp_path):
    out = shutil.copytree(ROOT / "tests/kept/format-1-histogram", tmp_path / "out")
    files = data_files(out)
    (out / "manifest.json").write_text("")
    dataset = cl.ChungLu(cl.power_law(200, exponent=2.5, mean_degree=6), seed=1).to_parquet(out)
    assert (dataset.fingerprint, dataset.verify().problems) == ("8a344daa081c6228", [])
    assert data_files(out) == files


@pytest.mark.parametrize(
    "harm", [UNREADABLE["cut short"], lambda data: data.replace(b'"seed": 1', b'"seed": 2')]
)
def test_a_run_whose_record_is_damaged_begins_again(harm, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(graph_tables, "write_partition", lambda *args: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            write(GRAPHS["law"](), tmp_path)
    (file := tmp_path / "incomplete/run.json").write_bytes(harm(file.read_bytes()))
    with pytest.raises(cl.InputError, match=r"run\.json is damaged"):
        cl.resume(tmp_path)
    with pytest.warns(UserWarning, match="begins again"):
        assert write(GRAPHS["law"](), tmp_path).verify().problems == []


def test_tables_that_a_damaged_manifest_cannot_name_are_left_with_a_warning(tmp_path):
    trips().to_parquet(tmp_path)
    (tmp_path / "manifest.json").write_text("")
    with pytest.warns(UserWarning, match="no part of the dataset: tickets"):
        assert write(GRAPHS["law"](), tmp_path, overwrite=True).verify().problems == []
