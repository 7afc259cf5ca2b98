"""The package keeps the shape that docs/architecture.md describes."""

import ast
import inspect
import re
from collections import Counter

import pytest
from support import ROOT

import chunglu_dask as cl

PACKAGE = ROOT / "chunglu_dask"
TABLE = (ROOT / "docs/architecture.md").read_text().partition("## Layout")[2].partition("\n## ")[0]
LAYERS = re.findall(r"^\| `(\w+)` \|", TABLE, re.MULTILINE)


def imports(files):
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_subpackage_is_a_layer():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)


def files_of(layer):
    if layer is None:
        return [file for file in PACKAGE.glob("[a-z]*.py") if file.stem not in LAYERS]
    return [*(PACKAGE / layer).rglob("*.py")] or [PACKAGE / f"{layer}.py"]


@pytest.mark.parametrize("depth", range(len(LAYERS) + 1))
def test_imports_point_down(depth):
    imported = list(imports(files_of([*LAYERS, None][depth])))
    ours = {name[1] for name in imported if name[0] == "chunglu_dask" and name[1:]}
    assert not ours & set(LAYERS[:depth])
    if depth >= LAYERS.index("kernels"):
        assert not {name[0] for name in imported} & {"dask", "distributed", "pyarrow", "fsspec"}


@pytest.mark.parametrize("layer", ["analysis", "jobs", "planning", "cluster", "storage"])
def test_what_is_done_with_a_graph_knows_no_particular_model(layer):
    models = {file.parent.name for file in PACKAGE.glob("models/*/__init__.py")}
    insides = {"fast", "line", "points", "probability", "reference", "tiles"}  # in kernels/
    assert "chung_lu" in models
    for name in imports((PACKAGE / layer).rglob("*.py")):
        assert name[0] != "chunglu_dask" or not set(name[2:3]) & (models | insides), name


def test_no_folder_is_crowded():
    sources = [*PACKAGE.rglob("*.py"), *(ROOT / "tests").rglob("*.py")]
    files = Counter(file.parent for file in sources if file.name != "__init__.py")
    assert {folder for folder, count in files.items() if count > 15} == set()


@pytest.mark.parametrize("name", sorted(set(cl.__all__) - {"__version__"}))
def test_every_public_name_has_a_docstring(name):
    public = getattr(cl, name)
    members = vars(public) if inspect.isclass(public) else {}
    assert public.__doc__
    for key, member in members.items():
        if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
            assert member.__doc__, key
