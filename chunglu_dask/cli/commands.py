"""The commands: options in, one library call, a result out."""

import os
import shlex
import time
from typing import Any

import click

import chunglu_dask as cl
from chunglu_dask.cli.compare import compare
from chunglu_dask.cli.datasets import export, report, say, size_of, verify
from chunglu_dask.cli.groups import Command, Commands, given_in, with_groups
from chunglu_dask.cli.likeness import likeness
from chunglu_dask.cli.options import (
    COLUMNS,
    DIALECT,
    JSON,
    MODEL,
    MODEL_OPTIONS,
    PLANNING,
    RANKS,
    RUN,
    SETTINGS,
    SIDES,
    SOURCE,
    STORAGE,
    WRITING,
    print_result,
)
from chunglu_dask.cli.place import running, settings
from chunglu_dask.cli.source import build_graph, check_source, encoding
from chunglu_dask.cli.tables import TABLES, build_tables, wants_tables
from chunglu_dask.plurals import how_many

_GRAPH = (SOURCE, MODEL, *MODEL_OPTIONS, SIDES, COLUMNS, DIALECT)
#: The same, with the other kind of source beside the first.
_ANY_SOURCE = (SOURCE, TABLES, *_GRAPH[1:])
_NAME_THE_FILE = (
    "A graph's file goes after --like, degrees after --degrees, a database after --tables."
)


@click.group(
    cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(cl.__version__, prog_name="chunglu-dask")
def chunglu() -> None:
    """Random graphs that look like a real network, at billions of edges.

    \b
    Make your own graph 100 times as large, in the folder big, and score it:
      chunglu generate big --like edges.csv --model replica --scale 100
      chunglu likeness edges.csv big

    \b
    Make a database 1000 times as large, with its keys intact:
      chunglu generate shop --tables shop.sqlite --scale 1000

    \b
    With no graph to hand:
      chunglu generate demo --nodes 1M --mean-degree 40 --exponent 2.5
    """


chunglu.command_class = Command


@chunglu.command(stray_advice=_NAME_THE_FILE)
@click.argument("out")
@with_groups(*_ANY_SOURCE, WRITING, PLANNING, *RUN, JSON)
def generate(out: str, **values: Any) -> None:
    """Write a random graph, or a replica of tables, to the folder or URL OUT, as Parquet.

    \b
    Start from one of these, and add --scale K for a result K times as large:
      --nodes N --mean-degree D --exponent G  a power law of degrees
      --degrees FILE or --histogram FILE      your own degrees
      --like FILE                             your own graph
      --tables FILE                           your own tables, whose keys stay intact

    \b
    For a graph, choose what to keep of the source:
      --model chung-lu                   degrees, on average (the default)
      --model replica                    degrees, triangles and communities
      --model configuration              degrees, exactly
      --model geometric                  degrees and clustering, on average
      --model planted --mixing 0.3       degrees, in new communities; as LFR with --exact
      --model blocks --communities FILE  degrees and your communities: a block model

    The models replica and blocks need --like. A replica's hubs and degrees grow with --max-degree
    and --mean-degree, and --attributes carries its columns. A replica, of a graph or of tables,
    holds the source's real values, and is not fit to share.

    With OUT and no source, finish an interrupted run or repair a damaged dataset.

    Below are the options of the source, of each model, of reading and writing, and of clusters.
    """
    options = {**PLANNING.given(values), **STORAGE.given(values), **WRITING.given(values)}
    chosen = given_in([*_GRAPH, WRITING], values).values()
    is_described, started = any(value != () for value in chosen), time.perf_counter()
    has_tables = wants_tables(values, [*_GRAPH, WRITING, PLANNING])
    if is_described and not has_tables:
        check_source(values)
    elif os.path.isfile(out):
        raise click.UsageError(f"{out} is a file, but OUT is the folder to write. {_NAME_THE_FILE}")
    with running(values) as client:
        if is_described or has_tables:
            _refuse_foreign(out, values)  # before the source is read, which may take long
            options.pop("parquet_encoding", None)
            options.update(encoding(values, of_parquet=True))
            source = build_tables(values) if has_tables else build_graph(values)
            dataset: cl.Dataset = source.to_parquet(out, client=client, **options)
        else:
            dataset = cl.resume(out, client=client, **STORAGE.given(values))
        print_result(dataset, values)
    say(f"{_deed(dataset)}: {size_of(dataset)}, in {time.perf_counter() - started:,.2f} s in all.")
    if not values["json"]:
        click.echo(f"\n{_next_step(dataset)}")


def _next_step(dataset: "cl.Dataset") -> str:
    from chunglu_dask.storage.snippets import duckdb_query

    if dataset._manifest.is_graph:
        return f"Query it with DuckDB, or read edges/ with Spark:\n  {duckdb_query(dataset.path)};"
    name = str(dataset._folder)
    return (
        "Read tables/NAME/ with DuckDB or Spark, or write a script that loads them all:\n"
        f"  chunglu export {shlex.quote('./' * name.startswith('-') + name)} load.sql"
    )


def _refuse_foreign(out: str, values: dict[str, Any]) -> None:
    from chunglu_dask.jobs.write import inspect_output
    from chunglu_dask.storage.location import Location

    inspect_output(Location.of(out, values["storage_options"]))


def _deed(dataset: "cl.Dataset") -> str:
    manifest = dataset._manifest
    parts = sum(manifest.is_partition(entry.path) for entry in manifest.files)
    piece, rows = ("partition", "edges") if manifest.is_graph else ("file", "rows")
    if not dataset.resumed_partitions:
        return f"Wrote {dataset._folder}"
    if made := parts - dataset.resumed_partitions:
        return f"Completed {dataset._folder} with {made:,} of {how_many(parts, piece)}"
    return f"Found all {rows} of {dataset._folder} there already"


@chunglu.command(stray_advice=_NAME_THE_FILE)
@with_groups(*_GRAPH, PLANNING, *RUN, JSON)
@click.option("--degree-histogram", is_flag=True, help="Count the degrees too.")
@click.option("--tables", hidden=True)
def summarize(degree_histogram: bool, tables: str | None, **values: Any) -> None:
    """Make every edge, store none, and print their count and fingerprint.

    The source and the model are given as for generate, whose help compares the models.
    """
    if tables is not None:
        raise click.UsageError(
            "summarize needs a single graph. "
            "For the rows of each table, run plan with these options."
        )
    check_source(values)
    with running(values) as client:
        graph = build_graph(values)
        print_result(
            graph.summarize(degree_histogram, client=client, **PLANNING.given(values)), values
        )


@chunglu.command(stray_advice=_NAME_THE_FILE)
@with_groups(*_ANY_SOURCE, PLANNING, *RUN, JSON)
def plan(**values: Any) -> None:
    """Print the edges or rows, bytes and partitions to expect, and make none.

    The source and the model are given as for generate, whose help compares the models.
    """
    if not (has_tables := wants_tables(values, [*_GRAPH, PLANNING])):
        check_source(values)
    with running(values) as client:
        source = build_tables(values) if has_tables else build_graph(values)
        print_result(source.plan(client=client, **PLANNING.given(values)), values)


for command in (verify, report, export, likeness, compare):  # the help lists them in this order
    chunglu.add_command(command)


@chunglu.command()
@click.option(
    "--connection-file",
    required=True,
    metavar="FILE",
    help="Where to write the address and key that --connect FILE needs.",
)
@click.option(
    "--idle-timeout", metavar="TIME", default="1h", help="Stop when idle this long [default: 1h]."
)
@click.option("--stop", is_flag=True, help="Stop the cluster of that file instead; needs no MPI.")
@with_groups(SETTINGS, RANKS)
def cluster(connection_file: str, idle_timeout: str, stop: bool, **values: Any) -> None:
    """Under mpiexec or srun, keep a Dask cluster up for notebooks."""
    from chunglu_dask.cluster.connection import advertised, wait_until_stopped

    with settings(values):
        if stop:
            cl.connect(connection_file).shutdown()
            say(f"Stopped the cluster of {connection_file}.")
            return
        with (
            cl.mpi_client(idle_timeout=idle_timeout, **RANKS.given(values)) as client,
            advertised(client, connection_file),
        ):
            workers = len(client.nthreads())
            click.echo(f"Workers ready: {workers}. Attach through {connection_file}.", err=True)
            wait_until_stopped(client)
    click.echo("The cluster has stopped.", err=True)
