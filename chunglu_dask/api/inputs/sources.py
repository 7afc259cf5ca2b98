"""From the arguments of a public call to a model's input."""

import logging
import secrets
from collections.abc import Mapping
from typing import Any

from chunglu_dask import readers
from chunglu_dask.api.convert import Convertible
from chunglu_dask.api.inputs.own_graphs import OwnGraph, StoredEdges
from chunglu_dask.choices import DROP
from chunglu_dask.errors import yes_or_no
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.options import CommonOptions
from chunglu_dask.readers import READ_OPTIONS
from chunglu_dask.readers.options import check_options
from chunglu_dask.weights.containers import Weights
from chunglu_dask.weights.forgetting import histograms_of
from chunglu_dask.weights.scaling import scaled

#: All that a public call was given, by name. Each declaration of options picks its own.
Arguments = Mapping[str, Any]

logger = logging.getLogger("chunglu_dask")
FORGETTING_NEEDS_EDGES = (
    "forget_ids (--forget-ids) keeps only the histogram of the degrees, but {} needs the source's "
    "edges. Leave it out, or take a model that needs no more, such as GeometricModel "
    "(--model geometric)."
)
_ONLY_FOR_EDGES = ("columns", "format", "missing")
_ONLY_DEGREES = (
    "This model keeps only the degrees: for the triangles and communities too, scale a replica "
    "(--model replica)."
)


def checked_seed(seed: int | None) -> int:
    """Return the seed, or draw one that stays exact where JSON is read as floats."""
    seed = CommonOptions(seed=seed).seed
    return secrets.randbits(53) if seed is None else seed


def seed_fields(arguments: Arguments) -> dict[str, Any]:
    """Return a model's `seed` and `shuffle_ids`."""
    common = CommonOptions.among(arguments)
    return {"seed": checked_seed(common.seed), "shuffle_ids": common.shuffle_ids}


def common_fields(sides: Sides, arguments: Arguments) -> dict[str, Any]:
    """Return those, and its `sides`: each weight `scale` times in place."""
    if (scale := CommonOptions.among(arguments).scale) != 1:
        sides.sums()  # so that an error names the original node
        sides = Sides(sides.kind, [scaled(side, scale) for side in sides.given])
    return {"sides": sides, **seed_fields(arguments)}


def reading_options(arguments: Arguments) -> Any:
    """Pick the options for reading a graph that were given."""
    return {name: arguments[name] for name in READ_OPTIONS if arguments.get(name) is not None}


def beside_the_source(arguments: Arguments) -> dict[str, Any]:
    """Pick those that also hold for the files that go with the graph."""
    given = reading_options(arguments)
    return {name: value for name, value in given.items() if name not in _ONLY_FOR_EDGES}


def read_source(
    source: Any, kind: str | None, arguments: Arguments, repeats: str | None = None
) -> "readers.SourceGraph":
    """Read a graph that a user gave, and say how. `repeats` is for `SourceGraph.with_repeats`."""
    options = reading_options(arguments)
    if isinstance(source, OwnGraph) and isinstance(stored := source._as_input(), StoredEdges):
        source, folder = stored.folder.url, stored.folder
        if not folder.is_local:
            options.setdefault("storage_options", folder.fs.storage_options)
    if isinstance(source, Convertible):
        graph = _made_graph(source, kind).with_repeats(repeats or DROP)
    else:
        graph = readers.read_graph(source, kind, repeats=repeats, **options)
    if arguments.get("node_table") is arguments.get("communities") is None:  # which may have them
        graph.require_text_columns(check_options(options).text_columns)
    if graph is not source:
        logger.info("%s", graph.reading)
    return graph


def _made_graph(source: Convertible, kind: str | None) -> "readers.SourceGraph":
    from chunglu_dask.readers.graphs.dataset import made_graph  # the readers are loaded late

    made = source._contents(64, 64, "Taking a graph as a source")
    return made_graph(
        made.kind, made.side_sizes, made.edges, made.node_attributes, made.edge_attributes, kind
    )


def kept_of(graph: "readers.SourceGraph", forget_ids: Any) -> list[Weights]:
    """Return the degrees of `graph`, or with `forget_ids` only their histograms."""
    forgets = yes_or_no("forget_ids", forget_ids)
    return histograms_of(graph.kind, graph.weights) if forgets else graph.weights


def sides_like(source: Any, kind: str | None, arguments: Arguments) -> Sides:
    """Read the degrees of a graph, for a model that keeps nothing else."""
    graph = read_source(source, kind, arguments)
    if CommonOptions.among(arguments).scale != 1:
        logger.info("%s", _ONLY_DEGREES)
    return Sides(graph.kind, kept_of(graph, arguments["forget_ids"]))


def sides_of(kind: str, *weights: Any) -> Sides:
    """Return each side's weights, which may be in any form."""
    return Sides(
        kind, [w if isinstance(w, Weights) else readers.as_weights_object(w) for w in weights]
    )
