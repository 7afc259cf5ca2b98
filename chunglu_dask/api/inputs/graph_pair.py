"""Taking two graphs in any form as graphs of one kind, to score how alike they are."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from chunglu_dask.analysis.likeness.profile import DISTANCE_PASSES, Profile, StreamedGraph, measure
from chunglu_dask.analysis.likeness.result import (
    Likeness,
    checked_names,
    in_a_sentence,
    likeness_of,
)
from chunglu_dask.analysis.passes import EdgeSource
from chunglu_dask.analysis.verify import stored_edges
from chunglu_dask.api.inputs.own_graphs import MadeEdges, OwnGraph, StoredEdges
from chunglu_dask.arrays import Edges, Ints
from chunglu_dask.choices import BIPARTITE, KEEP, KINDS, UNDIRECTED
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.errors import InputError, one_of
from chunglu_dask.jobs.files import require_sound_files
from chunglu_dask.jobs.plan import plan_partitions
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.sampler import BATCH_EDGES
from chunglu_dask.readers import READ_OPTIONS, GraphOptions, SourceGraph, read_graph
from chunglu_dask.readers.graphs.dataset import is_dataset
from chunglu_dask.readers.source import reading_faults
from chunglu_dask.storage.contents import read_manifest
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.output import is_stream

logger = logging.getLogger("chunglu_dask")
AnyGraph = SourceGraph | StoredEdges | MadeEdges
#: The attributes in which NetworkX and igraph give each node of an undirected graph a side.
_SIDE_ATTRIBUTES = {"bipartite", "type"}


class GraphPair:
    """Two graphs of one kind, opened or read, but not yet measured."""

    def __init__(self, original: Any, other: Any, kind: str | None, options: GraphOptions) -> None:
        for name in options:
            one_of("The option", name, READ_OPTIONS)
        if kind is not None:
            one_of("kind", kind, KINDS)
        self._graphs = _take_both({"original": original, "other": other}, kind, options)
        self._kind = _common_kind(self._graphs, kind)

    def likeness(
        self,
        seed: int,
        runner: Runner,
        names: dict[str, str] | None = None,
        distance_passes: int = DISTANCE_PASSES,
    ) -> Likeness:
        """Measure both. `names` are those of `checked_names`."""
        names = names or checked_names(None)
        streams = {role: _streamed(each, self._kind, runner) for role, each in self._graphs.items()}
        multigraphs = [role for role, stream in streams.items() if stream.is_multigraph]
        which = " and ".join(in_a_sentence(names[role]) for role in multigraphs)
        notes = [
            f"Any loops or repeats in {which} count as edges, but make no wedges or triangles."
        ] * bool(multigraphs)
        notes += [
            f"Those in {in_a_sentence(names[role])} were dropped when it was read."
            for role, graph in self._graphs.items()
            if multigraphs and role not in multigraphs and isinstance(graph, SourceGraph)
        ]
        original, other = (
            _measured(self._graphs[role], streams[role], seed, distance_passes) for role in streams
        )
        return likeness_of(self._kind, seed, original, other, notes, names)


def _take_both(
    sources: dict[str, Any], kind: str | None, options: GraphOptions
) -> dict[str, AnyGraph]:
    """Open or read both. One that leaves its kind open gets the other's.

    Beside a replica that copies its source's loops and repeats, one that is read keeps its own.
    """
    graphs = {role: _opened(source, options) for role, source in sources.items()}
    unread = [role for role, graph in graphs.items() if not isinstance(graph, AnyGraph)]
    keeps_repeats = any(getattr(graph, "copies_repeats", False) for graph in graphs.values())
    read = partial(read_graph, repeats=KEEP if keeps_repeats else None, **options)
    for role in sorted(unread, key=lambda role: _is_read_once(sources[role])):
        default = next(iter(_declared_kinds(graphs)), None)
        graphs[role] = read(sources[role], kind, default_kind=default)
    for role in unread:
        if kind is None and not _is_read_once(sources[role]):
            graphs[role] = _read_again(sources[role], graphs[role], _declared_kinds(graphs), read)
        logger.info("%s", graphs[role].reading)
    return graphs


def _read_again(
    source: Any, graph: SourceGraph, declared: set[str], read: Callable[..., SourceGraph]
) -> SourceGraph:
    """Return `graph`, or a second reading if the other graph has shown what is meant."""
    if declared - {graph.kind} and not graph.kind_is_declared:
        return read(source, default_kind=declared.pop())
    if declared == {UNDIRECTED, BIPARTITE} and graph.kind == UNDIRECTED:
        with suppress(InputError):  # the attribute means something else, so the kinds do differ
            if _SIDE_ATTRIBUTES & set(graph.node_attribute_names):
                return read(source, BIPARTITE)
    return graph


def _opened(source: Any, options: GraphOptions) -> Any:
    """Return our own graphs by their edges, which are never read whole; any other as it is."""
    if isinstance(source, OwnGraph):
        return source._as_input()
    if isinstance(source, str | os.PathLike):
        storage = options.get("storage_options")
        with reading_faults(str(place := Location.of(source, storage)), place.path):
            if is_dataset(place):
                with place.explaining_errors():
                    return StoredEdges(place, read_manifest(place))
    return source


def _is_read_once(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return "://" not in os.fspath(source) and is_stream(Location.of(source))
    return isinstance(source, Iterator)


def _declared_kinds(graphs: dict[str, Any]) -> set[str]:
    return {
        graph.kind
        for graph in graphs.values()
        if isinstance(graph, AnyGraph) and getattr(graph, "kind_is_declared", True)
    }


def _common_kind(graphs: dict[str, AnyGraph], kind: str | None) -> str:
    """Return the kind of both. Asked to, a bipartite graph can forget its sides."""
    kinds = {role: graph.kind for role, graph in graphs.items()}
    fixed = [kinds[role] for role, graph in graphs.items() if not isinstance(graph, SourceGraph)]
    if kind is None and kinds["original"] != kinds["other"]:
        choices = dict.fromkeys([UNDIRECTED, *fixed])
        flags = [f"--kind {each}" for each in choices if all(_can_be(own, each) for own in fixed)]
        cure = f"To take both as one, give {' or '.join(flags)} (in Python, kind=)."
        raise InputError(
            f"The original is {kinds['original']}, but the other graph is {kinds['other']}. "
            + (cure if flags else "Only graphs of one kind can be compared.")
        )
    for role, own in kinds.items():
        if kind and not _can_be(own, kind):
            raise InputError(
                f"kind is {kind!r}, but the {role} graph was made {own}. Leave out --kind, or "
                f"make that graph again as {kind}."
            )
    return kind or kinds["original"]


def _can_be(own: str, kind: str) -> bool:
    return own == kind or (own, kind) == (BIPARTITE, UNDIRECTED)


def _streamed(graph: AnyGraph, kind: str, runner: Runner) -> StreamedGraph:
    """Return the edges of `graph`, as one of `kind`."""
    if isinstance(graph, SourceGraph):  # in this process's memory, so its threads are the nearest
        pieces = np.array_split(graph.edges, graph.num_edges // (8 * BATCH_EDGES) + 1)
        numbering = Numbering(graph.kind, graph.side_sizes, None)
        source = EdgeSource(numbering, _batches, pieces, graph.num_edges)
        runner, is_multigraph = LocalRunner(), graph.repeats == KEEP
    elif isinstance(graph, StoredEdges):
        require_sound_files(*graph, runner)
        source, recipe = stored_edges(graph.folder, graph.manifest), graph.manifest.recipe
        is_multigraph = recipe.loops or recipe.repeats
    else:
        model = graph.model(runner)
        partitions = plan_partitions(model, runner, None, "ucp")
        batches = model.sampler(runner).batches
        source = EdgeSource(model.numbering, batches, partitions, model.expected_edges)
        is_multigraph = model.loops or model.repeats
    if kind != source.numbering.kind:
        source = source._replace(numbering=Numbering(kind, [source.numbering.num_nodes], None))
    return StreamedGraph(source, runner, is_multigraph)


def _batches(edges: Ints) -> Iterator[Edges]:
    for start in range(0, len(edges), BATCH_EDGES):
        src, dst = edges[start : start + BATCH_EDGES].T.copy()
        yield src, dst


def _measured(graph: AnyGraph, stream: StreamedGraph, seed: int, distance_passes: int) -> Profile:
    if not isinstance(graph, StoredEdges):
        return measure(stream, seed, distance_passes)
    with graph.folder.explaining_errors():
        profile = measure(stream, seed, distance_passes)
    if (found := profile.statistics["edges"].value) != (recorded := graph.manifest.num_edges):
        raise InputError(
            f"The manifest of {graph.folder} is damaged: it says {recorded:,} edges, but "
            f"its nodes have {found:,}. Check the dataset with `chunglu verify`."
        )
    return profile
