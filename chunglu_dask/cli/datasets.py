"""The commands that take a written dataset."""

from typing import Any

import click

import chunglu_dask as cl
from chunglu_dask.choices import EXPORT_FORMATS
from chunglu_dask.cli.options import (
    JSON,
    RUN,
    SETTINGS,
    STORAGE,
    Command,
    print_result,
    with_groups,
)
from chunglu_dask.cli.place import running, settings


@click.command(cls=Command)
@click.argument("out")
@with_groups(*RUN, JSON)
def verify(out: str, **values: Any) -> int:
    """Check the files of the dataset OUT, and the graph in them."""
    with running(values) as client:
        verification = cl.open_dataset(out, **STORAGE.given(values)).verify(client)
        print_result(verification, values)
    if next(iter(verification.checks.values())):
        click.echo("To repair the files, run the same `chunglu generate` again.", err=True)
    return 0 if verification.ok else 1


@click.command(cls=Command)
@click.argument("out")
@click.argument("file")
@with_groups(*RUN)
def report(out: str, file: str, **values: Any) -> int:
    """Write the checks, plots and provenance of OUT to the HTML page FILE."""
    with running(values) as client:
        verification = cl.open_dataset(out, **STORAGE.given(values)).report(file, client=client)
    click.echo(
        f"Wrote {file}: {'all checks passed' if verification else 'CHECKS FAILED'}.", err=True
    )
    return 0 if verification.ok else 1


@click.command(cls=Command)
@click.argument("out")
@click.argument("file")
@click.option("--format", type=click.Choice(EXPORT_FORMATS), help="[default: by FILE's name]")
@click.option("--overwrite", is_flag=True, help="Replace FILE.")
@with_groups(SETTINGS, STORAGE)
def export(out: str, file: str, format: str | None, overwrite: bool, **values: Any) -> None:
    """Write the dataset OUT as one text FILE; .gz, .bz2, .xz and .zst compress."""
    with settings(values):
        storage = STORAGE.given(values)
        cl.open_dataset(out, **storage).export(file, format, overwrite=overwrite, **storage)
