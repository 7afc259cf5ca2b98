"""The commands that take a written dataset."""

from typing import Any

import click

import chunglu_dask as cl
from chunglu_dask.choices import EXPORT_FORMATS, GRAPH_FORMATS, NODE_FORMATS
from chunglu_dask.cli.groups import Command, given_in, with_groups
from chunglu_dask.cli.options import (
    DIALECT,
    EXACT_LIMIT,
    GRAPH_FILE,
    JSON,
    RUN,
    SETTINGS,
    STORAGE,
    print_result,
)
from chunglu_dask.cli.place import refuse_standard_input, running, settings
from chunglu_dask.cli.source import table_options
from chunglu_dask.models.catalog import flag
from chunglu_dask.models.table_replica.options import SCRIPT_FORMATS
from chunglu_dask.plurals import how_many

_FORMATS = (*EXPORT_FORMATS, *SCRIPT_FORMATS)


@click.command(cls=Command)
@click.argument("out")
@with_groups(*RUN, JSON)
def verify(out: str, **values: Any) -> int:
    """Check a dataset's files, and the graph or the tables in them.

    OUT is the folder or URL that generate wrote. The exit status is 1 if a check fails.
    """
    from chunglu_dask.storage.contents import DamagedManifestError, repair_advice

    with running(values) as client:
        try:
            dataset = cl.open_dataset(out, **STORAGE.given(values))
        except DamagedManifestError as damage:
            print_result(cl.Verification({"The manifest is sound": [damage.problem]}), values)
            say(str(damage))
            return 1
        verification = dataset.verify(client)
        print_result(verification, values)
    say(f"Checked {dataset._folder}, {size_of(dataset)}: {_verdict(verification)}.")
    if problems := next(iter(verification.checks.values())):
        say(repair_advice(dataset._folder, problems))
    return 0 if verification.ok else 1


@click.command(cls=Command)
@click.argument("out")
@click.argument("file")
@click.option("--overwrite", is_flag=True, help="Replace any FILE, not only an earlier report.")
@click.option("--like", metavar="ORIGINAL", help="Also score how alike it is to this graph.")
@with_groups(EXACT_LIMIT, GRAPH_FILE, DIALECT, *RUN)
def report(out: str, file: str, like: str | None, overwrite: bool, **values: Any) -> int:
    """Write an HTML page of a dataset's checks and plots.

    OUT is the folder that generate wrote. The page goes to FILE, which may be a URL, or - for
    standard output.
    """
    from chunglu_dask.storage.location import redact

    given = given_in([EXACT_LIMIT, GRAPH_FILE, DIALECT], values)
    if like is None and (idle := [name for name, value in given.items() if value != ()]):
        raise click.UsageError(f"{flag(idle[0])} needs --like.")
    refuse_standard_input(values, like)
    with running(values) as client:
        storage = STORAGE.given(values)
        dataset = cl.open_dataset(out, **storage)
        original = {"like": like, "kind": values["kind"], "reading": table_options(values)}
        verification = dataset.report(
            file, client=client, overwrite=overwrite, **original, **storage
        )
    say(f"Wrote {_name(redact(file))}: {_verdict(verification)}.")
    return 0 if verification.ok else 1


@click.command(cls=Command)
@click.argument("out")
@click.argument("file")
@click.option(
    "--format",
    type=click.Choice(_FORMATS),
    metavar="NAME",
    help=f"One of {', '.join(_FORMATS)} [default: by FILE's suffix].",
)
@click.option("--labels", is_flag=True, help="Write the nodes' names instead of their ids.")
@click.option("--no-weights", is_flag=True, help="Leave the edges' weights out.")
@click.option(
    "--ids-as",
    type=click.Choice(GRAPH_FORMATS),
    metavar="FORMAT",
    help="In a file of nodes, use the ids of this format: mtx and metis count from 1.",
)
@click.option("--overwrite", is_flag=True, help="Replace FILE; in a folder, an earlier export.")
@with_groups(SETTINGS, STORAGE)
def export(out: str, file: str, format: str | None, no_weights: bool, **values: Any) -> None:
    """Write a dataset in another program's format.

    OUT is the folder that generate wrote. FILE's suffix chooses the format, as in graph.mtx or
    graph.graphml, and a further .gz, .bz2, .xz or .zst compresses. Other names get an edge list,
    with a header for .csv and .tsv. FILE may be a URL, or - for standard output. For csr and
    graphalytics it is a folder.

    Three formats have the nodes instead: communities (a node and its community on each line), cmty
    (a community's members on each line) and nodes (a table of all their columns).

    A dataset of tables is exported as a script that creates and loads them: name FILE .sql for
    DuckDB, or .cypher for Ladybug.
    """
    with settings(values):
        storage = STORAGE.given(values)
        dataset = cl.open_dataset(out, **storage)
        options = {name: values[name] for name in ("labels", "ids_as", "overwrite")}
        written = dataset.export(file, format, weights=not no_weights, **options, **storage)
    size = (
        how_many(dataset.num_nodes, "node") if written.format in NODE_FORMATS else size_of(dataset)
    )
    say(f"Wrote {_name(written.path)}: {size}, as {written.format}.")


def say(line: str) -> None:
    click.echo(line, err=True)  # standard output is for the result


def _name(file: str) -> str:
    return "to standard output" if file == "-" else file


def size_of(dataset: "cl.Dataset") -> str:
    return dataset._size()


def _verdict(verification: "cl.Verification") -> str:
    return "all checks passed" if verification else "CHECKS FAILED"
