"""Files of edges hold what was written, for every reader. pyarrow is the oracle."""

import itertools
import tracemalloc
from pathlib import Path

import duckdb
import numpy as np
import pandas
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import chunglu_dask as cl
from chunglu_dask.buffers import as_numpy
from chunglu_dask.storage.checksums import checksum
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.parquet import (
    EDGE_SCHEMA,
    ROW_GROUP_ROWS,
    EdgeColumns,
    WriteOptions,
    edges,
    parquet_writer,
    read_batches,
    reading,
    write_edges,
)
from chunglu_dask.storage.parquet.arrow import UNREADABLE, read_arrays

LAYOUTS = [{}, {"compression": "zstd"}, {"encoding": "plain"}]
READERS = {
    "pyarrow": lambda path: pq.read_table(path).to_pandas(),
    "pandas": pandas.read_parquet,
    "polars": lambda path: polars.read_parquet(path).to_pandas(),
    "duckdb": lambda path: duckdb.read_parquet(path).df(),
}


class Weigher:
    def __init__(self, dtype):
        self.dtype = dtype

    def __call__(self, src, dst):
        return ((src ^ dst) % 1000 / 8).astype(self.dtype)

    def column(self):
        field = pa.field("weight", pa.from_numpy_dtype(self.dtype), nullable=False)
        return EdgeColumns(pa.schema([field]), lambda *ends: [pa.array(self(*ends))])


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "edges.parquet")


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(edges, "PAGE_ROWS", 300)
    monkeypatch.setattr(edges, "ROW_GROUP_ROWS", 800)


def awkward_rows():
    """Every width of difference, rising and falling, and the extremes."""
    random = np.random.default_rng(1)
    steps = [random.integers(0, 2**width, 600, np.uint64) for width in range(65)]
    extremes = np.tile([-(2**63), 2**63 - 1, 0, -1, 2**63 - 1, 2**63 - 1], 99)
    values = np.concatenate([np.cumsum(steps).view(np.int64), extremes])
    return np.array([values, values[::-1]])


def read(path):
    """Return the columns, on which pyarrow and our own reader must agree."""
    table = pq.read_table(path)
    found = np.array([column.to_numpy() for column in table.columns])
    ends = [np.empty((2, 0), int), *read_batches(Location.of(path), ["src", "dst"])]
    assert np.array_equal(np.hstack(ends), [table["src"], table["dst"]])
    return found


def row_groups(path):
    metadata = pq.read_metadata(path)
    return [*map(metadata.row_group, range(metadata.num_row_groups))]


@pytest.mark.parametrize("reader", [*READERS, pytest.param("spark", marks=pytest.mark.slow)])
@pytest.mark.parametrize("dtype", [np.float64, np.int64])
@pytest.mark.parametrize("length", [0, 1, 2, 65, 257, 258, None])
def test_readers_agree_on_awkward_files(reader, dtype, length, path, small_pages, request):
    rows, weigh = awkward_rows()[:, :length], Weigher(dtype)
    write_edges(path, [tuple(rows)], WriteOptions(), columns=weigh.column())
    expected = pandas.DataFrame({"src": rows[0], "dst": rows[1], "weight": weigh(*rows)})
    if reader == "spark":
        found = request.getfixturevalue("spark").read.parquet(path).toArrow().to_pandas()
    else:
        found = READERS[reader](path)
    pandas.testing.assert_frame_equal(found, expected, check_exact=True)


def test_every_length_around_the_end_of_a_block_a_page_and_a_row_group(path, small_pages):
    rows = awkward_rows()[:, 9000:]
    for length in (end + i for end in (3, 64, 256, 300, 514, 600, 900, 1800) for i in range(-3, 4)):
        assert write_edges(path, [tuple(rows[:, :length])], WriteOptions())["rows"] == length
        assert np.array_equal(read(path), rows[:, :length])


@pytest.mark.parametrize("excess", [-1, 0, 1])
def test_pages_of_the_real_size_may_be_full_of_the_widest_values(excess, path):
    shape = 2, edges.PAGE_ROWS + excess
    rows = np.random.default_rng(2).integers(-(2**63), 2**63, shape)
    write_edges(path, [tuple(rows)] * 5, WriteOptions(), direct=True)
    assert np.array_equal(read(path), np.tile(rows, 5))


@given(
    lengths=st.lists(st.integers(0, 3) | st.integers(0, 1000), max_size=12),
    layout=st.sampled_from(LAYOUTS),
    both=st.booleans(),
    dtype=st.sampled_from([None, np.float64, np.int64]),
)
def test_any_batches_are_written_with_their_mirrors_and_weights(
    tmp_path_factory, small_pages, lengths, layout, both, dtype
):
    path = str(tmp_path_factory.getbasetemp() / "batches.parquet")
    rows = np.random.default_rng(lengths).integers(0, 9, (sum(lengths), 2))
    batches = [tuple(part.T) for part in np.split(rows, np.cumsum(lengths, dtype=int))]  # strided
    weigh = dtype and Weigher(dtype)
    facts = write_edges(
        path, iter(batches), WriteOptions(both, **layout), columns=weigh and weigh.column()
    )

    table, found = pq.read_table(path), read(path)
    fields = [pa.field("weight", pa.from_numpy_dtype(dtype), False)] if dtype else []
    assert table.schema == pa.schema([*EDGE_SCHEMA, *fields])
    assert facts["rows"] == len(table)
    if dtype:
        assert np.array_equal(found[2], weigh(*found[:2].astype(int)))
    if both:
        mirrors = rows[rows[:, 0] != rows[:, 1], ::-1]
        assert sorted(found[:2].T.tolist()) == sorted([*rows.tolist(), *mirrors.tolist()])
    else:
        assert np.array_equal(found[:2].T, rows)


def test_our_own_pages_are_read_without_pyarrows_decoder(path, small_pages, monkeypatch):
    monkeypatch.delattr(reading, "read_row_groups")
    write_edges(path, [tuple(rows := awkward_rows())], WriteOptions())
    assert np.array_equal(np.hstack([*read_batches(Location.of(path), ["dst", "src"])]), rows[::-1])


def test_a_file_with_a_changed_byte_is_never_read_otherwise_than_by_pyarrow(path, small_pages):
    def outcome(batches):
        try:
            return np.hstack([np.empty((2, 0), int), *batches]).tolist()
        except (*UNREADABLE, ValueError):
            return None

    write_edges(path, [(np.arange(400) // 150, np.arange(400) ** 2 % 11)], WriteOptions())
    file, names, sound = Location.of(path), ["src", "dst"], Path(path).read_bytes()
    for at, flip in itertools.product(range(4 + row_groups(path)[0].total_byte_size), (1, 0x80)):
        Path(path).write_bytes(sound[:at] + bytes([sound[at] ^ flip]) + sound[at + 1 :])
        theirs = outcome([*map(as_numpy, arrays)] for arrays in read_arrays(file, names))
        assert outcome(read_batches(file, names)) in (theirs, None)


def test_the_checksum_on_the_way_is_that_of_the_file(path, small_pages):
    facts = write_edges(
        path, [tuple(awkward_rows())], WriteOptions(), columns=Weigher(np.float64).column()
    )
    assert facts["checksum"] == checksum(Location.of(path))


def test_each_row_group_has_the_bounds_of_its_values(path, small_pages):
    rows, start = awkward_rows(), 0
    write_edges(path, [tuple(rows)], WriteOptions())
    for group in row_groups(path):
        for column, values in enumerate(rows[:, start : start + group.num_rows]):
            found = group.column(column).statistics
            assert (found.min, found.max, found.null_count) == (values.min(), values.max(), 0)
        start += group.num_rows
    assert start == rows.shape[1]


def test_duckdb_skips_the_row_groups_that_a_query_does_not_need(path, small_pages):
    write_edges(path, [(np.arange(9000), np.arange(9000))], WriteOptions(), sorted_rows=True)
    with open(path, "r+b") as file:
        for group in row_groups(path)[1:]:
            file.seek(group.column(0).data_page_offset)
            file.write(b"\xff" * group.total_byte_size)
    query = "SELECT sum(dst) FROM read_parquet(?) WHERE src < ?"
    assert duckdb.execute(query, [path, 100]).fetchall() == [(4950,)]
    with pytest.raises(duckdb.Error):
        duckdb.execute(query, [path, 5000]).fetchall()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("ascending", [False, True])
def test_only_sorted_files_say_that_they_are_sorted(ascending, both, layout, path):
    batch = np.arange(5), np.arange(5) + 1
    write_edges(path, [batch], WriteOptions(both, **layout), sorted_rows=ascending)
    claimed = tuple(map(pq.SortingColumn, (0, 1))) if ascending and not both else ()
    assert [group.sorting_columns for group in row_groups(path)] == [claimed]


@pytest.mark.parametrize("shuffle_ids", [False, True])
@pytest.mark.parametrize("nodes", [100, 200_000])
def test_files_are_no_larger_than_pyarrows(nodes, shuffle_ids, tmp_path):
    weights = cl.power_law(nodes, exponent=2.5, mean_degree=12)
    batches = list(cl.ChungLu(weights, seed=1, shuffle_ids=shuffle_ids).batches())
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    write_edges(str(ours), batches, WriteOptions(), sorted_rows=not shuffle_ids)
    with parquet_writer(str(theirs), EDGE_SCHEMA, WriteOptions(), []) as writer:
        writer.write_table(pq.read_table(ours).combine_chunks(), ROW_GROUP_ROWS)
    assert ours.stat().st_size <= theirs.stat().st_size


def test_memory_does_not_grow_with_the_file(path):
    def peak(batches):
        tracemalloc.start()
        made = ((np.full(2**17, i), np.arange(2**17)) for i in range(batches))
        write_edges(path, made, WriteOptions())
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(200) < 1.1 * peak(20)
    assert all(abs(group.num_rows / ROW_GROUP_ROWS - 1) < 0.2 for group in row_groups(path)[:-1])


def test_a_file_whose_batches_fail_does_not_pass_for_a_short_one(path, small_pages):
    def batches():
        yield tuple(awkward_rows())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_edges(path, batches(), WriteOptions())
    with pytest.raises(pa.ArrowInvalid):
        read(path)
