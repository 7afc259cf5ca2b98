"""A column of any Arrow type reads rightly in Spark, DuckDB and Polars, or a warning says how."""

import datetime
import decimal
import shutil
import uuid
import warnings
from decimal import Decimal

import duckdb
import numpy as np
import pandas
import polars
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from support import ROOT

import chunglu_dask as cl
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.parquet.portable import portable
from chunglu_dask.storage.parquet.tables import read_table, table_digest, write_table

NOON, SECONDS = datetime.datetime(2020, 2, 29, 12), 1_582_977_600
AT_NOON = NOON.replace(tzinfo=datetime.UTC)
MICROSECOND = datetime.timedelta(microseconds=1)
ID = uuid.UUID(int=2**100 + 7)
NANOSECONDS = pa.timestamp("ns")


def case(value, kind, read=..., warning=None):
    """A value and a null, sliced from a longer array; what readers get; a word of the warning."""
    return pa.array([None, value, None], kind)[1:], value if read is ... else read, warning


def extension(kind, value, read, warning=None):
    storage = pa.array([value, None], kind.storage_type)
    return pa.ExtensionArray.from_storage(kind, storage), read, warning


CASES = {
    "null": case(None, pa.null()),
    "bool": case(True, pa.bool_()),
    **{f"int{bits}": case(-(2 ** (bits - 1)), f"int{bits}") for bits in (8, 16, 32, 64)},
    **{f"uint{bits}": case(2**bits - 1, f"uint{bits}") for bits in (8, 16, 32, 64)},
    **{
        f"float{bits}": case(np.dtype(f"f{bits // 8}").type(1.5), f"float{bits}")
        for bits in (16, 32, 64)
    },
    **{str(kind): case("Zoë", kind) for kind in (pa.string(), pa.large_string(), pa.string_view())},
    **{
        str(kind): case(b"\xff\0", kind)
        for kind in (pa.binary(), pa.large_binary(), pa.binary_view())
    },
    "fixed_binary": case(b"\xff" * 16, pa.binary(16)),
    "empty_binary": case(b"", pa.binary(0)),
    "date32": case(datetime.date(1500, 3, 1), pa.date32()),
    "date64": case(NOON.date(), pa.date64()),
    "date64_with_a_time": case(-1, pa.date64(), datetime.date(1969, 12, 31), "time of day"),
    **{f"timestamp_{unit}": case(NOON, pa.timestamp(unit)) for unit in ("s", "ms", "us", "ns")},
    "nanoseconds": case(SECONDS * 10**9 + 1999, NANOSECONDS, NOON + MICROSECOND, "1 time is cut"),
    "before_1970": case(-1, NANOSECONDS, datetime.datetime(1970, 1, 1) - MICROSECOND, "is cut"),
    "far_future": case(2**62, pa.timestamp("ms"), warning="numbers of ms"),
    "utc": case(SECONDS, pa.timestamp("s", "UTC"), AT_NOON),
    "named_zone": case(SECONDS, pa.timestamp("s", "Asia/Kolkata"), AT_NOON),
    "whole_hours": case(SECONDS, pa.timestamp("s", "-08:00"), AT_NOON),
    "half_hours": case(SECONDS, pa.timestamp("s", "+05:30"), AT_NOON, "+05:30"),
    "unknown_zone": case(SECONDS * 10**9, pa.timestamp("ns", "Mars/Base"), AT_NOON, "in UTC"),
    "time_s": case(36_000, pa.time32("s"), "10:00:00", "times of day"),
    "time_ms": case(36_000_000, pa.time32("ms"), "10:00:00", "times of day"),
    "time_us": case(1_050_000, pa.time64("us"), "00:00:01.05", "times of day"),
    "time_ns": case(1, pa.time64("ns"), "00:00:00.000000001", "times of day"),
    "duration_s": case(90, pa.duration("s"), 90, "as seconds"),
    "duration_ms": case(-1500, pa.duration("ms"), Decimal("-1.5"), "as seconds"),
    "duration_ns": case(2**63 - 1, pa.duration("ns"), Decimal("9223372036.854775807"), "seconds"),
    "interval": case((1, 2, -3_500_000_000), pa.month_day_nano_interval(), "P1M2DT-3.5S", "text"),
    **{
        f"decimal{bits}": case(Decimal("-12.50"), getattr(pa, f"decimal{bits}")(9, 2))
        for bits in (32, 64, 128, 256)
    },
    "wide_type": case(Decimal("1.25"), pa.decimal256(70, 2)),
    "wide_value": case(Decimal(10**50), pa.decimal256(70, 0), str(10**50), "38 digits"),
    "negative_scale": case(Decimal("1.2E+4"), pa.decimal128(3, -2)),
    "large_scale": (
        pa.array([12, None], pa.decimal128(2)).view(pa.decimal128(2, 5)),
        Decimal("0.00012"),
        None,
    ),
    "dictionary": (pa.array(["a", None]).dictionary_encode(), "a", None),
    "dictionary_of_views": (
        pa.DictionaryArray.from_arrays([1, None], pa.array(["a", "b"], pa.string_view())),
        "b",
        None,
    ),
    "runs": (pc.run_end_encode(pa.array([1, 7, 7, None], pa.uint8()))[2:], 7, None),
    "uuid": extension(pa.uuid(), ID.bytes, str(ID), "UUIDs"),
    "json": extension(pa.json_(), '{"a": 1}', '{"a": 1}'),
    "bool8": extension(pa.bool8(), 2, True),
    "tensor": extension(pa.fixed_shape_tensor(pa.int8(), [1, 2]), [1, 2], [1, 2], "bare values"),
    "period": (pa.array(pandas.array(["2020-02", None], "period[M]")), "2020-02", "periods"),
    **{
        kind.__name__: case(["a", None], kind(pa.string_view()))
        for kind in (pa.list_, pa.large_list, pa.list_view, pa.large_list_view)
    },
    "fixed_list": case([1.0, 2.0], pa.list_(pa.float32(), 2)),
    "list_of_nulls": case([None], pa.list_(pa.null())),
    "list_of_times": case(
        [[SECONDS * 10**9 + 1]], pa.list_(pa.list_(NANOSECONDS)), [[NOON]], "cut"
    ),
    "struct": case(
        {"a": 200, "b": [60]},
        pa.struct({"a": pa.uint8(), "b": pa.list_(pa.time32("s"), 1)}),
        {"a": 200, "b": ["00:01:00"]},
        "times of day",
    ),
    "struct_names": case(
        {"a": 1, "A": 2}, pa.struct({"a": pa.int8(), "A": pa.int8()}), {"a": 1, "A_": 2}, "taken"
    ),
    "empty_struct": case({}, pa.struct([]), "{}", "no fields"),
    "map": case({"k": 5}, pa.map_(pa.string(), pa.duration("s")), warning="as seconds"),
    "union": (
        pa.UnionArray.from_sparse(
            pa.array([1, 0], pa.int8()), [pa.array([1, None]), pa.array(["a", "b"])]
        ),
        '"a"',
        "several types",
    ),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    table = pa.table({name: portable(values, None) for name, (values, *_) in CASES.items()})
    write_table(table, WriteOptions(), path := str(tmp_path_factory.mktemp("types") / "t.parquet"))
    return table, path


@pytest.mark.parametrize(
    "reader", [pytest.param("spark", marks=pytest.mark.slow), "duckdb", "polars"]
)
def test_each_type_is_read_rightly(written, reader, request):
    _, path = written
    if reader == "spark":
        rows = request.getfixturevalue("spark").read.parquet(path).toArrow()
    elif reader == "duckdb":
        rows = pa.table(duckdb.read_parquet(path))
    else:
        rows = polars.read_parquet(path).to_arrow()
    first, second = rows.to_pylist()
    pairs = [each.values() if isinstance(each, dict) else each for each in first["map"]]
    first["map"] = dict(map(tuple, pairs))
    with decimal.localcontext(prec=80):
        assert first == {name: read for name, (_, read, _) in CASES.items()}
    assert second == dict.fromkeys(CASES)


def test_a_warning_names_the_column_just_where_something_is_lost():
    for name, (values, _, word) in CASES.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            portable(pa.chunked_array([values[:1], values[1:]]), f"The column {name}")
        messages = [str(each.message) for each in caught]
        assert len(messages) == bool(word), name
        assert all(word in each and each.startswith(f"The column {name} ") for each in messages)


@pytest.mark.filterwarnings("error")
def test_portable_columns_stay_as_they_are_also_through_parquet(written):
    table, path = written
    read = read_table(Location.of(path))
    for name in CASES:
        assert portable(table[name], name).equals(table[name].chunk(0)), name
        assert table_digest(read.select([name])) == table_digest(table.select([name])), name
        for empty in (CASES[name][0][:0], pa.chunked_array([], CASES[name][0].type)):
            assert len(portable(empty, None)) == 0


def test_vectors_keep_their_fixed_size_and_nested_values_can_be_json():
    vectors = pa.array([[1, 2], [3, 4]], pa.list_(pa.uint8(), 2))
    assert portable(vectors, None).type == pa.list_(pa.int64(), 2)
    assert portable(vectors, None, nested_as_json=True).to_pylist() == ["[1, 2]", "[3, 4]"]


def timed_replica():
    """The kept datasets of this name have these columns in the types that they are given in."""
    nodes, ticks = np.arange(24), pa.array(np.arange(48) * 1_000_000_007)
    ends = {"src": np.tile(nodes, 2), "dst": np.append(nodes + 1, nodes + 2) % 24}
    times = {"when": NANOSECONDS, "clock": pa.time64("ns"), "took": pa.duration("ns")}
    source = pa.table(ends | {name: ticks.cast(kind) for name, kind in times.items()})
    with pytest.warns(UserWarning, match="attribute '(when|clock|took)' has") as caught:
        graph = cl.Replica(source, columns=["src", "dst"], attributes="all", scale=3, seed=5)
    assert len(caught) == 3
    return graph


@pytest.mark.slow
def test_spark_reads_a_replica_of_nanoseconds(tmp_path, spark):
    dataset = timed_replica().to_parquet(tmp_path)
    edges = spark.read.parquet(f"{dataset.path}/edges")
    (latest,) = edges.selectExpr("count(`when`)", "max(clock)", "max(took)").collect()
    assert tuple(latest) == (144, "00:00:47.000000329", Decimal("47.000000329"))


@pytest.mark.parametrize("state", ["unfinished", "format"])
def test_the_same_command_goes_on_in_the_types_of_an_older_release(state, tmp_path):
    out = shutil.copytree(ROOT / f"tests/kept/{state}-3-timed-replica", tmp_path / "out")
    (out / "edges/part-00001.parquet").unlink(missing_ok=True)
    dataset = timed_replica().to_parquet(out)
    assert (dataset.resumed_partitions, dataset.fingerprint) == (1, "78071d630c330bae")
    assert dataset.verify().problems == []
    assert pq.read_schema(out / "edges/part-00001.parquet").field("when").type == NANOSECONDS
