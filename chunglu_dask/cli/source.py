"""From the options for source and model to a graph."""

from typing import TYPE_CHECKING, Any

import click

import chunglu_dask as cl
from chunglu_dask.choices import ENCODINGS
from chunglu_dask.cli.options import COLUMNS, DIALECT, MODEL, SOURCE, STORAGE

if TYPE_CHECKING:
    from chunglu_dask import ChungLu, Weights

_FIRST = ("histogram", "degrees", "like", "nodes")
_SECOND = ("in_histogram", "in_degrees", "right_histogram", "right_degrees")
_PER_NODE = ("degrees", "in_degrees", "right_degrees")
#: Options that mean something only beside one of some others.
_NEEDS = {
    **dict.fromkeys(("mean_degree", "exponent"), ("nodes",)),
    **dict.fromkeys(("column", "label_column"), _PER_NODE),
    **dict.fromkeys(_SECOND, ("histogram", "degrees", "nodes")),
    "nodes": ("mean_degree",),
    "max_degree": ("exponent",),
    "kind": ("like",),
    "in_column": ("in_degrees",),
    "right_column": ("right_degrees",),
    "columns": ("histogram", "like", "in_histogram", "right_histogram"),
}


def flag(name: str) -> str:
    """Return the flag of an option."""
    return "--" + name.replace("_", "-")


def check_source(values: dict[str, Any]) -> None:
    """Refuse options that don't describe one source. This reads nothing, so it comes first."""
    given = {**SOURCE.given(values), **COLUMNS.given(values)}
    if not any(name in given for name in _FIRST):
        raise click.UsageError("Give the degrees: --histogram, --degrees, --like or --nodes.")
    for names in (_FIRST, _SECOND):
        if len(chosen := [flag(name) for name in names if name in given]) > 1:
            raise click.UsageError(f"Give only one of {' and '.join(chosen)}.")
    for name, partners in _NEEDS.items():
        if name in given and not any(partner in given for partner in partners):
            raise click.UsageError(f"{flag(name)} needs {' or '.join(map(flag, partners))}.")
    if "nodes" in given and encoding(values, of_parquet=False):
        raise click.UsageError(f"With no file to read, --encoding is {' or '.join(ENCODINGS)}.")
    if values.get("mpi") and "-" in SOURCE.given(values).values():
        raise click.UsageError("Standard input does not reach the ranks of --mpi. Use a file.")


def build_graph(values: dict[str, Any]) -> "ChungLu":
    """Read the source."""
    model, given = MODEL.given(values), SOURCE.given(values)
    if "like" in given:
        return cl.ChungLu.like(given["like"], given.get("kind"), **_table_options(values), **model)
    first, *second = [_weights(name, values) for name in (*_FIRST, *_SECOND) if name in given]
    if not second:
        return cl.ChungLu(first, **model)
    directed = "in_histogram" in given or "in_degrees" in given
    return (cl.ChungLu.directed if directed else cl.ChungLu.bipartite)(first, second[0], **model)


def _weights(name: str, values: dict[str, Any]) -> "Weights":
    if name == "nodes":
        if values["exponent"] is None:
            return cl.constant(values["nodes"], mean_degree=values["mean_degree"])
        law = {key: values[key] for key in ("exponent", "mean_degree", "max_degree")}
        return cl.power_law(values["nodes"], **law)
    if name not in _PER_NODE:
        return cl.read_histogram(values[name], **_table_options(values))
    column = values[name.replace("degrees", "column")] or values["column"]
    options = {"label_column": values["label_column"], **_file_options(values)}
    return cl.read_degrees(values[name], column, **options)


def _file_options(values: dict[str, Any]) -> dict[str, Any]:
    return {**DIALECT.given(values), **STORAGE.given(values), **encoding(values, of_parquet=False)}


def encoding(values: dict[str, Any], of_parquet: bool) -> dict[str, str]:
    """Return the argument `encoding`, which both the readers and the writer have, if it is set."""
    names = [name for name in values["encoding"] if (name in ENCODINGS) == of_parquet]
    return {"encoding": names[-1]} if names else {}


def _table_options(values: dict[str, Any]) -> dict[str, Any]:
    return {"columns": values["columns"], **_file_options(values)}
