"""A schema's files read the same however Windows, a spreadsheet or another program saved them."""

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from databases import rows_of, written

import chunglu_dask as cl

pytestmark = pytest.mark.filterwarnings("error", "ignore:c.. becomes text")


@pytest.fixture
def read(tmp_path):
    """Save each table as text, or as a sheet if it is a list. `c.p` refers to the key `p.id`."""

    def columns(p, c=None, **settings):
        schema = {"p": {"key": "id", **settings}, "c": {"references": {"p": "p"}}}
        for name, content in {"p": p, "c": c}.items():
            file = tmp_path / name
            if isinstance(content, list):
                book = openpyxl.Workbook()
                for row in content:
                    book.active.append(row)
                book.save(file)
            elif content is not None:
                file.write_text(content, "utf-8", newline="")
            schema[name]["file"] = None if content is None else file
        source = cl.TableReplica(schema if c else {"p": schema["p"]}, scale=2)._model.source
        return source["c" if c else "p"].rows.to_pydict()

    return columns


SAVED = {
    "\ufeffsep=;\r\nid;n;;\r\n1;2,5;;\r\n;;;\r\n": {"id": [1], "n": [2.5]},
    "id,n;;\n1,a;;\n2,b;;\n": {"id": [1, 2], "n": ["a", "b"]},
    '"id,n"\n"1,a"\n"2,b"\n': {"id": [1, 2], "n": ["a", "b"]},
    "id,n\n1,\n2,\n": {"id": [1, 2], "n": [None, None]},
    "id,n\n1,a;b;c\n2,d;e;f\n": {"id": [1, 2], "n": ["a;b;c", "d;e;f"]},
    "Sales\n\nid,2019,2020\nde,1,2\n": {"id": ["de"], "2019": [1], "2020": [2]},
    '"unit\nprice",id\n5,1\n': {"unit\nprice": [5], "id": [1]},
    "Report\nid\nAda Lee\nFlat # 4\nLee, Bo\n": {"id": ["Ada Lee", "Flat # 4", "Lee, Bo"]},
    "#,id\n1,a\n2,b\n": {"#": [1, 2], "id": ["a", "b"]},
    "id,n\n#1001,2\n#1002,3\n": {"id": ["#1001", "#1002"], "n": [2, 3]},
    "id,n,,\n": {"id": [], "n": []},
}


@pytest.mark.parametrize("text", SAVED)
def test_the_declared_columns_show_the_header_and_the_separator(text, read):
    assert read(text) == SAVED[text]


def test_they_do_so_in_a_sheet(read):
    assert read([["Sales"], [], ["id", 2019], ["de", 1]]) == {"id": ["de"], "2019": [1]}
    assert read([["id", "n"]]) == {"id": [], "n": []}


def test_a_file_with_no_rows_is_an_empty_table(tmp_path):
    pq.write_table(pa.table({"id": pa.array([], pa.int32())}), tmp_path / "p")
    (tmp_path / "c").write_text("p,n\n")
    schema = {
        "p": {"file": tmp_path / "p", "key": "id"},
        "c": {"file": tmp_path / "c", "references": {"p": "p"}},
    }
    dataset = written(tmp_path / "out", schema, scale=2)
    assert rows_of(dataset)["c"]["p"].type == pa.int32()
    assert dataset.verify().ok


def test_keys_that_were_saved_as_floats_are_whole_numbers(read):
    found = read("id\n7.0\n100000.0\n", "p,n\n7.0,1.0\n1e+05,2.0\n,3.0\n")
    assert repr(found) == repr({"p": [7, 100000, None], "n": [1.0, 2.0, 3.0]})


def test_a_code_that_was_saved_as_a_number_finds_its_key_unless_two_would_do(read):
    found = read("id\n007\n1.50\n+49\n0\n", "p\n7\n1.5\n49\n0\n")
    assert found == {"p": ["007", "1.50", "+49", "0"]}
    with pytest.raises(cl.InputError, match="refers to no row"):
        read("id\n007\n07\n", "p\n7\n")


def test_a_table_with_no_file_has_such_a_code_once(tmp_path):
    rows = pa.table({"a": ["007"], "b": [7]})
    schema = {"p": {"key": "id"}, "c": {"file": rows, "references": {"a": "p", "b": "p"}}}
    assert rows_of(written(tmp_path, schema))["p"]["id"].to_pylist() == ["007"]


@pytest.mark.parametrize(("key", "value"), [("007", "7"), ("OSL", "osl"), ("\xf6", "o\u0308")])
def test_a_reference_that_is_nearly_a_key_is_shown_beside_it(key, value, read):
    with pytest.raises(cl.InputError) as error:
        read(f"id\n{key}\nx\n", f"p\nx\n{value}\n")
    assert f"c.p has {value!a} where p has {key!a}" in str(error.value)


DOUBTED = {
    "id,n\n1.23457E+11,a\n2,b\n": ("was rounded.*text_columns", {"text_columns": "id"}),
    "id,n\n1,a\n2,b\n3,c\nSum,d\n": ('line 5: "Sum" is no number', {"text_columns": "id"}),
    "id,n\n#1,2\n3,4\n": ('line 2 is left out.*comment = "none"', {"comment": "none"}),
    "id\tn\n1\t2,5\n": ('Give decimal = ","', {"decimal": ","}),
}


@pytest.mark.parametrize("text", DOUBTED)
def test_a_doubt_names_the_setting_that_settles_it(text, read):
    with pytest.warns(UserWarning, match=f"^The table p: .*{DOUBTED[text][0]}") as caught:
        read(text)
    assert " --" not in str(caught[0].message)
    assert read(text, **DOUBTED[text][1])["n"]


def test_a_last_row_of_totals_is_pointed_out(read):
    with pytest.warns(UserWarning, match='line 4: "Total" is copied'):
        assert read("id,n\na,2\nb,3\nTotal,5\n")["n"] == [2, 3, 5]


def test_a_path_is_found_as_windows_would_find_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "Tags.CSV").write_text("id\n1\n")
    (schema := tmp_path / "s.toml").write_text(r"p = { file = '.\Data\tags.csv' }")
    assert cl.TableReplica(schema, scale=3).plan().num_rows == 3
    schema.write_text(r'p = { file = "data\tags.csv" }')
    with pytest.raises(cl.InputError, match="single quotes"):
        cl.TableReplica(schema)
