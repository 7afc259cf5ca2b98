"""Reading tables with their keys, and refusing those that can't be copied."""

import contextlib
import datetime
import gzip
import sqlite3
import uuid

import duckdb
import pandas
import polars
import pyarrow as pa
import pytest
from databases import rows_of, table, written

import chunglu_dask as cl
from chunglu_dask.models.table_replica import links

SCHEMA = """# Grüße
[person]
file = 'data\\person.csv'
key = "id"
unique = "mail"
references = { city = "city" }

[city]
key = "name"
scale = 1

[knows]
file = "data/knows.txt"
sep = ";"
header = false
names = ["a", "b"]
references = { a = "person", b = "person" }
"""
DDL = """
CREATE TABLE "Sh op" (id INTEGER PRIMARY KEY, code TEXT UNIQUE, price NUMERIC(5, 2), "a""b" BLOB);
CREATE TABLE sale (shop INTEGER REFERENCES "sh op", code TEXT REFERENCES "Sh op" (CODE), n INTEGER,
    mail TEXT, PRIMARY KEY (shop, n));
CREATE UNIQUE INDEX mails ON sale (mail);
CREATE TABLE empty (id INTEGER PRIMARY KEY, name TEXT);
CREATE VIEW unread AS SELECT 1;
INSERT INTO "Sh op" VALUES (1, 'x', 2, NULL), (2, 'y', 3, NULL);
INSERT INTO sale VALUES (1, 'y', 1, 'm'), (1, NULL, 2, NULL);
"""


def database(path, script):
    with contextlib.closing(
        (sqlite3 if path.suffix == ".sqlite" else duckdb).connect(path)
    ) as each:
        (each.executescript if path.suffix == ".sqlite" else each.execute)(script)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_schema_reads_the_same_however_windows_saved_it(encoding, tmp_path):
    (tmp_path / "data").mkdir()
    files = {"shop.toml": SCHEMA, "data/knows.txt": "1;2\n"}
    for name, text in {**files, "data/person.csv": "id,mail,city\n1,a,Köln\n2,b,\n"}.items():
        (tmp_path / name).write_text(text, encoding, newline="\r\n")
    rows = rows_of(written(tmp_path / "out", tmp_path / "shop.toml", scale=2))
    assert {name: each.to_pydict() for name, each in rows.items()} == {
        "city": {"name": ["Köln"]},
        "knows": {"a": [1, 11], "b": [2, 12]},
        "person": {
            "id": [1, 2, 11, 12],
            "mail": ["a", "b", "a~1", "b~1"],
            "city": ["Köln", None] * 2,
        },
    }


@pytest.mark.parametrize("name", ["a.sqlite", "a.duckdb", "packed.sqlite"])
def test_a_database_gives_its_declared_keys(name, tmp_path):
    file = database(tmp_path / name, DDL)
    if name.startswith("packed"):
        file.write_bytes(gzip.compress(file.read_bytes()))
    before = file.read_bytes()
    rows = rows_of(written(tmp_path / "out", file, scale=2, crossing=0))
    assert list(rows) == ["Sh op", "empty", "sale"]
    assert rows["sale"].to_pydict() == {
        "shop": [1, 1, 11, 11],
        "code": ["y", None, "y~1", None],
        "n": [1, 2, 1, 2],
        "mail": ["m", None, "m~1", None],
    }
    assert not pa.types.is_integer(rows["Sh op"]["price"].type)
    assert rows["Sh op"]['a"b'].type == pa.binary()
    assert file.read_bytes() == before


def test_duckdb_keeps_its_types(tmp_path):
    script = f"""CREATE SCHEMA s; CREATE TABLE s.t (id UUID PRIMARY KEY, a INT[], b TIME,
        c DECIMAL(7, 2), d TIMESTAMPTZ, e STRUCT(x TINYINT), f MAP(TEXT, INT), g UINTEGER,
        h TIMESTAMP_NS); CREATE TABLE s.u (t UUID REFERENCES s.t);
        INSERT INTO s.t (id, a) VALUES ('{uuid.UUID(int=5)}', [1]);
        INSERT INTO s.u SELECT id FROM s.t"""
    file = database(tmp_path / "a.duckdb", script)
    written(tmp_path / "out", file, scale=3)
    with duckdb.connect(file) as source:
        copies = [f"'{tmp_path}/out/tables/s.{name}/*.parquet'" for name in "tu"]
        types = [list(map(str, source.sql(f"FROM {each}").types)) for each in ("s.t", copies[0])]
        assert types[0] == types[1]
        assert source.execute(
            f"SELECT count(*) FROM {copies[0]} JOIN {copies[1]} u ON id = u.t"
        ).fetchall() == [(3,)]


def test_sqlite_values_of_several_types_become_text(tmp_path):
    file = database(tmp_path / "a.sqlite", "CREATE TABLE t (x); INSERT INTO t VALUES (1), ('a')")
    with pytest.warns(UserWarning, match=r"t\.x has values of the types integer, text"):
        assert rows_of(written(tmp_path / "out", file))["t"]["x"].to_pylist() == ["1", "a"]


def test_frames_work_and_a_reference_with_gaps_may_be_floats(tmp_path):
    schema = {
        "p": {"file": polars.DataFrame({"id": [1, 2], "tags": [["a"], []]}), "key": "id"},
        "q": {
            "file": pandas.DataFrame({"p": [2, None], "x": [[1], [2]]}),
            "references": {"p": "p"},
        },
    }
    rows = rows_of(written(tmp_path, schema, scale=2))
    assert rows["q"].to_pydict() == {"p": [2.0, None, 12.0, None], "x": [[1], [2]] * 2}
    assert rows["p"]["tags"].to_pylist() == [["a"], []] * 2


def dangling():
    return {
        "a": table("id", id=[1, 2]),
        "b": table("id", {"a": "a"}, id=[1, 2], a=[1, 11]),
        "c": table(None, {"b": "b"}, b=[1, 2]),
    }


def test_rows_that_refer_to_no_row_are_dropped_in_turn_or_kept(tmp_path):
    with pytest.warns(UserWarning, match="Dropped 1 of the 2 rows of [bc]"):
        rows = rows_of(written(tmp_path / "drop", dangling(), scale=2, dangling="drop"))
    assert (rows["b"]["a"].to_pylist(), rows["c"]["b"].to_pylist()) == ([1, 11], [1, 11])
    rows = rows_of(kept := written(tmp_path / "keep", dangling(), scale=2, dangling="keep"))
    assert rows["b"]["a"].to_pylist() == [1, 11, 101, 11]
    assert rows["a"]["id"].to_pylist() == [1, 2, 101, 102]
    assert kept.verify().ok


@pytest.mark.parametrize("first", [1_700_000_000_000_000_000, 2**63 - 20])
def test_long_keys_of_a_small_range_are_copied_end_to_end(first, tmp_path):
    ids = [first + 3, first]
    schema = {"p": table("id", id=ids), "t": table(None, {"p": "p"}, p=[first, None, first])}
    rows = rows_of(dataset := written(tmp_path, schema, scale=4, crossing=0))
    assert rows["p"]["id"].to_pylist() == [each + 4 * copy for copy in range(4) for each in ids]
    assert rows["t"]["p"].to_pylist()[-3:] == [first + 12, None, first + 12]
    assert dataset.verify().ok


PEOPLE = table("id", id=[1, 2], mail=["a", "a"])
REFUSED = {
    "t.id is a key, but 7 is in both row 1 and row 3": ({"t": table("id", id=[7, 8, 7])}, {}),
    "t.id is a key, but is null in row 2": ({"t": table("id", id=[7, None])}, {}),
    r"t \(a, b\) is a key, but 1, 2 is in both": ({"t": table(["a", "b"], a=[1, 1], b=[2, 2])}, {}),
    "p.mail is declared unique.* 'a' is in both": ({"p": PEOPLE}, {"unique": ["p.mail"]}),
    "b.a is 11 in row 2, which refers to no row of a.*--dangling": (dangling(), {}),
    "no table 'q', only: p": ({"p": {**PEOPLE, "references": {"id": "q"}}}, {}),
    "no table 'P', only: p. Did you mean 'p'": ({"p": PEOPLE}, {"scales": {"P": 1}}),
    "no table 'x'": ({"p": PEOPLE}, {"unique": "x.mail"}),
    "takes TABLE.COLUMN": ({"p": PEOPLE}, {"unique": "mail"}),
    "p has no column 'email'.*mean 'mail'": ({"p": PEOPLE}, {"unique": "p.email"}),
    "p has no column 'ID'": ({"p": {**PEOPLE, "key": "ID"}}, {}),
    "no setting 'referenecs'.*mean 'references'": ({"p": {**PEOPLE, "referenecs": {}}}, {}),
    r"p \(id, mail\) refers to p. A reference of several": (
        {"p": {**PEOPLE, "references": {"id,mail": "p"}}},
        {},
    ),
    r"whose key is \(id, mail\)": (
        {"p": {**PEOPLE, "key": ["id", "mail"]}, "t": table(None, {"x": "p"}, x=[1])},
        {},
    ),
    "t.x refers to t, which has no key": ({"t": table(None, {"x": "t"}, x=[1])}, {}),
    "t.x refers to p, but t has the scale 2 and p 50": (
        {"p": PEOPLE, "t": table("x", {"x": "p"}, scale=2, x=[1])},
        {},
    ),
    "t.x refers.* is unique, and would repeat": (
        {"p": PEOPLE, "t": table("x", {"x": "p"}, x=[1])},
        {"scales": {"p": 2}},
    ),
    "t.id would overflow: its 9 would become 450.*at most 14": (
        {"t": table("id", id=pa.array([1, 9], pa.int8()))},
        {},
    ),
    "names a column twice": ({"t": table(["id", "id"], id=[1])}, {}),
    "t.x is text.*--dangling drop": ({"p": PEOPLE, "t": table(None, {"x": "p"}, x=[""])}, {}),
    "t.x would overflow": (
        {"p": PEOPLE, "t": table(None, {"x": "p"}, x=pa.array([1], pa.int8()))},
        {"scale": 70},
    ),
    "t.id would overflow.*Make it text": ({"t": table("id", id=[1, 2**62])}, {}),
    "t.id must differ.*has 1.5": ({"t": table("id", id=[1.5])}, {}),
    "t.id must differ.*date32.*scale of 1": (
        {"t": table("id", id=[datetime.date(2020, 1, 1)])},
        {},
    ),
    "t.x is text, but refers to p.id, which is int64": (
        {"p": PEOPLE, "t": table(None, {"x": "p"}, x=["a"])},
        {},
    ),
    "'../x' would be a folder": ({"../x": PEOPLE}, {}),
    "'nul' would be a folder": ({"nul": PEOPLE}, {}),
    "p and P would be one folder": ({"p": PEOPLE, "P": PEOPLE}, {}),
    "p has no file, and no table refers to it": ({"p": {"key": "id"}}, {}),
    "The table p: .*nowhere.csv does not exist": ({"p": {"file": "nowhere.csv"}}, {}),
    "'p' is no table": ({"p": "p.csv"}, {}),
    "has no tables": ({}, {}),
    "must be a number from 0 to 1": ({"p": PEOPLE}, {"crossing": 2}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_before_anything_is_written(message, tmp_path):
    schema, options = REFUSED[message]
    with pytest.raises(cl.InputError, match=message):
        written(tmp_path / "out", schema, **{"scale": 50, **options})
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["a.sqlite", "a.duckdb"])
def test_a_declared_reference_of_several_columns_is_refused(name, tmp_path):
    script = """CREATE TABLE p (a INT, b INT, PRIMARY KEY (a, b));
        CREATE TABLE t (x INT, y INT, FOREIGN KEY (x, y) REFERENCES p (a, b))"""
    with pytest.raises(cl.InputError, match=r"t \(x, y\) refers to p. A reference of several"):
        cl.TableReplica(database(tmp_path / name, script))


def test_a_file_that_is_no_database_and_a_damaged_one_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    with pytest.raises(cl.InputError, match="must be a SQLite or DuckDB database, or a schema"):
        cl.TableReplica(tmp_path / "a.csv")
    for file in (database(tmp_path / name, DDL) for name in ("a.sqlite", "a.duckdb")):
        with pytest.raises(cl.InputError, match=r"is a database.*--tables"):
            cl.ChungLu.like(file)
        file.write_bytes(file.read_bytes()[:5000])
        with pytest.raises(cl.InputError, match="damaged"):
            cl.TableReplica(file)


def test_a_source_past_the_limit_is_refused_with_advice_that_works(monkeypatch):
    monkeypatch.setattr(links, "MOST_LINKS", 1)
    schema = {"t": table("id", {"up": "t"}, id=[1, 2], up=[2, 1])}
    with pytest.raises(cl.InputError, match=r"2 references .* up to 1\. With crossing=0"):
        cl.TableReplica(schema, scale=2).plan()
    assert cl.TableReplica(schema, scale=2, crossing=0).plan().num_rows == 4


@pytest.mark.filterwarnings("ignore:t.x becomes")
@pytest.mark.parametrize("values", [["1", "", None, "n/a", "2"], [1, 0.5, None, 1e30, 2]])
def test_a_reference_that_could_be_no_key_is_dropped_as_dangling(values, tmp_path):
    schema = {"p": table("id", id=[1, 2]), "t": table(None, {"x": "p"}, x=values)}
    with pytest.warns(UserWarning, match="Dropped 2 of the 5 rows of t, whose x can be no key"):
        dataset = written(tmp_path, schema, scale=2, dangling="drop")
    assert rows_of(dataset)["t"]["x"].to_pylist() == [1, None, 2, 11, None, 12]


@pytest.mark.filterwarnings("ignore:t.x becomes")
def test_keys_that_repeat_once_they_are_numbers_are_refused():
    schema = {"p": table("id", id=[1, 2]), "t": table("x", {"x": "p"}, x=["1", "01"])}
    with pytest.raises(cl.InputError, match=r"t\.x is a key, but 1 is in both row 1 and row 2"):
        cl.TableReplica(schema, scale=2)


@pytest.mark.parametrize("name", ["mail", "a, b", "it's", 'say "a"', "[a]", "a\\b", "NULL"])
def test_a_unique_index_of_duckdb_is_found_whatever_its_column_is_called(name, tmp_path):
    column = '"' + name.replace('"', '""') + '"'
    with duckdb.connect(tmp_path / "t.duckdb", config={"threads": 1}) as database:
        database.execute(f"CREATE TABLE t AS SELECT 'x' AS {column}")
        database.execute(f"CREATE UNIQUE INDEX i ON t ({column})")
    dataset = written(tmp_path / "out", tmp_path / "t.duckdb", scale=2)
    assert rows_of(dataset)["t"][name].to_pylist() == ["x", "x~1"]
