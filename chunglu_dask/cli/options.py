"""The options that commands share, each declared once."""

import json
from itertools import starmap
from typing import Any

import click

from chunglu_dask import choices
from chunglu_dask.cli.groups import (
    Count,
    Flag,
    Group,
    JsonObject,
    Span,
    choice,
    flag_of,
    model_groups,
    switch,
    valued,
)
from chunglu_dask.models.catalog import MODELS
from chunglu_dask.models.options import CommonOptions

_READING = "Reading files (detected; a message asks for one if it is needed)"
_PAIR: Flag = (
    "--columns",
    "The columns of an edge's two ends, or of a histogram's degree and count.",
    {"nargs": 2, "metavar": "A B"},
)
_TEXT = valued("--text-columns", "A,B", "Columns of a graph or node table that stay text.")
_ENCODING: Flag = (
    "--encoding",
    "The text encoding, such as cp1252.",
    {"multiple": True, "metavar": "NAME"},
)

SOURCE = Group(
    "The source of a graph (one of --like, --degrees, --histogram and --nodes)",
    valued("--like", "FILE", "A graph: an edge list, GraphML, Matrix Market..."),
    valued("--degrees", "FILE", "One degree for each node; - is standard input."),
    valued("--histogram", "FILE", "Rows of a degree and how many nodes have it."),
    valued("--nodes", "N", "This many nodes, such as 5000, 1M or 1e9.", Count()),
    valued("--mean-degree", "D", "With --nodes: their mean degree.", float),
    valued("--exponent", "G", "With --nodes: degrees follow a power law.", float),
    valued("--min-degree", "D", "The law's lower end, in place of --mean-degree.", float),
    valued("--max-degree", "K", "Its upper end [default: root of the degrees' sum].", Count()),
    switch("--discrete", "The law's degrees are whole, with exactly its counts."),
)
SIDES = Group(
    "Directed and bipartite graphs",
    choice(
        "--kind",
        choices.KINDS,
        "With --like or --nodes [default: the file's, or undirected].",
    ),
    valued("--in-degrees", "FILE", "In-degrees; the source gives the out-degrees."),
    valued("--in-histogram", "FILE", "The same, as a histogram."),
    valued("--right-degrees", "FILE", "The right side's degrees; the source is the left."),
    valued("--right-histogram", "FILE", "The same, as a histogram."),
)
COLUMNS = Group(
    _READING,
    valued("--column", "NAME", "The column of --degrees."),
    valued("--in-column", "NAME", "That of --in-degrees [default: --column]."),
    valued("--right-column", "NAME", "That of --right-degrees [default: --column]."),
    valued("--label-column", "NAME", "The column that names the nodes."),
    _PAIR,
    _TEXT,
    _ENCODING,
)
#: In place of `COLUMNS`, for a command whose argument is a graph.
GRAPH_FILE = Group(
    _READING,
    choice("--kind", choices.KINDS, "How to read a graph, if not as it declares."),
    _PAIR,
    _TEXT,
    _ENCODING,
)
DIALECT = Group(
    _READING,
    valued("--sep", "CHAR", "What separates fields: a mark, tab or space."),
    valued("--decimal", "CHAR", "The decimal mark."),
    valued("--thousands", "CHAR", "The thousands separator."),
    switch("--header/--no-header", "Whether the first row names the columns."),
    valued("--comment", "MARK", "What starts a comment line, or none."),
    valued("--skip-rows", "N", "How many lines stand above the table.", int),
    valued("--missing", "WHAT", "drop or keep the edges with an end such as NA."),
    valued("--sheet-name", "NAME", "The sheet of a workbook."),
    valued("--format", "NAME", "The file's format, such as text, metis or adjlist."),
)
MODEL = Group(
    "Any model",
    choice("--model", tuple(MODELS), "A model's own options also choose it."),
    *starmap(flag_of, CommonOptions.declaration().items()),
    switch("--forget-ids", "For sharing: record no label, order of nodes or file name."),
)
MODEL_OPTIONS = model_groups(MODELS.values())
WRITING = Group(
    "Output",
    switch("--overwrite", "Replace a dataset that is there."),
    switch("--both-directions", "Store each undirected edge as two rows."),
    valued(
        "--edge-weights", "LAW", "Add random weights: uniform, or a range such as 1-255.", Span()
    ),
    choice("--parquet-encoding", choices.ENCODINGS, "Old readers need plain [default: delta]."),
    choice("--compression", choices.COMPRESSIONS, "The files' codec [default: none]."),
)
PLANNING = Group(
    "Run",
    valued(
        "--partitions",
        "P",
        "How many pieces of work, and so of files [default: to suit the workers].",
        Count(),
    ),
    choice(
        "--scheme",
        choices.SCHEMES,
        f"Pieces {', '.join(choices.CUTS.values())}, respectively [default: ucp].",
    ),
)
PLACE = Group(
    "Run",
    valued("--workers", "N", "Threads on this machine [default: its cores].", Count()),
    switch("--mpi", "Start a cluster on the ranks of mpiexec or srun."),
    valued("--connect", "FILE", "Use a running `chunglu cluster`."),
    valued("--scheduler", "ADDRESS", "Use any Dask scheduler."),
)
SETTINGS = Group(
    "Run",
    valued("--scratch-dir", "DIR", "For large temporary files. All hosts must see it."),
    valued("--timeout", "TIME", "How long to wait for a cluster [default: 60s]."),
)
EXACT_LIMIT = Group(
    "Measuring",
    valued(
        "--exact-limit",
        "N",
        "Measure a graph of up to N nodes plus edges exactly, and estimate for a larger one "
        "[default: 3M].",
        Count(),
    ),
)
RANKS = Group(
    "MPI ranks",
    valued("--interface", "NAME", "The network, such as ib0."),
    valued("--nthreads", "N", "Threads for each worker [default: its share of cores].", Count()),
    valued("--memory-limit", "SIZE", "For each worker [default: its share of the job's]."),
    valued("--dashboard-address", "HOST:PORT", "Dask's [default: a free port on loopback]."),
)
STORAGE = Group(
    "Options",
    valued("--storage-options", "JSON", "fsspec's settings for URLs.", JsonObject()),
)
JSON = Group("Options", switch("--json", "Print the result as one JSON object."))
RUN = (PLACE, SETTINGS, RANKS, STORAGE)


def print_result(result: Any, values: dict[str, Any]) -> None:
    """Print a result as `--json` asks."""
    click.echo(json.dumps(result.to_dict()) if values["json"] else str(result))
