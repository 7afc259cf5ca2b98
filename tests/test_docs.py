"""The manual's examples run, its links lead somewhere, and it names what the package offers."""

import doctest
import re
import shlex

import click
import pytest
from support import ROOT

import chunglu_dask as cl
from chunglu_dask.api import chung_lu
from chunglu_dask.cli.commands import chunglu

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)
EXAMPLE = re.compile(r"(?<!a cluster -->\n)^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_examples_run_and_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(EXAMPLE.findall(page.read_text()))
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    printed = capsys.readouterr().out.splitlines()
    for claim in re.findall(r"^print\(.*\)  # (\d+)$", code, re.MULTILINE):
        assert claim in printed


def test_the_docstring_example_is_right():
    assert doctest.testmod(chung_lu) == (0, 2)


def test_example_commands_parse():
    lines = re.findall(
        r"^(?:mpiexec .*?)?chunglu ([a-z]+ [^[\n]*?)(?: +[#&].*)?$", MANUAL, re.MULTILINE
    )
    assert lines
    for name, *args in (shlex.split(line) for line in lines if not line.endswith("\\")):
        chunglu.commands[name].make_context(name, args)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_public_name_and_flag_is_in_the_manual():
    options = [
        p for c in chunglu.commands.values() for p in c.params if isinstance(p, click.Option)
    ]
    methods = [name for name in dir(cl.ChungLu) if not name.startswith("_")]
    names = {*cl.__all__, *methods, *(option.opts[0] for option in options)} - {"__version__"}
    assert {name for name in names if name not in MANUAL} == set()
