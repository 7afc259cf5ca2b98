"""Files whose plainest reading is the wrong one."""

import logging

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import chunglu_dask as cl

KARATE = nx.karate_club_graph()


def test_a_column_of_row_numbers_is_not_taken_for_an_end(write):
    path = write(pd.DataFrame(KARATE.edges).to_csv(header=False))
    with pytest.raises(cl.InputError, match=r"only number the rows\. Give --columns 1 2"):
        cl.ChungLu.like(path)
    assert cl.ChungLu.like(path, columns=[1, 2]).num_nodes == 34


def test_the_type_of_an_edge_is_not_taken_for_an_end(write):
    path = write("A\tpp\tB\nB\tpp\tC\nC\tpd\tD\n")
    with pytest.raises(cl.InputError, match=r"SIF\. Give --columns 0 2"):
        cl.ChungLu.like(path)
    assert cl.ChungLu.like(path, columns=[0, 2]).labels() == list("ABCD")


@pytest.mark.parametrize("third", ["1", "0.5", "{}"])
def test_a_weighted_path_is_still_a_path(third, write):
    path = write("".join(f"{node} {node + 1} {third}\n" for node in range(50)))
    assert cl.ChungLu.like(path).num_nodes == 51


def test_a_histogram_that_fits_only_with_its_counts_first_is_refused(write):
    with pytest.raises(cl.InputError, match="counts first"):
        cl.read_histogram(write("    300 1\n    100 2\n     30 3\n     10 5\n      1 40\n"))
    assert len(cl.read_histogram(write("40 1\n5 10\n3 30\n2 100\n1 300\n"))) == 441


def test_a_spreadsheets_last_row_is_left_out(write):
    with pytest.warns(UserWarning, match="line 4 is the total"):
        assert len(cl.read_histogram(write("degree,count\n1,5\n2,3\nGrand Total,8\n"))) == 8
    with pytest.warns(UserWarning, match="line 4 is the mean"):
        assert len(cl.read_degrees(write("name,degree\nAda,2\nBo,4\nAverage,3\n"))) == 2
    assert len(cl.read_histogram(write("Bin,Frequency\n1,5\n2,3\nMore,0\n"))) == 8
    with pytest.raises(cl.InputError, match='"More" is not a number'):
        cl.read_histogram(write("Bin,Frequency\n1,5\n2,3\nMore,1\n"))


def test_counted_degrees_are_not_taken_for_degrees():
    with pytest.raises(cl.InputError, match="from_histogram"):
        cl.ChungLu(pd.Series(dict(KARATE.degree), name="degree").value_counts())


@pytest.mark.parametrize("shuffle_ids", [False, True])
def test_a_datasets_vertices_keep_their_labels(shuffle_ids, contents, tmp_path):
    degrees = pd.Series(np.ones(20), 13 + 2 * np.arange(20))
    cl.ChungLu(degrees, seed=1, shuffle_ids=shuffle_ids).to_parquet(tmp_path / "out")
    assert contents(cl.read_degrees(tmp_path / "out/vertices"))[1] == degrees.index.tolist()


def test_one_line_names_the_columns_that_were_read(write, caplog):
    with caplog.at_level(logging.INFO, "chunglu_dask"):
        cl.read_degrees(write("name,age\nAda,36\nBo,7\n"))
    assert '2 weights from the column "age", and labels from the column "name"' in caplog.text


@pytest.mark.parametrize("form", ["frame", "numbers", "file"])
def test_a_small_pivot_table_is_not_taken_for_edges(write, form):
    ends = ([1, 1, 2, 2, 3], [2, 3, 3, 4, 4]) if form == "numbers" else ("aabbc", "bccdd")
    source = pd.crosstab(*(pd.Series(list(ids), name=n) for ids, n in zip(ends, "st", strict=True)))
    source = write(source.to_csv()) if form == "file" else source
    with pytest.raises(cl.InputError, match="Give --format matrix"):
        cl.ConfigurationModel.like(source)
    graph = cl.ConfigurationModel.like(source, format="matrix")
    assert (graph.kind, graph.num_nodes, graph.expected_edges) == ("directed", 4, 5)


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("graph.lgl", b"# a\nb 1\nc 2\n# b\nc 5\n", "LGL"),
        ("graph.txt", nx.to_sparse6_bytes(KARATE), "nauty"),
        ("graph.s6", nx.to_sparse6_bytes(KARATE, header=False), "nauty"),
        ("graph.txt", b"LEDA.GRAPH\nstring\nint\n-1\n2\n|{a}|\n|{b}|\n1\n1 2 0 |{4}|\n", "LEDA"),
    ],
    ids=["lgl", "sparse6", "bare sparse6", "leda"],
)
def test_formats_that_are_not_read_are_named(write, name, content, format):
    with pytest.raises(cl.InputError, match=f"{format}.* Save the graph as GraphML"):
        cl.ChungLu.like(write(content, name))


def test_lists_for_ids_are_not_taken_for_damage(tmp_path):
    frame = pd.DataFrame({"source": [(0, 0), (0, 1)], "target": [(0, 1), (1, 1)]})
    frame.to_parquet(tmp_path / "grid.parquet")
    with pytest.raises(cl.InputError, match="numbers or text, not lists"):
        cl.ChungLu.like(tmp_path / "grid.parquet")
