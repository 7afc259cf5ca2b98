"""From a source graph to a configuration model that keeps more of it than its degrees."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask import readers
from chunglu_dask.api.inputs.sources import (
    Arguments,
    beside_the_source,
    common_fields,
)
from chunglu_dask.arrays import Ints
from chunglu_dask.choices import (
    BIPARTITE,
    COMMUNITIES,
    DEGREES,
    DIRECTED,
    RECIPROCITY,
    REWIRE,
    STRENGTHS,
    SUM,
)
from chunglu_dask.errors import InputError, bad_option, listed, warn
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.configuration.connected import components
from chunglu_dask.models.configuration.model import (
    PRESERVERS,
    Configuration,
    PreservingConfiguration,
    WeightedConfiguration,
)
from chunglu_dask.models.configuration.options import ConfigurationOptions
from chunglu_dask.models.configuration.preserving.strengths import SourceStrengths
from chunglu_dask.models.options import CommonOptions
from chunglu_dask.plurals import how_many
from chunglu_dask.weights.membership import community_columns


def preserving_model(
    source: "readers.SourceGraph", options: ConfigurationOptions, arguments: Arguments
) -> Configuration:
    """Return the model that rewires the source's own edges."""
    columns = pa.table({})
    if options.communities is not None:
        codes, names = readers.read_communities(
            options.communities, source, options.community_column, **beside_the_source(arguments)
        )
        columns = pa.table(community_columns(names, codes))
    fields = options.preserve, source.kind, source.num_nodes, _packed(source), columns
    return PreservingConfiguration(
        options=options.without_inputs(),
        source=PRESERVERS[options.preserve](*fields),
        **common_fields(Sides(source.kind, source.weights), arguments),
    )


def weighted_model(
    source: "readers.SourceGraph", options: ConfigurationOptions, arguments: Arguments
) -> Configuration:
    """Return the model that deals the source's weights."""
    sides, scale = Sides(source.kind, source.weights), CommonOptions.among(arguments).scale
    strengths = SourceStrengths.of(sides, source.edges, _weights(source), scale)
    if not np.isfinite(strengths.sums).all():
        label = source.labels[np.argmin(np.isfinite(strengths.sums)) % source.num_nodes].as_py()
        raise InputError(
            f"In {source.name}, node {label!r:.60} has an infinite weight or strength."
        )
    return WeightedConfiguration(
        options=replace(options, repeats=REWIRE),  # the weights have been added up
        strengths=strengths,
        **common_fields(sides, arguments),
    )


def _weights(source: "readers.SourceGraph") -> Any:
    if source.weight_name is None:
        names = listed(source.edge_attribute_names)
        raise InputError(
            f'preserve="{STRENGTHS}" (--preserve {STRENGTHS}) needs weights, but the edges of '
            f'{source.name} have no column "weight". They have: {names}. Give one that name, '
            f'or count each edge\'s rows with repeats="{SUM}" (--repeats {SUM}).'
        )
    # Only now, as it brings pyarrow.compute, which a graph from degrees does not need.
    from chunglu_dask.readers.graphs.edge_weights import as_weights, why_no_weights

    if not (found := as_weights(values := source.edge_attribute(source.weight_name))):

        def where(edge: int) -> str:
            ends = source.labels.take(source.edges[edge]).to_pylist()
            return f"{source.name}, the edge {tuple(ends)!r:.120}"

        raise InputError(f"{why_no_weights(values, where)}, so there are no strengths. Mend it.")
    weights, gaps = found
    if gaps:
        edges = how_many(gaps, "edge has", "edges have")
        warn(f"In {source.name}, {edges} no weight. Each counts as 1, as in NetworkX.")
    return weights.astype(float) if weights.dtype.kind == "u" else weights


def _packed(source: "readers.SourceGraph") -> Ints:
    return source.edges[:, 0] << 32 | source.edges[:, 1]


def require_connected(source: "readers.SourceGraph") -> None:
    """Refuse a source that is in pieces: connected samples would be no null for it."""
    sizes = np.bincount(components(_packed(source), source.num_nodes)[0])
    if len(sizes) > 1:
        raise InputError(
            f"connected (--connected) needs a connected source, but {source.name} has "
            f"{len(sizes):,} components. The largest has {sizes.max():,} of its "
            f"{source.num_nodes:,} nodes: give that alone, or leave out connected."
        )


def check_preserve(
    options: ConfigurationOptions, source: "readers.SourceGraph | None", scale: int
) -> None:
    """Refuse a choice of `preserve` that lacks its input, or clashes with another option."""
    preserve, communities = options.preserve, options.communities
    chosen = f'preserve="{preserve}" (--preserve {preserve})'
    if preserve != COMMUNITIES and communities is not None:
        raise bad_option(
            "communities",
            f'is an option of the model blocks, and of preserve="{COMMUNITIES}" '
            f"(--preserve {COMMUNITIES}), but this is {chosen}.",
        )
    if preserve == DEGREES:
        return
    if source is None:
        raise InputError(
            f"{chosen} needs a graph's edges, which degrees alone don't tell. Give the graph to "
            "ConfigurationModel.like (--like FILE)."
        )
    if preserve == COMMUNITIES and communities is None:
        raise InputError(f"{chosen} needs each node's community: give communities (--communities).")
    if preserve == COMMUNITIES and source.kind == BIPARTITE:
        raise InputError(
            f"{chosen} is for undirected and directed graphs, but this one is bipartite. Give the "
            'two sides different ids, and read it with kind="directed" (--kind directed).'
        )
    if preserve == RECIPROCITY and source.kind != DIRECTED:
        raise InputError(
            f"{chosen} keeps the mutual pairs of a directed graph, but "
            f'this one was read as {source.kind}. If it has directions, give kind="directed" '
            "(--kind directed)."
        )
    if scale != 1 and preserve != STRENGTHS:
        raise InputError(
            f"{chosen} rewires the source's own edges, so scale (--scale) can't be {scale!r}. "
            "For a larger graph that keeps as much, use Replica (--model replica)."
        )
