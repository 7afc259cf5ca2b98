"""The options that commands share, each declared once."""

import contextlib
import decimal
import json
import re
from collections.abc import Callable
from typing import Any

import click

from chunglu_dask import choices

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Count(click.ParamType[Any]):
    """A whole number, as 1000000, 1_000_000, 1e6 or 1M."""

    name = "count"
    _SUFFIXES = (("k", 3), ("m", 6), ("g", 9), ("b", 9), ("t", 12))

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        text = str(value).strip().lower()
        power = dict(self._SUFFIXES).get(text[-1:], 0)
        with contextlib.suppress(decimal.DecimalException), decimal.localcontext(prec=100, Emax=60):
            number = decimal.Decimal(text[:-1] if power else text).scaleb(power)
            if number.is_finite() and number == number.to_integral_value():
                return int(number)
        return self.fail(
            f"{value!r} is not a whole number such as 1000, 1_000_000, 1e9 or 5M.", param, ctx
        )


class Span(click.ParamType[Any]):
    """Two whole numbers, as in 1-255. Any other text is left for the library to judge."""

    name = "span"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        ends = re.fullmatch(r"(-?[0-9]{1,30})-(-?[0-9]{1,30})", str(value))
        return (int(ends[1]), int(ends[2])) if ends else value


class JsonObject(click.ParamType[Any]):
    """Settings that may be secret, so an error never quotes them."""

    name = "json"

    def convert(self, value: Any, param: Any, ctx: Any) -> dict[str, Any]:
        try:
            parsed = json.loads(value)
        except (ValueError, RecursionError):
            parsed = None
        if not isinstance(parsed, dict):
            self.fail('it must be a JSON object, such as \'{"profile": "lab"}\'.', param, ctx)
        return parsed


class Grouped(click.Option):
    """An option that `--help` lists under a heading."""

    heading = "Options"


class Command(click.Command):
    """A command whose `--help` has a section for each group of options."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class Commands(click.Group):
    """Lists each command with the whole of its first sentence, which Click would cut short."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(n, c.get_short_help_str(1000)) for n, c in self.commands.items()])


class Group:
    """Options that are added to a command, and passed on, together."""

    def __init__(self, heading: str, *options: tuple[str, str, dict[str, Any]]) -> None:
        self._class = type("Option", (Grouped,), {"heading": heading})
        self._options = options

    def __call__(self, command: Callable[..., Any]) -> Callable[..., Any]:
        for flag, text, settings in reversed(self._options):
            command = click.option(flag, cls=self._class, help=text, **settings)(command)
        return command

    def given(self, values: dict[str, Any]) -> dict[str, Any]:
        """Pick this group's options from a command's, leaving out those that were not set."""
        names = (flag[2:].split("/")[0].replace("-", "_") for flag, _, _ in self._options)
        return {name: values[name] for name in names if values.get(name) is not None}


def _value(flag: str, metavar: str, text: str, kind: Any = str) -> tuple[str, str, dict[str, Any]]:
    return flag, text, {"metavar": metavar, "type": kind}


def _choice(flag: str, values: tuple[str, ...], text: str) -> tuple[str, str, dict[str, Any]]:
    # The choices stand in the text, since beside the flag they would push all texts aside.
    listed = f"{', '.join(values[:-1])} or {values[-1]}"
    return flag, f"{listed}. {text}", {"type": click.Choice(values), "metavar": "NAME"}


def _switch(flag: str, text: str) -> tuple[str, str, dict[str, Any]]:
    return flag, text, {"is_flag": True, "default": None}


SOURCE = Group(
    "Source (one of --histogram, --degrees, --like and --nodes)",
    _value("--histogram", "FILE", "Rows of degree and count."),
    _value("--degrees", "FILE", "One degree for each node; - is standard input."),
    _value("--like", "FILE", "A graph whose degrees to take."),
    _choice("--kind", choices.KINDS, "For --like or --nodes."),
    _value("--nodes", "N", "This many nodes, with --mean-degree or --min-degree.", Count()),
    _value("--mean-degree", "D", "Their mean degree; if directed, out and in alike.", float),
    _value("--min-degree", "D", "Or the power law's lower end.", float),
    _value("--exponent", "G", "Follow a power law; without it, weights are equal.", float),
    _value("--max-degree", "K", "The power law's cut-off [default: none is capped].", Count()),
    _value("--in-histogram", "FILE", "In-degrees, for a directed graph."),
    _value("--in-degrees", "FILE", "The same, one for each node."),
    _value("--right-histogram", "FILE", "The right side's degrees, for a bipartite graph."),
    _value("--right-degrees", "FILE", "The same, one for each node."),
)
COLUMNS = Group(
    "Reading files (all is worked out unless a message asks)",
    _value("--column", "NAME", "The column of --degrees."),
    _value("--in-column", "NAME", "That of --in-degrees [default: --column]."),
    _value("--right-column", "NAME", "That of --right-degrees [default: --column]."),
    _value("--label-column", "NAME", "The column that names the nodes."),
    ("--columns", "The two of a histogram or an edge list.", {"nargs": 2, "metavar": "A B"}),
    (
        "--encoding",
        "Of text, such as cp1252.",
        {"multiple": True, "metavar": "NAME"},
    ),
)
DIALECT = Group(
    "Reading files (all is worked out unless a message asks)",
    _value("--sep", "CHAR", "What separates fields."),
    _value("--decimal", "CHAR", "The decimal mark."),
    _value("--thousands", "CHAR", "The thousands separator."),
    _switch("--header/--no-header", "Whether the first row names the columns."),
    _value("--comment", "MARK", "What starts a comment line, or none."),
    _value("--skip-rows", "N", "How many lines stand above the table.", int),
    _value("--missing", "WHAT", "For an edge's end such as NA: drop the row, or keep the name."),
    _value("--sheet-name", "NAME", "The sheet of a workbook."),
    _value("--format", "NAME", "The file's format."),
)
MODEL = Group(
    "Any model",
    _choice("--model", tuple(choices.MODELS), "[default: the one whose options are given]"),
    _value("--seed", "N", "[default: one is drawn, and recorded]", Count()),
    _switch("--shuffle-ids", "Number the nodes in a seeded random order."),
    _value("--scale", "K", "Make K copies of each node, in place.", Count()),
)
#: The options that only one model has.
MODEL_OPTIONS = {
    "chung-lu": Group(
        "Expected degrees (--model chung-lu, the default)",
        _choice("--variant", choices.VARIANTS, "The formula for p [default: original]."),
        _switch("--loops", "Pair each node with itself too."),
        _switch("--match-degrees", "Fit the weights so that hubs really get their degree."),
        _choice("--kernel", choices.KERNELS, "[default: fast]"),
    ),
    "configuration": Group(
        "Exact degrees (--model configuration)",
        _choice(
            "--repeats", choices.REPEATS, "What to do with loops and repeats [default: rewire]."
        ),
        _value("--rounds", "N", "Switches tried for each edge [default: by the degrees].", Count()),
    ),
    "planted": Group(
        "Planted communities (--model planted)",
        _value("--mixing", "MU", "The share of edges between communities.", float),
        _value("--min-size", "N", "Of a community [default: by the degrees].", Count()),
        _value("--max-size", "N", "[default: by the degrees]", Count()),
        _value("--size-exponent", "B", "Of the sizes' power law [default: 1.5].", float),
    ),
    "blocks": Group(
        "The communities of a real graph (--model blocks, with --like)",
        _value("--communities", "FILE", "Each node's community, or the name of a node attribute."),
    ),
}
WRITING = Group(
    "Output",
    _switch("--overwrite", "Replace a dataset that is there."),
    _switch("--both-directions", "Store each undirected edge as two rows."),
    _value("--edge-weights", "LAW", "Add weights: uniform, or whole ones as in 1-255.", Span()),
    _choice("--parquet-encoding", choices.ENCODINGS, "Old readers need plain [default: delta]."),
    _choice("--compression", choices.COMPRESSIONS, "[default: none]"),
)
PLANNING = Group(
    "Run",
    _value("--partitions", "P", "[default: to suit the workers and the files]", Count()),
    _choice("--scheme", choices.SCHEMES, "How work is shared out [default: ucp]."),
)
PLACE = Group(
    "Run",
    _value("--workers", "N", "Threads on this machine [default: its cores].", Count()),
    _switch("--mpi", "Start a cluster on the ranks of mpiexec or srun."),
    _value("--connect", "FILE", "Use a running `chunglu cluster`."),
    _value("--scheduler", "ADDRESS", "Use any Dask scheduler."),
)
SETTINGS = Group(
    "Run",
    _value("--scratch-dir", "DIR", "For large temporary files; shared, if there are many hosts."),
    _value("--timeout", "TIME", "How long to wait for a cluster [default: 60s]."),
)
RANKS = Group(
    "MPI ranks",
    _value("--interface", "NAME", "The network, such as ib0."),
    _value("--nthreads", "N", "Threads for each worker [default: its share of cores].", Count()),
    _value("--memory-limit", "SIZE", "For each worker [default: its share of the job's]."),
    _value("--dashboard-address", "HOST:PORT", "[default: a free port on loopback]"),
)
STORAGE = Group(
    "Options",
    _value("--storage-options", "JSON", "fsspec's settings for URLs.", JsonObject()),
)
JSON = Group("Options", _switch("--json", "Print the result as one JSON object."))
RUN = (PLACE, SETTINGS, RANKS, STORAGE)


def print_result(result: Any, values: dict[str, Any]) -> None:
    """Print a result as `--json` asks."""
    click.echo(json.dumps(result.to_dict()) if values["json"] else str(result))


def with_groups(*groups: Group) -> Decorator:
    """Add the options of each group to a command."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for group in reversed(groups):
            command = group(command)
        return command

    return decorate
