"""The command that scores how alike two graphs are."""

from typing import Any

import click

import chunglu_dask as cl
from chunglu_dask.cli.figures import figure_saver
from chunglu_dask.cli.groups import Command, Count, Group, valued, with_groups
from chunglu_dask.cli.options import DIALECT, EXACT_LIMIT, GRAPH_FILE, JSON, RUN, print_result
from chunglu_dask.cli.place import refuse_standard_input, running
from chunglu_dask.cli.source import table_options

_SEED = Group(
    "Measuring", valued("--seed", "N", "Decides the estimates [default: drawn].", Count())
)


@click.command(cls=Command)
@click.argument("original")
@click.argument("other")
@click.option("--plot", metavar="FILE", help="Plot their distributions, as .png, .pdf or .svg.")
@click.option("--overwrite", is_flag=True, help="Let --plot replace any file, not only its own.")
@with_groups(_SEED, EXACT_LIMIT, GRAPH_FILE, DIALECT, *RUN, JSON)
def likeness(original: str, other: str, plot: str | None, overwrite: bool, **values: Any) -> None:
    """Score how alike two graphs are, with their statistics side by side.

    Each is a graph file or a folder that generate wrote, of any size. The options for reading apply
    to both.
    """
    if original == other == "-":
        raise click.UsageError("Only one of the two graphs can come from standard input.")
    refuse_standard_input(values, original, other)
    with running(values) as client:
        save = figure_saver(plot, "likeness", overwrite, values) if plot else None
        options = {"kind": values["kind"], "seed": values["seed"], **table_options(values)}
        result = cl.likeness(original, other, client=client, **options)
        print_result(result, values)
        if save:
            save(result.plot())
