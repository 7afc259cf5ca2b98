import numpy as np
import pandas as pd
import pytest

from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_histogram


def rows(histogram):
    return dict(zip(histogram.degrees.tolist(), histogram.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "0 1200\n2 5\n",
        "2.0 2\n0.0 1.2e+03\n7 0\n2 3\n",
        "COUNT,Degree\n1200,0\n5,2\n",
        "# count degree\n1200 0\n5 2\n",
        "Number of nodes  Degree\n1200  0\n5  2\n",
        "Table 1\nk;N(k)\n0;1.200\n2;5\n",
        'degree,frequency\n0,"1,200"\n2,5\n',
        ",degree,count,fraction\n0,0,1200,0.99\n1,2,5,0.01\n",
        ",count\n0,1200\n2,5\n",
        '{"0": 1200, "2": 5}',
        "[[0, 1200], [2, 5]]",
        '{"counts": [1200, 5], "degrees": [0, 2]}',
        '[{"count": 1200, "degree": 0}, {"count": 5, "degree": 2}]',
    ],
)
def test_ordinary_text_gives_the_same_histogram(write, text):
    assert rows(read_histogram(write(text))) == {0: 1200, 2: 5}


def test_counts_show_how_the_degrees_are_grouped(write):
    assert rows(read_histogram(write("1;12.000\n1.200;1\n"))) == {1: 12_000, 1200: 1}


def test_binary_containers_give_the_same_histogram(tmp_path):
    frame = pd.DataFrame({"count": [1200, 5], "degree": [0, 2]})
    frame.to_parquet(tmp_path / "h.parquet")
    frame.to_excel(tmp_path / "h.xlsx")
    np.save(tmp_path / "rows.npy", np.array([[0, 1200], [2, 5]]))
    np.save(tmp_path / "columns.npy", np.array([[0, 2], [1200, 5]]).T)
    np.save(tmp_path / "records.npy", frame.to_records(index=False))
    for path in tmp_path.iterdir():
        assert rows(read_histogram(path)) == {0: 1200, 2: 5}


def test_counts_first_without_a_header_need_the_option(write):
    path = write("     90 1\n     20 2\n      4 3\n      1 5\n      1 9\n")
    with pytest.raises(InputError, match="counts first"):
        read_histogram(path)
    assert rows(read_histogram(path, columns=(1, 0))) == {1: 90, 2: 20, 3: 4, 5: 1, 9: 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 10\n2 2.5\n", "line 2: count 2.5 is not a whole number"),
        ("k,n\n#DIV/0!,5\n2,3\n", "line 2: the degree is missing"),
        ("1 10\n2 -1\n", "line 2: count -1 is negative"),
        ("1 10\n2\n3 4\n", "line 2"),
        ("1 10\n2 1000000000000000000\n", "line 2: .* limit"),
        ("3\n1\n2\n", "--degrees"),
        ("node,degree\n1,3\n2,1\n", "--degrees"),
        ("a,3\nb,1\n", "--degrees"),
        (",0\n0,3\n1,1\n", "--degrees"),
        pytest.param("".join(f"{i} {1 + i * i % 7}\n" for i in range(40)), "--degrees", id="nodes"),
        ("1 2 3\n4 5 6\n", "--columns"),
        ("degree,cumulative count\n1,9\n2,4\n", "cumulative"),
    ],
)
def test_bad_histograms_are_named_with_their_place(write, text, message):
    with pytest.raises(InputError, match=f"data.txt.*{message}"):
        read_histogram(write(text))
