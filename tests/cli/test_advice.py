"""A newcomer's guesses are answered with what was meant, and a run says what it did."""

import ast
import logging
import re

import networkx as nx
import pytest
from click.testing import CliRunner
from support import ROOT

import chunglu_dask as cl
from chunglu_dask.choices import CUTS, SCHEMES
from chunglu_dask.cli import _with_flag
from chunglu_dask.cli.commands import chunglu

CLUB = nx.karate_club_graph()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "chunglu_dask")
    rows = "".join(f"{u},{v},{w}\n" for u, v, w in CLUB.edges(data="weight"))
    (tmp_path / "edges.csv").write_text(f"source,target,weight\n{rows}")
    (tmp_path / "fewer.csv").write_text("source,target,weight\n" + rows.partition("\n")[2])
    clubs = "".join(f"{node},{club}\n" for node, club in CLUB.nodes(data="club"))
    (tmp_path / "clubs.csv").write_text(f"id,club\n{clubs}")


def run(command):
    return CliRunner().invoke(chunglu, command.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("generate edges.csv", "goes after --like"),
        ("generate out edges.csv", "(edges.csv). A graph's file goes after --like"),
        ("plan edges.csv", "goes after --like"),
        ("compare edges.csv out", "chunglu likeness"),
        ("verify out edges.csv", "extra argument (edges.csv)"),
        ("generate out --like edges.csv --directed", "Give --kind directed."),
        ("generate out --like edges.csv --replica", "Give --model replica."),
        ("generate out --like edges.csv --sead 1", "--seed"),
        ("generate out --model replica --scale 10", "replica needs --like"),
        ("generate out --nodes 9", "--min-degree with --exponent"),
        (
            "generate out --like edges.csv --kind directed --model geometric",
            "chung-lu, replica, configuration, blocks; or leave out --kind",
        ),
    ],
)
def test_a_guess_is_refused_with_what_was_meant(command, advice):
    result = run(command)
    assert result.exit_code == 2
    assert advice in result.stderr


def test_a_run_names_the_model_that_its_options_chose_and_the_columns_that_it_read(caplog):
    printed = run("generate out --like edges.csv --communities clubs.csv").stdout
    assert "blocks, undirected" in printed
    assert '2 communities from the column "club", and nodes from the column "id"' in caplog.text


@pytest.mark.filterwarnings("ignore::chunglu_dask.CapWarning")
@pytest.mark.parametrize("options", [{}, {"max_degree": 40}, {"attributes": "weight"}])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf, None])
def test_a_replica_of_any_source_lists_a_column_that_it_leaves_out(write, options, caplog):
    source = f"club.{write.__name__.removeprefix('write_')}" if write else CLUB
    if write:
        write(CLUB, source)
    cl.Replica(source, scale=10, **options)
    (note,) = (each for each in caplog.messages if each.startswith("Not carried"))
    assert "'club'" in note
    assert ("'weight'" in note) != ("attributes" in options)


def test_a_replica_names_the_columns_that_it_leaves_out(caplog):
    cl.Replica("edges.csv", attributes="all", node_table="clubs.csv")
    assert 'nodes from the column "id", with "club"' in caplog.text
    assert "Not carried" not in caplog.text
    cl.Replica("edges.csv")
    assert "Not carried without --attributes: 'weight'." in caplog.text


@pytest.mark.parametrize(
    ("arcs", "kind", "is_suggested"),
    [
        ([(0, 1), (1, 0), (1, 2)], None, True),
        ([(0, 1), (1, 0), (1, 2)], "undirected", False),
        ([(0, 1), (1, 0), (1, 2), (2, 1)], None, False),
        ([(0, 1), (2, 1)], None, False),
    ],
)
def test_direction_is_suggested_if_only_some_edges_are_mirrored(arcs, kind, is_suggested, caplog):
    cl.ChungLu.like(arcs, kind)
    assert ("--kind directed" in caplog.text) == is_suggested


def test_a_folder_of_another_input_is_refused_by_the_names_and_with_no_digest():
    cl.Replica("edges.csv", scale=2, seed=1).to_parquet("out")
    with pytest.raises(cl.InputError, match=r"'edges\.csv.* there and 'fewer\.csv") as refusal:
        cl.Replica("fewer.csv", scale=2, seed=1).to_parquet("out")
    assert "digest" not in str(refusal.value)


@pytest.mark.parametrize(
    ("first", "second", "flags"),
    [
        ("", "--shuffle-ids --both-directions", "--shuffle-ids --both-directions"),
        ("--match-degrees", "--parquet-encoding plain", "--match-degrees --parquet-encoding"),
        ("", "--model replica", "--model"),
        ("--model replica", "--repeats keep --model replica", "--repeats"),
        ("--crossing 0.5 --scale 2", "--model replica --scale 2", "--crossing"),
        ("--model replica", "--attributes weight", "--attributes"),
    ],
)
def test_a_folder_of_other_options_is_refused_by_their_flags(first, second, flags):
    run(f"generate out --like edges.csv --seed 1 {first}")
    with pytest.raises(cl.InputError) as refusal:
        run(f"generate out --like edges.csv --seed 1 {second}")
    assert sorted(re.findall(r"here \((\S+)\)", str(refusal.value))) == sorted(flags.split())


def test_other_tables_are_refused_by_what_differs_in_them(tmp_path):
    (tmp_path / "schema.toml").write_text('[clubs]\nfile = "clubs.csv"\nkey = "id"\n')
    run("generate out --tables schema.toml --scale 2")
    for options, difference in {
        "--scale 3": "scale is 2 there and 3 here (--scale)",
        "--scale 2 --table-scale clubs=1": (
            "scale of the table clubs is 2 there and 1 here (--table-scale)"
        ),
    }.items():
        with pytest.raises(cl.InputError, match=re.escape(f"tables: {difference}. Choose")):
            run(f"generate out --tables schema.toml {options}")


def test_the_advice_for_a_replicas_labels_leads_to_them(tmp_path):
    dataset = cl.Replica("edges.csv", scale=2, attributes="label").to_parquet("out")
    with pytest.raises(cl.InputError, match=r"--attributes label .* --format nodes"):
        dataset.export("named.csv", labels=True)
    dataset.export("nodes.csv", "nodes")
    assert "source_label" in (tmp_path / "nodes.csv").read_text().partition("\n")[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--mean-degree -1", "--mean-degree is -1.0, but"),
        ("--mean-degree 4 --mixing 0.3 --size-exponent -1", "--size-exponent is -1.0, but"),
    ],
)
def test_the_command_names_the_flag_where_python_names_the_keyword(options, message):
    with pytest.raises(cl.InputError, match=r"^[a-z_]+ is -1.0") as refusal:
        run(f"plan --nodes 100 {options}")
    assert str(_with_flag(refusal.value)).startswith(message)


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("compare edges.csv --model chung-lu --rounds 5", ["--rounds is"]),
        ("plan --like edges.csv --preserve joint-degrees --scale 2", ["--preserve", "--scale"]),
        ("plan --like edges.csv --preserve communities", ["--preserve", "--communities"]),
    ],
)
def test_options_that_clash_are_named_by_their_flags(command, flags):
    with pytest.raises(cl.InputError) as refusal:
        run(command)
    assert all(flag in str(_with_flag(refusal.value)) for flag in flags)


def test_one_of_a_thing_is_no_plural(tmp_path, caplog):
    (tmp_path / "one.csv").write_text("source,target\n1,2\n1,2\n2,1\n2,2\n")
    said = run("generate out --like one.csv --model configuration").stderr
    said += run("verify out").stdout + repr(cl.constant(1, mean_degree=0)) + caplog.text
    assert "2 nodes, 1 edge; dropped 1 loop, 1 repeat and 1 mirrored row." in said
    assert "1 of 1 partition, made again, has" in said
    assert not re.search(r"\b1 [a-z]+s\b", said)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_plan_and_its_plot_say_what_the_scheme_does(scheme):
    plan = cl.ChungLu.like(CLUB).plan(partitions=3, scheme=scheme)
    assert f"3 {CUTS[scheme]}" in str(plan)
    assert f"{CUTS[scheme]} ({scheme})" in plan.plot().axes[0].get_title()


def test_a_keyword_that_has_no_flag_stays():
    with pytest.raises(cl.InputError) as refusal:
        cl.balanced_boundaries([1, 2], 0)
    assert str(_with_flag(refusal.value)).startswith("parts is 0")


def test_every_flag_in_a_message_or_a_docstring_is_real():
    real = {"--help", "--version"} | {
        flag
        for command in (chunglu, *chunglu.commands.values())
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    }
    named = {
        (flag, file.name)
        for file in (ROOT / "chunglu_dask").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", node.value)
    }
    assert len(named) > 100
    assert {each for each in named if each[0] not in real} == set()
