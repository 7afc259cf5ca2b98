"""What a sample keeps of its source besides the degrees: the edges between each two classes.

Each end of an edge has a class: its node's degree, or its node's community.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Ints
from chunglu_dask.choices import COMMUNITIES, JOINT_DEGREES, UNDIRECTED
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.sides import Nodes
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.configuration.kernels.mixing import Chain, StubClasses
from chunglu_dask.models.configuration.kernels.switching import LOW, keep_gone
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.producer import Record
from chunglu_dask.plurals import how_many

_EDGES, _COMMUNITIES = "source_edges", "communities"
#: Only communities of at least this many nodes are searched for hubs, which mix slowly. Smaller
#: ones are left to `slow_classes`. Part of the stream version.
_LARGE_COMMUNITY = 128


class _PairCounter(NamedTuple):
    """Counts edges by the classes of their ends."""

    #: Each node's class as a source, and as a target.
    as_source: Ints
    as_target: Ints
    #: The pairs of classes that are counted, packed like edges and ascending.
    pairs: Ints


@dataclass(frozen=True, eq=False)
class Preserved:
    """The source's edges, and the classes of their ends."""

    #: "joint-degrees", "communities" or "reciprocity".
    what: str
    kind: str
    num_nodes: int
    #: Packed and ascending. A bipartite graph's right nodes follow the left.
    edges: Ints
    #: The vertices' column `community`, and `community_name` if they have names; or no column.
    communities: pa.Table

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    def tables(self) -> dict[str, pa.Table]:
        """Return all that a dataset must hold to make its edges again."""
        edges = {_EDGES: pa.table({"src": self.edges >> 32, "dst": self.edges & LOW})}
        return {**edges, _COMMUNITIES: self.communities} if self.what == COMMUNITIES else edges

    @classmethod
    def from_record(cls, record: Record, what: str) -> Self:
        """Undo `tables`."""
        src, dst = (column.to_numpy() for column in record.table(_EDGES).columns)
        communities = record.table(_COMMUNITIES) if what == COMMUNITIES else pa.table({})
        manifest = record.manifest
        return cls(what, manifest.recipe.kind, manifest.num_nodes, src << 32 | dst, communities)

    @property
    def has_directed_links(self) -> bool:
        """Whether two nodes may have a link each way."""
        return self.kind != UNDIRECTED

    def links(self) -> Ints:
        """Return what the chain switches, in a new array. Here those are the edges."""
        return self.edges.copy()

    def edges_of(self, links: Ints) -> Ints:
        """Undo `links`."""
        return links

    def gone(self, earlier: Ints, stride: int, chain: Chain) -> Ints:
        """Return those of every `stride`-th link, as they were `earlier`, that `chain` lacks."""
        return earlier[: keep_gone(earlier, chain.table, chain.directed)]

    @cached_property
    def degrees(self) -> tuple[Ints, Ints]:
        """Each node's out- and in-degree; in an undirected graph, its degree twice."""
        out, into = (np.bincount(ends, minlength=self.num_nodes) for ends in ends_of(self.edges))
        return (out + into,) * 2 if self.kind == UNDIRECTED else (out, into)

    @cached_property
    def classes(self) -> tuple[Ints, Ints]:
        """Each node's class as a source, and as a target: a degree, or a community's rank."""
        if self.what == JOINT_DEGREES:
            return self.degrees
        ranks = np.unique(self.communities["community"].to_numpy(), return_inverse=True)[1]
        return ranks, ranks

    @cached_property
    def stub_classes(self) -> StubClasses:
        """The same for the kernel. A source and a target can swap only if undirected."""
        as_source, as_target = self.classes
        if self.kind != UNDIRECTED:
            as_source = as_source + as_target.max() + 1
        src, dst = ends_of(self.edges)
        return StubClasses.of(as_target[dst], as_source[src])

    @cached_property
    def traits(self) -> Ints:
        """A column for each node. Nodes with equal columns may change places."""
        return np.array([*self.degrees, self.classes[0]])

    @cached_property
    def equals(self) -> tuple[Ints, Ints]:
        """The nodes, in sets of equal traits; and where each set starts, and the end."""
        nodes = np.lexsort(traits := self.traits)
        return nodes, np.flatnonzero(np.diff(traits[:, nodes], prepend=-1, append=-1).any(axis=0))

    def slow_parts(self, whole: Sequence) -> Iterator[Sequence]:
        """Yield the degrees of each part whose hubs may be too slow to move in a trial."""
        if self.what == COMMUNITIES:
            yield whole
            yield from self._hub_communities()

    def _hub_communities(self) -> Iterator[Sequence]:
        """Yield the inner degrees of each large community that has a node joined to most of it."""
        (src, dst), ranks = ends_of(self.edges), self.classes[0]
        inside, sizes = ranks[src] == ranks[dst], np.bincount(ranks)
        out, into = (np.bincount(ends[inside], minlength=self.num_nodes) for ends in (src, dst))
        if self.kind == UNDIRECTED:
            out = into = out + into
        is_hub = (2 * np.maximum(out, into) > sizes[ranks]) & (sizes[ranks] >= _LARGE_COMMUNITY)
        members, stops = np.argsort(ranks, kind="stable"), np.cumsum(sizes)
        for rank in np.unique(ranks[is_hub]):
            nodes = members[stops[rank] - sizes[rank] : stops[rank]]
            sequence = Sequence.of(nodes, np.ones_like(nodes), out[nodes], into[nodes])
            if not sequence.has_one_graph:
                yield sequence

    def remaining_share(self, sample: Ints) -> float:
        """Return the share of the source's edges that are among these packed, ascending ones."""
        return len(common_edges(self.edges, sample)) / len(sample) if len(sample) else 1.0

    def vertex_columns(self) -> Callable[[Nodes], dict[str, Any]]:
        """Return a function that gives the communities of a chunk of nodes."""
        return partial(_rows_of, self.communities)

    def checks(self, stored: StoredGraph, numbering: Numbering) -> dict[str, list[str]]:
        """Count the stored edges between each two classes, and compare them with the source's."""
        undirected = self.kind == UNDIRECTED
        packed = _class_pairs(*self.classes, undirected, *ends_of(self.edges))
        pairs, wanted = np.unique(packed, return_counts=True)
        counter = Shared(_PairCounter(*self.classes, pairs), stored.runner)
        found = np.zeros_like(wanted) + stored.sum(partial(_count_pairs, counter, numbering))
        noun = "degrees" if self.what == JOINT_DEGREES else "communities"
        problems = [
            f"{how_many(found[i], 'edge joins', 'edges join')} the {noun} "
            f"{self._name(pairs[i] >> 32)} and {self._name(pairs[i] & LOW)}, but the source has "
            f"{wanted[i]:,}"
            for i in np.flatnonzero(found != wanted)[:1]
        ]
        return {f"Each two {noun} are joined by as many edges as in the source": problems}

    def _name(self, rank: int) -> str:
        if self.what == JOINT_DEGREES:
            return str(rank)
        return repr(self.communities.columns[-1][np.argmax(self.classes[0] == rank)].as_py())


def common_edges(first: Ints, second: Ints) -> Ints:
    """Return the packed edges that are in both ascending arrays, of which the second has some."""
    common: Ints = first[second.take(np.searchsorted(second, first), mode="clip") == first]
    return common


@dataclass
class _Batches:
    """Arrays that `StoredGraph.sum` gathers, since it adds them up, starting from 0."""

    arrays: list[Ints]

    def __add__(self, other: Any) -> "_Batches":
        return _Batches(self.arrays + other.arrays) if other else self

    __radd__ = __add__


def gathered(stored: StoredGraph, numbering: Numbering) -> Ints:
    """Return all stored edges between the nodes' indices, packed. Rewired ones fit in memory."""
    batches = stored.sum(partial(_batch, numbering))
    return np.concatenate(batches.arrays) if batches else np.empty(0, np.int64)


def _batch(numbering: Numbering, *ids: Ints) -> _Batches:
    src, dst = _indices(numbering, ids)
    return _Batches([src << 32 | dst])


def _indices(numbering: Numbering, ids: tuple[Ints, ...]) -> list[Ints]:
    return [numbering.to_indices(side, ids[side]) + numbering.first_ids[side] for side in (0, 1)]


def ends_of(edges: Ints) -> tuple[Ints, Ints]:
    """Unpack edges."""
    return edges >> 32, edges & LOW


def _rows_of(columns: pa.Table, nodes: Nodes) -> dict[str, Any]:
    rows = columns.slice(nodes.weights.start, len(nodes.weights.values))
    return {name: rows[name].combine_chunks() for name in rows.column_names}


def _class_pairs(as_source: Ints, as_target: Ints, undirected: bool, src: Ints, dst: Ints) -> Ints:
    first, second = as_source[src], as_target[dst]
    if undirected:
        first, second = np.minimum(first, second), np.maximum(first, second)
    return first << 32 | second


def _count_pairs(counter: Shared[_PairCounter], numbering: Numbering, *ids: Ints) -> Ints:
    """An edge between other classes is not counted, and so is missed where it belongs."""
    as_source, as_target, pairs = counter.value
    src, dst = _indices(numbering, ids)
    packed = _class_pairs(as_source, as_target, numbering.kind == UNDIRECTED, src, dst)
    places = np.minimum(np.searchsorted(pairs, packed), len(pairs) - 1)
    return np.bincount(places[pairs[places] == packed], minlength=len(pairs))
