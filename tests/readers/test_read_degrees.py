import bz2
import gzip
import io
import json
import lzma
import pickle
import subprocess
import sys
import zipfile

import fsspec
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_degrees
from chunglu_dask.readers.tables import decoding

ABC = ["a", "b", "c"]


def zipped(data, names=("data.txt",)):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return stream.getvalue()


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("3\n1\n2", None),
        ("3 1 2\n", None),
        ("3, 1, 2,\n", None),
        ("degrees\n3,1,2\n", None),
        ("3.0\n1e+00\n+2.\n", None),
        ("My network, 2024\n\nDEGREE\n3\n\n1\n# a note\n2 # hub\n", None),
        ("3,\n1,\n2,\n", None),
        (",0\n0,3\n1,1\n2,2\n", None),
        (",degree\na,3\nb,1\nc,2\n", ABC),
        (",name,degree\n0,a,3\n1,b,1\n2,c,2\n", ABC),
        ('"x"\n"a" 3\n"b" 1\n"c" 2\n', ABC),
        ("a\t3\nb\t1\nc\t2\n", ABC),
        ("a   3\n b  1\nc\t2 \n", ABC),
        ("Degree;Node;\n3;a;\n;;\n1;b;\n2;c;\n", ABC),
        ("sep=;\nname;degree\na;3\nb;1\nc;2\n", ABC),
        ("Exported,2024\n\nname,degree\na,3\nb,1\nc,2\n", ABC),
        ("name,2024\na,3\nb,1\nc,2\n", ABC),
        ("Id,Label,indegree,Degree\n7,a,0,3\n8,a,0,1\n9,c,0,2\n", [7, 8, 9]),
        ("id,degree\n007,3\n7,1\n8,2\n", ["007", "7", "8"]),
        ("tag,degree\n#a,3\nb,1\n#c,2\n", ["#a", "b", "#c"]),
        ("#a,3\n#b,1\n#c,2\n", ["#a", "#b", "#c"]),
        ('name,degree\n"a, ""A""",3\n"b\nB",1\nNA,2\n', ['a, "A"', "b\nB", "NA"]),
        ("Node 1,3\nNode 2,1\nNode 3,2\n", ["Node 1", "Node 2", "Node 3"]),
        ("[3, 1, 2]", None),
        ('{"a": 3, "b": 1, "c": 2}', ABC),
        ('{"title": "x", "degrees": [3, 1, 2]}', None),
        ('[["a", 3], ["b", 1], ["c", 2]]', ABC),
        ('{"id": "a", "degree": 3}\n{"id": "b", "degree": 1}\n{"degree": 2, "id": "c"}\n', ABC),
    ],
)
def test_ordinary_text_gives_the_same_weights(write, contents, text, labels):
    assert contents(read_degrees(write(text))) == ([3, 1, 2], labels)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,5\n7\n3,25\n", {}, [1.5, 7, 3.25]),
        ("degree\n1,5\n2,5\n", {}, [1.5, 2.5]),
        ("1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("a;1.200,5\nb;2\n", {}, [1200.5, 2]),
        ('a,"1,200.5"\nb,2\n', {}, [1200.5, 2]),
        ("a;1 200\nb;1'300\n", {}, [1200, 1300]),
        ("1.250\n2.500\n", {}, [1.25, 2.5]),
        ("1.250\n2\n", {"thousands": "."}, [1250, 2]),
        ("1,250\n2\n", {"thousands": ","}, [1250, 2]),
        ("0\n5\n", {"header": True}, [5]),
        ("1 50\n2 20\n", {"column": 1}, [50, 20]),
        ("id,in,out\n1,5,6\n", {"column": "OUT"}, [6]),
        ("id,degree\n1,5\n1,6\n", {"label_column": "none"}, [5, 6]),
        ("0,2\n1,1\n2,3\n3,1\n4,1\n", {}, [2, 1, 3, 1, 1]),
        ("a:1\nb:2\n", {"sep": ":"}, [1, 2]),
    ],
)
def test_numbers_are_read_in_their_own_style(write, contents, text, options, expected):
    assert contents(read_degrees(write(text), **options))[0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3\nmany\n2\n", 'line 2: weight "many" is not a number'),
        ("value\nmany\n2\n", 'line 2: weight "many"'),
        ("NA\n1\n2\n", "line 1: the weight is missing"),
        ("1O\n1\n2\n", 'line 1: weight "1O"'),
        ('degree\n3\n""\n2\n', "line 3: the weight is missing"),
        ("name,degree\na,\nb,2\n", "line 2: the weight is missing"),
        ("a,\nb,2\nc,3\n", "line 1: the weight is missing"),
        ("name,degree\na,x\nb,2\nc,2\n", 'line 2: weight "x"'),
        ("# note\n3\n\n-3\n", "line 4: weight -3 is negative"),
        ("3\ninf\n", "line 2: weight inf is infinite"),
        ("3\n0x10\n", 'line 2: weight "0x10"'),
        ("id,degree\n1,3\n2,3\n1,4\n", 'line 4: node id "1" is repeated; it is also at line 2'),
        ("id,degree\n1,3\n2\n3,4\n", 'line 3: "2" has 1 column'),
        ("id,degree\n1,3\n2,3,4\n3,4\n", 'line 3: "2,3,4" has 3 columns'),
        ("0,3\n1,3\n2\n3,4\n", "line 3"),
        ("3\n1\n4 5\n2\n", "line 3"),
        ('name,degree\n"a,3\nb,1\n', "line 2: a quote is never closed"),
        ("1.250\n2\n", "line 1: .* could be 1250 or 1.25.*--thousands.*--decimal"),
        ("a;1.5\nb;2,5\nc;1.5\n", "line 2: .*--decimal"),
        ("1,5\n2,5\n", "--histogram.*--column.*--decimal"),
        ("degree,count\n1,5\n2,3\n", "looks like a histogram"),
        ("id,in_degree,out_degree\n1,5,6\n", "--column"),
        ("", "is empty"),
        ("\n \n# nothing\n", "no data"),
        pytest.param(gzip.compress(b"\n" * 10**6), "limit of 100,000 lines", id="blank"),
        ("degree\n", "no rows"),
        ('{"index": [0, 1], "data": [[1, 2], [3, 4]]}', "--column"),
        ("[1, null]", "entry 2: the weight is missing"),
        ("[1, true]", 'entry 2: weight "true"'),
        ("[1,\n2,", "line 2: not valid JSON"),
        ('{"a": 1, "a": 2}', '"a" is repeated'),
        pytest.param("[" * 100_000, "limit of 100 levels", id="nested"),
        pytest.param(pickle.dumps([1, 2]), "pickle", id="pickle"),
        pytest.param(zipped(b"1\n", ["a", "b"]), "zip of 2 files", id="zip"),
        (b"1\n\0\0\0", "line 2: a zero byte"),
    ],
)
def test_bad_input_is_named_with_its_place(write, content, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        read_degrees(write(content))


def test_numbered_nodes_need_no_header(write, contents):
    degrees = [90, 2, 40, 1, 1, 30, 2, 500, 1, 7, 3, 60]
    text = "".join(f"{node},{degree}\n" for node, degree in enumerate(degrees, 1))
    assert contents(read_degrees(write(text))) == (degrees, list(range(1, 13)))


def test_a_histogram_in_a_json_object_is_noticed(write):
    counts = {degree: max(1, 1000 // degree**2) for degree in range(1, 60)}
    with pytest.raises(InputError, match="--histogram"):
        read_degrees(write(json.dumps(counts)))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="absent does not exist"):
        read_degrees(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_degrees(tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"sep": "ab"}, {"decimal": ";"}, {"encoding": "rot13"}, {"format": "x"}, {"header": 0}],
)
def test_impossible_options_are_refused(write, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_degrees(write("1\n"), **options)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd, zipped])
def test_archives_are_read_whole_or_not_at_all(write, contents, pack):
    packed = pack("".join(f"{i}\n" for i in range(30_000)).encode())
    assert contents(read_degrees(write(packed)))[0] == list(range(30_000))
    with pytest.raises(InputError, match="cut short"):
        read_degrees(write(packed[:-20]))


def test_an_endless_line_is_refused(write, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 2**16)
    with pytest.raises(InputError, match=r"line 2: .* limit"):
        read_degrees(write(gzip.compress(b"1\n" + b"1" * 2**20)))


def test_lines_are_counted_across_blocks(write, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100_001)
    lines = ["# note" if i % 9001 == 0 else "12" for i in range(70_000)]
    lines[65_432] = "-1"
    with pytest.raises(InputError, match="line 65433: weight -1"):
        read_degrees(write("\r\n".join(lines)))


def test_a_code_page_is_guessed_aloud_or_given(write, contents):
    with pytest.warns(UserWarning, match="--encoding"):
        assert contents(read_degrees(write("é,1\nb,2\n".encode("cp1252"))))[1] == ["é", "b"]
    path = write("я,1\nb,2\n".encode("cp1251"))
    assert contents(read_degrees(path, encoding="cp1251"))[1] == ["я", "b"]


def test_a_total_is_not_a_node(write, contents):
    with pytest.warns(UserWarning, match="line 3 is the total"):
        assert contents(read_degrees(write("a,1\nb,2\nTotal,3\n"))) == ([1, 2], ["a", "b"])


def test_standard_input_and_urls_are_read(monkeypatch, contents):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"3\n1\n"))))
    assert contents(read_degrees("-"))[0] == [3, 1]
    fsspec.filesystem("memory").pipe("/read/degrees.txt", b"4\n2\n")
    assert contents(read_degrees("memory://read/degrees.txt"))[0] == [4, 2]


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_json_from_pandas_is_read(write, contents, orient):
    frame = pd.DataFrame({"degree": [3, 1, 2]}, index=ABC)
    assert contents(read_degrees(write(frame.to_json(orient=orient)))) == ([3, 1, 2], ABC)


def test_a_workbook_is_read_below_its_title(tmp_path, contents):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in ([None, "Survey"], [], [None, "Name", "Degree"], [None, "a", 1.125], [None, "b", 2]):
        book.active.append(row)
    book.save(path)
    assert contents(read_degrees(path)) == ([1.125, 2], ["a", "b"])
    book.active.append([None, "c", "1,500"])
    book.save(path)
    assert contents(read_degrees(path, decimal=","))[0] == [1.125, 2, 1.5]
    for value in (5, "=1+1", 7):
        (book["More"] if "More" in book else book.create_sheet("More")).append([value])
    book.save(path)
    with pytest.raises(InputError, match="--sheet-name"):
        read_degrees(path)
    with pytest.raises(InputError, match=r"row 2: the formula .* no saved result"):
        read_degrees(path, sheet_name="more")


@pytest.mark.parametrize(("dtype", "shape"), [("<f8", 3), (">i4", 3), ("u1", (3, 1))])
def test_npy_stays_in_its_file(tmp_path, write, contents, dtype, shape):
    np.save(path := tmp_path / "w.npy", np.array([3, 1, 2], dtype).reshape(shape))
    weights = read_degrees(path)
    assert not weights.in_memory
    assert contents(weights) == contents(read_degrees(write(gzip.compress(path.read_bytes()))))
    assert contents(weights) == ([3, 1, 2], None)


def test_npy_that_is_pickled_cut_or_boastful_is_refused(tmp_path, write):
    np.save(path := tmp_path / "w.npy", np.array([1, None]))
    with pytest.raises(InputError, match="never unpickled"):
        read_degrees(path)
    np.save(path, np.ones(9))
    with pytest.raises(InputError, match="declares 9 values"):
        read_degrees(write(path.read_bytes()[:-8]))
    with path.open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**18,)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="the limit is"):
        read_degrees(path)


def test_a_folder_of_parquet_stays_in_its_files(tmp_path, contents):
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part.2.parquet.crc").touch()
    pq.write_table(pa.table({"id": ["a", "b"], "degree": [3, 1]}), tmp_path / "part.2.parquet")
    pq.write_table(pa.table({"id": ["c"], "degree": [2]}), tmp_path / "part.10.parquet")
    weights = read_degrees(tmp_path)
    assert not weights.in_memory
    assert not weights.labels.in_memory
    assert contents(weights) == ([3, 1, 2], ABC)
    pq.write_table(pa.table({"id": ["a"], "degree": [2]}), tmp_path / "part.11.parquet")
    with pytest.raises(InputError, match='position 3: node id "a" is repeated'):
        read_degrees(tmp_path)


def test_plain_files_need_no_heavy_library(tmp_path, write):
    pq.write_table(pa.table({"id": [1, 2], "degree": [3, 1]}), tmp_path / "w.parquet")
    pq.write_table(pa.table({"src": ["a"], "dst": ["b"]}), tmp_path / "e.parquet")
    write("name;degree\na;1,5\n# note\nb;2\n", "w.csv")
    write('{"1": 5, "2": 3}', "h.json")
    script = """
import sys
from chunglu_dask.readers import *
read_degrees("w.csv"), read_degrees("w.parquet"), read_histogram("h.json"), read_graph("e.parquet")
as_weights_object({"a": 1})
print({"pandas", "duckdb", "scipy", "networkx", "dask.array", "distributed"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"set()\n"


def test_a_graph_from_a_law_imports_no_reader(tmp_path):
    script = """
import sys
import chunglu_dask as cl
law = cl.power_law(200, exponent=2.5, mean_degree=4)
cl.ChungLu(law, seed=1).to_parquet("graph").verify()
cl.PlantedCommunities, cl.ConfigurationModel, cl.GeometricModel
print({"pyarrow.compute", "chunglu_dask.readers.formats"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"set()\n"
