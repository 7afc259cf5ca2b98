"""Testing a graph against a null model."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from chunglu_dask.analysis.compare.comparison import Comparison
from chunglu_dask.analysis.compare.measures import NUMBER, Measurement, Measures
from chunglu_dask.analysis.compare.named import Measured
from chunglu_dask.analysis.compare.statistic import Statistic
from chunglu_dask.api import convert
from chunglu_dask.api.blocks import BlockModel
from chunglu_dask.api.chung_lu import ChungLu
from chunglu_dask.api.configuration import ConfigurationModel
from chunglu_dask.api.graph import RandomGraph
from chunglu_dask.api.inputs.sources import beside_the_source, checked_seed, read_source
from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.buffers import as_arrow
from chunglu_dask.choices import (
    ALTERNATIVES,
    BIPARTITE,
    DEGREES,
    DIRECTED,
    ERASE,
    JOINT_DEGREES,
    RECIPROCITY,
    REWIRE,
    STRENGTHS,
    SUM,
    TWO_SIDED,
    UNDIRECTED,
)
from chunglu_dask.cluster.choose import Client
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError, one_of, require, warn, whole_number
from chunglu_dask.jobs import collect
from chunglu_dask.jobs.ensemble import MOST_SAMPLES
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.memory import require_memory
from chunglu_dask.models.catalog import NULL_MODELS, choose_model, flag
from chunglu_dask.models.configuration.preserving.reciprocity import split_by_reciprocity
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.models.options import Description
from chunglu_dask.numerics import GOLDEN, mix
from chunglu_dask.plurals import how_many
from chunglu_dask.readers import SourceGraph
from chunglu_dask.readers.graphs.edge_weights import as_weights
from chunglu_dask.storage.location import StorageOptions

_REDRAWN = "draws the degrees again around the observed ones, and so isolates some nodes"
#: For each null that is not exact: what it does, and how to get the exact one.
_INEXACT = {
    "chung-lu": (f"The chung-lu model {_REDRAWN}", "the configuration model, the default"),
    "blocks": (
        f"The blocks model {_REDRAWN}",
        'the configuration model with preserve="communities" (--preserve communities)',
    ),
    ERASE: (
        "Erasing loops and repeats lowers the observed degrees, those of hubs most",
        'the configuration model with repeats="rewire" (--repeats rewire)',
    ),
}
_NULL_CLASSES: dict[str, Any] = {
    each.__name__: each for each in (ConfigurationModel, ChungLu, BlockModel)
}
#: The bytes for each value of each sample, with the copies that the figures take.
_VALUE_BYTES = 40
#: What a sample may say of its likeness to the source. The result has the means.
_OF_SAMPLES = ("remaining_share", "strength_correlation")


@explained
def compare(
    source: Any,
    statistics: Any = None,
    *,
    model: str | None = None,
    preserve: str | None = None,
    alternative: str = TWO_SIDED,
    samples: int = 200,
    seed: int | None = None,
    kind: str | None = None,
    client: Client | None = None,
    repeats: str | None = None,
    rounds: int | None = None,
    connected: bool | None = None,
    variant: str | None = None,
    match_degrees: bool | None = None,
    communities: Any = None,
    community_column: str | int | None = None,
    columns: Sequence[str | int] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    sheet_name: str | int | None = None,
    format: str | None = None,
    storage_options: StorageOptions = None,
    comment: str | None = None,
    skip_rows: int | None = None,
    missing: str | None = None,
    text_columns: str | Sequence[str | int] | None = None,
) -> Comparison:
    """Return the statistics of the graph `source` beside those of random graphs like it.

    Args:
        statistics: Names and functions, in a list or by name in a dict. The default is
            "triangles", "transitivity", "assortativity", "largest_component" and, for a directed
            graph, "reciprocity". There are also "mean_clustering", "mean_distance", "motifs",
            "rich_club" and, for a bipartite graph, "four_cycles" and "nestedness". A function
            gets an igraph graph with the order and the attributes of the nodes of `source`, and
            with its edges' `weight`. It returns a number, a vector or a mapping of numbers.
        model: "configuration", the default, keeps each degree, and its `p` is exact. "chung-lu"
            keeps degrees on average, and "blocks" also the edges between each two `communities`;
            their `p` is not exact.
        preserve: For "configuration": "degrees", the default; or also the edges between each two
            degrees, "joint-degrees"; or between each two `communities`, "communities"; or each
            node's mutual pairs, "reciprocity"; or nearly each node's sum of weights, "strengths",
            whose `p` is not exact.
        alternative: Which observed values get a small `p`: "two-sided", "greater" or "less".
        samples: How many random graphs. No `p` can be below `1 / (samples + 1)`.
        seed: Any whole number from 0. By default one is drawn; see the result's `seed`.
        repeats: For "configuration": "rewire", the default, or "erase". Like the other options
            of a model, it implies that model. For any model: "sum", which adds up the weights of
            the source's repeated rows, or counts those rows if they have none.
        rounds: For "configuration": the switches to attempt for each edge.
        connected: For "configuration", if `source` is connected: take only connected samples.
        variant: For "chung-lu": the formula for `p`.
        match_degrees: For "chung-lu": fit the weights, so that hubs get their degree.
        communities: For "blocks", or with `preserve`: each node's, as `BlockModel.like` takes
            them.

    Raises:
        InputError: If `source` can't be read, a statistic is not for its kind or changes its
            length, or an option is of another model.
    """
    arguments = dict(locals())
    offered = (name for null in NULL_MODELS.values() for name in null.flags(for_null=True))
    chosen = {name: arguments[name] for name in offered if arguments[name] is not None}
    if repeats == SUM:  # which is no option of a model: the source is read so
        del chosen["repeats"]
    described, measures, seed = _null_model(model, chosen), Measures(statistics), checked_seed(seed)
    samples = whole_number("samples", samples, 2, MOST_SAMPLES)
    one_of("alternative", alternative, ALTERNATIVES)
    require("igraph", "graphs")

    found = read_source(source, kind, arguments, SUM if repeats == SUM else None)
    measures.fit_to(found.kind)
    like = _NULL_CLASSES[described.public_class].like
    null: RandomGraph = like(found, seed=seed, **chosen, **beside_the_source(arguments))
    remarks = _remarks(measures, found.kind, preserve, bool(connected))
    if pairs := _lost_mutual_pairs(measures, found, preserve):
        warn(
            f"The source has {how_many(pairs, 'mutual pair')}, which this null model does not "
            "keep. That alone shifts the count of every triad, and can turn a z round. The usual "
            f'null for directed motifs is preserve="{RECIPROCITY}" (--preserve {RECIPROCITY}).'
        )
        remarks += (f"The samples lose the mutual pairs; see --preserve {RECIPROCITY}.",)
    view = _View(null._model, found, measures.has_functions)
    observed = measures.observe(view.of(found.edges), seed, samples)
    lengths = [len(reading.numbers) for reading in observed.values()]
    what = f"Holding {sum(lengths):,} values of each of {samples:,} samples"
    require_memory(_VALUE_BYTES * sum(lengths) * samples, what, "Take fewer samples.")
    rows = null.ensemble(partial(_measure, measures, observed, view), samples, client=client)

    *sampled, last = np.split(rows, np.cumsum(lengths), axis=1)
    remaining, correlation = (None if math.isnan(each) else each for each in last.mean(0).tolist())
    results = {
        name: Statistic.of(reading.numbers, values, alternative, _index(reading, found))
        for (name, reading), values in zip(observed.items(), sampled, strict=True)
    }
    return Comparison(
        described.name,
        samples,
        seed,
        results,
        alternative,
        preserve or DEGREES,
        remaining_share=remaining,
        strength_correlation=correlation,
        connected=bool(connected),
        caveat=_caveat(ERASE if repeats == ERASE else described.name, preserve),
        _ours=measures.ours,
        _remarks=remarks,
    )


class _View:
    """Shows a graph to statistics, with the order and the attributes of the source's nodes."""

    def __init__(self, model: AnyModel, source: SourceGraph, attributes: bool) -> None:
        self.kind, self.places = source.kind, source.places
        self.columns = _columns(model, source) if attributes else {}
        self.side_sizes, self.has_functions = source.side_sizes, attributes
        name = source.weight_name if attributes else None
        self.weights = source.edge_attribute(name) if name else None
        if self.weights is not None and model.edge_attributes.num_columns:
            # As the samples have them: with 1 for a weight that is missing.
            found = as_weights(self.weights)
            self.weights = as_arrow(found[0]) if found else self.weights

    def of(self, edges: Ints, sample: RandomGraph | None = None) -> Measured:
        """Take the source's edges, or those of `sample`."""
        edges, weights, seed = self.places[edges], {}, sample.seed if sample else None
        if self.weights is not None:
            weights = collect.edge_attributes(sample._model) if sample else {}
        if self.weights is not None and not weights:
            weights["weight"] = self.weights.take(_dealt(len(self.weights), len(edges), seed))
        # Our two sides are not igraph's, whose nodes are in the source's order.
        kind, nodes = DIRECTED if self.kind == DIRECTED else UNDIRECTED, [len(self.places)]
        contents = convert.Contents(kind, nodes, edges, self.columns, edge_attributes=weights)
        graph = convert.to_igraph(contents) if self.has_functions else None
        return Measured(self.kind, graph, edges, self.side_sizes)


def _dealt(weights: int, edges: int, seed: int | None) -> Ints:
    """Choose a weight for each edge. Where a sample has more edges, some are used again."""
    if seed is None:
        return np.arange(edges)
    count = weights * math.ceil(edges / max(weights, 1))
    hashes = mix(np.arange(count, dtype=np.uint64) * GOLDEN + seed_key(seed, "weights").offset)
    return np.argsort(hashes)[:edges] % max(weights, 1)


def _columns(model: AnyModel, source: SourceGraph) -> dict[str, list[Any]]:
    """Return our attributes and then the source's, all in its order."""
    empty = convert.contents(model, np.empty((0, 2), np.int64))
    ours = dict(empty.node_attributes)
    if empty.kind == BIPARTITE:
        ours["type"] = list(map(bool, empty.sides))
    own = {name: source.node_objects(name) for name in source.node_attribute_names}
    ids = np.argsort(source.places).tolist()
    return {name: [values[i] for i in ids] for name, values in (ours | own).items()}


def _measure(
    measures: Measures, observed: dict[str, Measurement], view: _View, sample: RandomGraph
) -> Floats:
    """Return a sample's values, and then each of `_OF_SAMPLES`, or NaN if it has none."""
    graph = view.of(sample._edges(*convert.IGRAPH_MEMORY), sample)
    figures = np.array([getattr(sample, name, None) for name in _OF_SAMPLES], np.float64)
    return np.append(measures.row(observed, graph, sample.seed), figures)


def _index(reading: Measurement, source: SourceGraph) -> list[Any] | None:
    """Name the elements. A vector that is as long as there are nodes is taken to be over them."""
    if reading.form == NUMBER or reading.keys is not None:
        return reading.keys
    if len(reading.numbers) != source.num_nodes:
        return list(range(len(reading.numbers)))
    labels: list[Any] = source.labels.take(np.argsort(source.places)).to_pylist()
    return labels


def _caveat(null: str, preserve: str | None) -> str | None:
    if preserve == STRENGTHS:
        return (
            "p is not exact. The samples have nearly the source's strengths, and annealing does "
            "not draw uniformly among such graphs."
        )
    if null not in _INEXACT:
        return None
    fault, exact = _INEXACT[null]
    return (
        f"p is not exact. {fault}. Even a graph with nothing but its degrees can then get a large "
        f"z and a small p. The exact null is {exact}."
    )


def _lost_mutual_pairs(measures: Measures, source: SourceGraph, preserve: str | None) -> int:
    """Count the source's mutual pairs, if motifs are tested against a null that loses them."""
    if source.kind != DIRECTED or preserve == RECIPROCITY or "motifs" not in measures.ours.values():
        return 0
    return len(split_by_reciprocity(source.edges[:, 0] << 32 | source.edges[:, 1])[0])


def _remarks(
    measures: Measures, kind: str, preserve: str | None, connected: bool
) -> tuple[str, ...]:
    """Explain the statistics that can't vary."""
    ours, remarks = set(measures.ours.values()), []
    if kind == BIPARTITE and ours & {"triangles", "transitivity"}:
        remarks.append("No bipartite graph has a triangle. Its counterpart is four_cycles.")
    if preserve == JOINT_DEGREES and (fixed := sorted(ours & {"assortativity", "rich_club"})):
        remarks.append(f"The joint degrees fix {' and '.join(fixed)}.")
    if preserve == RECIPROCITY and RECIPROCITY in ours:
        remarks.append("The mutual pairs fix reciprocity.")
    if connected and "largest_component" in ours:
        remarks.append("Every sample is connected, which fixes largest_component.")
    if preserve == STRENGTHS and ours:
        remarks.append("The named statistics ignore weights. A function of your own gets them.")
    return tuple(remarks)


def _null_model(name: str | None, options: dict[str, Any]) -> Description:
    model = choose_model(name and one_of("model", name, NULL_MODELS), options, for_null=True)
    for key, option in model.flags(for_null=True).items():
        if option.required and key not in options:
            raise InputError(f"The model {model.name} needs {key} ({flag(key)} {option.metavar}).")
    repeats = options.get("repeats", REWIRE)
    one_of("In a test against a simple graph, repeats", repeats, (REWIRE, ERASE, SUM))
    return model
