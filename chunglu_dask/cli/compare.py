"""The command that tests a graph against a null model."""

from pathlib import Path
from typing import Any

import click

import chunglu_dask as cl
from chunglu_dask import choices
from chunglu_dask.cli.options import (
    DIALECT,
    JSON,
    RUN,
    Command,
    Count,
    Group,
    _choice,
    _switch,
    _value,
    print_result,
    with_groups,
)
from chunglu_dask.cli.place import running
from chunglu_dask.cli.source import _table_options
from chunglu_dask.errors import InputError, require

_NULL_MODEL = Group(
    "Null model",
    _choice("--model", choices.NULL_MODELS, "[default: configuration]"),
    _value("--samples", "N", "How many random graphs [default: 200].", Count()),
    _value("--seed", "N", "[default: one is drawn, and shown]", Count()),
    _choice("--repeats", (choices.REWIRE, choices.ERASE), "For configuration [default: rewire]."),
    _value("--rounds", "N", "Of switches, for configuration [default: from the degrees].", Count()),
    _choice("--variant", choices.VARIANTS, "The formula for p, for chung-lu [default: original]."),
    _switch("--match-degrees", "Fit the weights of chung-lu, so that hubs get their degree."),
    _value("--communities", "FILE", "Each node's community, for blocks."),
)
_READING = Group(
    "Reading files (all is worked out unless a message asks)",
    _choice("--kind", choices.KINDS, "How to read FILE, if not as it declares."),
    ("--columns", "The two of an edge list.", {"nargs": 2, "metavar": "A B"}),
    ("--encoding", "Of text, such as cp1252.", {"multiple": True, "metavar": "NAME"}),
)


@click.command(cls=Command)
@click.argument("file")
@click.option(
    "--statistic",
    multiple=True,
    metavar="NAME",
    help=f"One of {', '.join(choices.STATISTICS)}; may be repeated [default: all that apply].",
)
@click.option("--plot", metavar="FILE", help="Draw the null distributions, as .png, .pdf or .svg.")
@with_groups(_NULL_MODEL, _READING, DIALECT, *RUN, JSON)
def compare(file: str, statistic: tuple[str, ...], plot: str | None, **values: Any) -> None:
    """Test the graph in FILE against random graphs with its degrees."""
    if values["mpi"] and "-" in (file, values["communities"]):
        raise click.UsageError("Standard input does not reach the ranks of --mpi. Use a file.")
    if plot:
        _check_picture(Path(plot))
    with running(values) as client:
        options = {**_NULL_MODEL.given(values), **_table_options(values), "kind": values["kind"]}
        result = cl.compare(file, statistic or None, client=client, **options)
        print_result(result, values)
        if plot:
            result.plot().savefig(plot, dpi=150)


def _check_picture(path: Path) -> None:
    """Refuse now what would otherwise fail after all the sampling."""
    formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise InputError(
            f"--plot {path}: the name must end in a format, such as .png, .pdf or .svg."
        )
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--plot {path} must name a file in a folder that exists.")
