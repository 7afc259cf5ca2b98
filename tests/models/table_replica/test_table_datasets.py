"""A replica of tables as a dataset: its types, its runs, its checks and its commands."""

import datetime
import decimal
import itertools
import json
import shutil
import uuid
from pathlib import Path

import duckdb
import numpy as np
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from databases import Judge, rentals, rows_of, table, with_nulls, written
from support import ROOT, snapshot

import chunglu_dask as cl
from chunglu_dask.cli.commands import chunglu
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.models.table_replica import checks, copies
from chunglu_dask.storage.parquet.tables import table_digest

VALUES = {
    "list": [[1, None], None, []],
    "record": [{"a": 1, "b": ["x"]}, None, {"a": None, "b": []}],
    "map": pa.array([[("a", 1)], [], None], pa.map_(pa.string(), pa.int64())),
    "price": pa.array(
        [decimal.Decimal("1.50"), None, decimal.Decimal("-2.25")], pa.decimal128(9, 2)
    ),
    "when": pa.array([1, None, 3], pa.timestamp("ns")),
    "day": [datetime.date(2020, 1, 2)] * 3,
    "time": [datetime.time(1, 2), None, None],
    "real": [float("nan"), -0.0, None],
    "bytes": [b"\xff", b"", None],
    "small": pa.array([1, 2, 255], pa.uint8()),
    "truth": [True, None, False],
}
KEYS = {
    "int16": pa.array([-3, 0, 9], pa.int16()),
    "int32": pa.array([7, 5, 6], pa.int32()),
    "wide int32": pa.array([-(2**30) - 5, 5, 6], pa.int64()),
    "uint64": pa.array([7, 5, 6], pa.uint64()),
    "float": pa.array([1.0, 2.0, 3.0]),
    "decimal": pa.array([1, 2, 3], pa.decimal128(12)),
    "text": pa.array(["a", "a~1", "a~~2"]),
    "long text": pa.array(["", "é\n", "~"], pa.large_string()),
    "bytes": pa.array([b"\xff", b"\xff~1", b""]),
    "uuid": pa.array([uuid.UUID(int=i).bytes for i in range(3)], pa.uuid()),
}


@pytest.fixture(scope="module")
def replica():
    return cl.TableReplica(rentals(60), scale=9, scales={"film": 4}, seed=1)


@pytest.fixture
def dataset(replica, tmp_path):
    return replica.to_parquet(tmp_path / "shop", partitions=30)


def command(*args, status=0):
    result = CliRunner().invoke(chunglu, list(map(str, args)))
    assert result.exit_code == status, result.exception or result.output
    return result


def digests(dataset):
    return {name: table_digest(rows) for name, rows in rows_of(dataset).items()}


@pytest.mark.parametrize("layout", [{}, {"compression": "zstd"}, {"encoding": "plain"}], ids=str)
def test_the_columns_keep_their_names_order_types_and_values(layout, tmp_path):
    source = pa.table({**VALUES, "id": [1, 2, 3], "up": pa.array([None, 1, 1], pa.int32())})
    schema = {"t": {"file": source, "key": "id", "references": {"up": "t"}}}
    dataset = cl.TableReplica(schema, scale=4).to_parquet(tmp_path, **layout)
    rows, files = rows_of(dataset)["t"], f"{tmp_path}/tables/t/*.parquet"
    assert rows.schema == source.schema
    assert table_digest(rows.select(VALUES)) == table_digest(
        pa.concat_tables([source.select(VALUES)] * 4)
    )
    ups = [None, 1, 1, None, 11, 11, None, 21, 21, None, 31, 31]
    assert rows["up"].to_pylist() == polars.read_parquet(files)["up"].to_list() == ups
    assert duckdb.execute("SELECT list(up) FROM read_parquet(?)", [files]).fetchall() == [(ups,)]
    assert dataset.verify().problems == []
    shutil.rmtree(tmp_path / "tables")
    assert cl.resume(tmp_path).manifest["files"] == dataset.manifest["files"]


@pytest.mark.parametrize("kind", KEYS)
def test_keys_of_each_type_stay_apart_and_references_follow(kind, tmp_path):
    keys = KEYS[kind]
    schema = {"t": table("id", {"up": "t"}, id=keys, up=keys.take([1, None, 0]))}
    rows = rows_of(dataset := written(tmp_path, schema, scale=25))["t"]
    ids, ups = rows["id"].to_pylist(), rows["up"].to_pylist()
    assert rows.schema.types == [keys.type] * 2
    assert (len(set(ids)), ids[:3]) == (75, keys.to_pylist())
    assert (ups[::3], ups[1::3], ups[2::3]) == (ids[1::3], [None] * 25, ids[::3])
    assert dataset.verify().problems == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", [pa.int32(), pa.int64()])
def test_numbers_that_are_encoded_once_are_right_in_every_row_group(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "_GROUP_ROWS", 2048)
    random = np.random.default_rng(1)
    ends = {
        name: with_nulls(random.integers(size, size=600), random).cast(kind)
        for name, size in {"few": 22, "many": 600, "shared": 5}.items()
    }
    schema = {
        "a": table("id", id=pa.array(range(20), kind)),
        "b": table("id", scale=7, id=pa.array(range(5), kind)),
        "t": table(
            "id",
            {"few": "a", "many": "t", "shared": "b"},
            id=pa.array(random.permutation(600), kind),
            **ends,
        ),
    }
    dataset = written(tmp_path, schema, scale=20, crossing=0.05, dangling="keep")
    assert dataset.verify().problems == []
    file = pq.ParquetFile(path := tmp_path / "tables/t/part-00000.parquet")
    assert [file.metadata.row_group(3).column(i).has_dictionary_page for i in range(4)] == [
        0,
        1,
        0,
        1,
    ]
    assert (
        polars.read_parquet(path).to_arrow()
        == file.read()
        == pa.table(duckdb.read_parquet(str(path)))
    )
    for group, place in itertools.product(range(file.num_row_groups), range(4)):
        bounds, values = (
            file.metadata.row_group(group).column(place).statistics,
            file.read_row_group(group)[place],
        )
        assert pc.min_max(values).as_py() == {"min": bounds.min, "max": bounds.max}
        assert values.null_count == bounds.null_count


def test_keys_of_several_columns_stay_unique(tmp_path):
    schema = {
        "order": table("id", id=[1, 2]),
        "line": table(["order", "n"], {"order": "order"}, order=[1, 1, 2], n=[1, 2, 1]),
        "month": table(["year", "month"], year=[2020, 2020], month=[1, 2]),
    }
    rows = rows_of(written(tmp_path, schema, scale=2))
    assert rows["line"].to_pydict() == {"order": [1, 1, 2, 11, 11, 12], "n": [1, 2, 1] * 2}
    assert rows["month"].to_pydict() == {"year": [2020, 2020, 12020, 12020], "month": [1, 2] * 2}


def test_an_empty_table_a_single_table_and_a_scale_of_one_work(tmp_path):
    nothing = pa.array([], pa.int64())
    schema = {
        "none": table("id", {"up": "none"}, id=nothing, up=nothing),
        "t": table("id", {"up": "none"}, id=[1, 2], up=pa.nulls(2)),
    }
    dataset = written(tmp_path / "a", schema, scale=3)
    assert {name: len(rows) for name, rows in rows_of(dataset).items()} == {"none": 0, "t": 6}
    assert dataset.verify().ok
    assert rows_of(written(tmp_path / "b", {"t": table(x=[1])}, scale=3))["t"].to_pydict() == {
        "x": [1] * 3
    }
    same = rows_of(written(tmp_path / "c", rentals(60)))
    assert same == {name: entry["file"] for name, entry in rentals(60).items()}


def test_one_seed_gives_the_same_rows_however_it_is_run(replica, dataset, client, tmp_path):
    other = replica.to_parquet(tmp_path / "dask", client=client, compression="snappy")
    assert len(dataset.manifest["files"]) > len(other.manifest["files"])
    assert (digests(other), other.fingerprint) == (digests(dataset), dataset.fingerprint)
    assert other.verify(client).ok
    second = written(tmp_path / "second", rentals(60), scale=9, scales={"film": 4}, seed=2)
    assert second.fingerprint != dataset.fingerprint
    assert digests(second) != digests(dataset)


def test_a_table_longer_than_a_row_group_gives_the_same_rows(
    replica, dataset, tmp_path, monkeypatch
):
    monkeypatch.setattr(copies, "_GROUP_ROWS", 128)
    sliced = replica.to_parquet(tmp_path / "sliced", partitions=17)
    monkeypatch.undo()
    assert sliced.verify().problems == []
    for name in ("rental", "friend", "customer"):
        assert rows_of(sliced)[name].sort_by("id") == rows_of(dataset)[name].sort_by("id")


def test_a_seed_keeps_its_rows_and_a_kept_dataset_opens_and_is_repaired(tmp_path):
    kept = cl.open_dataset(shutil.copytree(ROOT / "tests/kept/tables/format-4", tmp_path / "kept"))
    before = digests(kept)
    assert kept.verify().problems == []
    assert kept.crossing_share > 0
    shutil.rmtree(tmp_path / "kept/tables")
    assert digests(cl.resume(kept.path)) == before


def test_the_plan_tells_the_rows_and_about_the_size(tmp_path):
    replica = cl.TableReplica(rentals(60), scale=300, seed=1)
    plan, dataset = replica.plan(), replica.to_parquet(tmp_path)
    assert {name: each["rows"] for name, each in plan.tables.items()} == {
        name: len(rows) for name, rows in rows_of(dataset).items()
    }
    size = sum(entry["bytes"] for entry in dataset.manifest["files"])
    assert plan.expected_bytes == pytest.approx(size, rel=0.3)


def test_an_interrupted_run_goes_on_without_its_source(replica, dataset, tmp_path, monkeypatch):
    write = copies.TableCopies.write

    def failing(self, *args):
        if "code" in self.rows.column_names:  # the smallest table, which is written last
            raise KeyboardInterrupt
        return write(self, *args)

    with monkeypatch.context() as patch:
        patch.setattr(copies.TableCopies, "write", failing)
        with pytest.raises(KeyboardInterrupt):
            replica.to_parquet(tmp_path / "cut", partitions=30)
    resumed = cl.resume(tmp_path / "cut")
    assert resumed.resumed_partitions > 0
    assert resumed.manifest["files"] == dataset.manifest["files"]


@pytest.mark.slow
def test_damage_is_found_and_only_that_is_repaired(replica, dataset):
    before, file = snapshot(dataset.path), "tables/rental/part-00001.parquet"
    Path(dataset.path, file).write_bytes(b"PAR1")
    assert file in dataset.verify().problems[0]
    assert "with 1 of" in command("generate", dataset.path).output
    after = snapshot(dataset.path)
    assert after.pop(file)[1] == before.pop(file)[1]
    assert after == before
    Path(dataset.path, "model_tables/source_0.parquet").unlink()
    with pytest.raises(cl.InputError, match="its input is still needed"):
        cl.resume(dataset.path)
    assert replica.to_parquet(dataset.path).verify().ok
    Path(dataset.path, "manifest.json").write_bytes(after["manifest.json"][1][:900])
    with pytest.warns(UserWarning, match="has been rebuilt"):
        assert replica.to_parquet(dataset.path, partitions=30).verify().ok


@pytest.mark.parametrize(
    ("name", "column", "value", "failed"),
    [
        ("rental", "id", 0, [checks.KEYS, checks.ROWS]),
        ("customer", "email", "p0@example.org~99", [checks.KEYS, checks.ROWS]),
        ("rental", "customer", 99999, [checks.REFERENCES, checks.ROWS]),
        ("rental", "film", None, [checks.REFERENCES, checks.ROWS]),
        ("payment", "amount", -1, [checks.ROWS]),
    ],
)
def test_the_checks_look_at_the_rows_themselves(name, column, value, failed, replica, tmp_path):
    dataset, file = replica.to_parquet(tmp_path), tmp_path / f"tables/{name}/part-00000.parquet"
    rows = pq.read_table(file)
    changed = pa.array([*rows[column].to_pylist()[:-1], value], rows[column].type)
    pq.write_table(rows.set_column(rows.column_names.index(column), column, changed), file, 100)
    found = checks.table_checks(replica._model, dataset._folder, LocalRunner())
    assert [check for check, problems in found.items() if problems] == failed
    assert f"{name}/part-00000.parquet: {column}" in found[failed[0]][0]


def test_tables_and_graphs_replace_each_other_only_when_told(replica, dataset):
    graph, folder = cl.ChungLu([2, 2, 2, 2], seed=1), Path(dataset.path)
    with pytest.raises(cl.InputError, match="scale is 9 there and 8 here"):
        written(folder, rentals(60), scale=8, scales={"film": 4})
    with pytest.raises(cl.InputError, match="holds different tables"):
        graph.to_parquet(folder)
    assert graph.to_parquet(folder, overwrite=True).verify().ok
    assert {each.name for each in folder.iterdir()} == {"edges", "vertices", "manifest.json"}
    assert replica.to_parquet(folder, overwrite=True).verify().ok
    assert {each.name for each in folder.iterdir()} == {"tables", "model_tables", "manifest.json"}


def test_what_needs_a_single_graph_says_so_and_its_advice_works(dataset):
    for call in (
        *(dataset.edges, dataset.labels, dataset.to_networkx, dataset.plot_degrees),
        lambda: cl.likeness([(0, 1)], dataset),
        lambda: cl.likeness([(0, 1)], dataset.path),
        lambda: cl.compare(dataset.path),
        lambda: cl.Replica(dataset),
    ):
        with pytest.raises(cl.InputError, match="holds tables, but this needs a single graph"):
            call()
    with pytest.raises(cl.InputError, match=r"Name the file \.sql"):
        dataset.export("edges.csv")
    assert cl.ChungLu.like(f"{dataset.path}/tables/friend", columns=["a", "b"]).num_nodes == 9 * 60


def test_the_report_shows_each_table_and_link_as_text(tmp_path):
    schema = {"a b": table("<i>$x^$", {"<b>$^$": "a b"}, **{"<i>$x^$": [1, 2], "<b>$^$": [2, 1]})}
    assert written(tmp_path / "out", schema, scale=2).report(tmp_path / "page.html").ok
    page = (tmp_path / "page.html").read_text()
    assert "a b.&lt;b&gt;" in page
    assert "not fit to share" in page
    assert "<i>" not in page


def test_the_command_is_the_whole_job(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    with duckdb.connect("shop.duckdb") as database:
        database.execute("CREATE TABLE city (id INT PRIMARY KEY); INSERT INTO city VALUES (1)")
        database.execute("CREATE TABLE p (id INT PRIMARY KEY, mail TEXT, city INT REFERENCES city)")
        database.execute("INSERT INTO p VALUES (1, 'a', 1), (2, 'b', NULL)")
    source = (
        "--tables",
        "shop.duckdb",
        "--scale",
        "1k",
        "--table-scale",
        "city=1",
        "--unique",
        "p.mail",
    )
    assert json.loads(command("plan", *source, "--json").stdout)["num_rows"] == 2001
    with caplog.at_level("INFO", "chunglu_dask"):
        assert (
            "2,001 rows in 2 tables" in command("generate", "big", *source, "--crossing", 0).output
        )
    assert "not fit to share" in caplog.text
    assert "Found all rows" in command("generate", "big", *source, "--crossing", 0).output
    assert json.loads(command("verify", "big", "--json").stdout)["ok"]
    assert "CREATE TABLE" in command("export", "big", "-", "--format", "sql").stdout
    assert Judge(rows_of(cl.open_dataset("big")))("SELECT count(DISTINCT mail) FROM p") == 2000
    for wrong, said in {
        ("generate", "x", *source, "--like", "f"): "--like does not go with --tables",
        ("generate", "x", *source, "--shuffle-ids"): "--shuffle-ids does not go with --tables",
        ("generate", "x", *source, "--both-directions"): "does not go with --tables",
        ("generate", "x", *source, "--table-scale", "3"): "such as genre=1",
        ("generate", "x", *source, "--table-scale", "city=2"): "two scales",
        ("generate", "x", "--unique", "p.mail"): "--unique needs --tables",
        ("summarize", "--tables", "shop.duckdb"): "needs a single graph",
    }.items():
        assert said in command(*wrong, status=2).output
    assert not Path("x").exists()


def test_a_large_scale_is_planned_without_making_rows():
    plan = cl.TableReplica({"t": table("id", id=np.arange(1000))}, scale=10**8).plan()
    assert plan.num_rows == 10**11
