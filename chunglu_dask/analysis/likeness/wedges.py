"""Drawing wedges at given nodes, and finding which are closed, in two passes over the edges.

A wedge is a centre and two of its neighbours; it is closed if those are linked. Directions, loops
and repeats are ignored. Each centre orders its neighbours by a keyed hash, and the first pass
keeps the first few (a bottom-k sample), which does not depend on how the edges are shared out.
The second pass looks for the edges that would close the wedges.
"""

import threading
from typing import Any, NamedTuple, Self

import numpy as np

from chunglu_dask.analysis.likeness.hash_index import HashIndex, find, may_hold, new_index
from chunglu_dask.analysis.passes import Collector
from chunglu_dask.arrays import Floats, Ints, frozen, run_starts
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.errors import MAX_NODES
from chunglu_dask.numerics import GOLDEN, MIX_1, MIX_2, i64, mix, u64

#: An entry is one int64: a centre's number, above its neighbour's id in scrambled form. So sorting
#: entries groups them by centre, and puts each centre's neighbours in a random order.
_ID_BITS = (MAX_NODES - 1).bit_length()
_ID_MASK, _HALF_ID = u64(MAX_NODES - 1), u64(_ID_BITS // 2)
_MULTIPLIERS = (MIX_1, MIX_2, GOLDEN)
#: Entries are sorted and cut back once this many are new, or as many as are kept.
_LEAST_BACKLOG = 2**20


class FirstNeighbours(NamedTuple):
    """Each centre's first neighbours, as ascending entries, and how many it `wanted`."""

    entries: Ints
    wanted: Ints

    @classmethod
    def among(cls, parts: list[Ints], wanted: Ints) -> Self:
        """Keep those that are wanted, once each."""
        entries = np.concatenate(parts)
        entries.sort()
        found = cls(entries := entries[run_starts(entries)], wanted)
        starts, counts = found.spans()
        return cls(entries[np.arange(len(entries)) < np.repeat(starts + wanted, counts)], wanted)

    def spans(self) -> tuple[Ints, Ints]:
        """Return where each centre's entries start, and how many it has."""
        starts = np.searchsorted(self.entries, np.arange(len(self.wanted) + 1) << _ID_BITS)
        return starts[:-1], np.diff(starts)

    def last_entries(self) -> tuple[Ints, Ints]:
        """Return the centres that have all that they wanted, and the last entry of each."""
        starts, counts = self.spans()
        full = np.flatnonzero(counts == self.wanted)
        return full, self.entries[(starts + counts - 1)[full]]


class Wedges(NamedTuple):
    """Independent wedges, one for each draw, each uniform among those of its centre."""

    #: The two neighbours of each; both are -1 if the centre has fewer than two.
    ends: Ints
    #: For each draw: a number for its centre, from 0.
    centres: Ints
    #: For each centre: an unbiased estimate of its wedges, and that estimate's relative variance.
    counts: Floats
    count_variances: Floats


class NeighbourSample(Collector):
    """The collector of the first pass, for a wedge at each of `draws`: node ids, which may repeat.

    Each centre keeps two neighbours for each of its draws, and `spare` more, which make the
    estimate of its wedges better.
    """

    def __init__(self, draws: Ints, random: np.random.Generator, spare: int = 0) -> None:
        self._key = u64(random.integers(2**63))
        hashes = mix(draws.astype(np.uint64) + self._key)
        hashes, self._centres, repeats = np.unique(hashes, return_inverse=True, return_counts=True)
        self._index, self._wanted = new_index(hashes), 2 * repeats + spare

    def _open(self) -> None:
        self._lock = threading.Lock()
        self._parts, self._backlog = [np.empty(0, np.int64)], 0
        #: For each centre, the entry from which on a neighbour can't be among the first.
        self._bounds = np.full(len(self._wanted), np.iinfo(np.int64).max)

    def add(self, src: Ints, dst: Ints) -> None:
        entries, index = np.empty(len(src), np.int64), frozen(self._index)
        for ends in ((src, dst), (dst, src)):
            count = _find_entries(*ends, index, self._key, self._bounds, entries)
            with self._lock:
                self._parts.append(entries[:count].copy())
                self._backlog += count
                if self._backlog > max(len(self._parts[0]), _LEAST_BACKLOG):
                    first = self.close()
                    full, last = first.last_entries()
                    self._parts, self._backlog, self._bounds[full] = [first.entries], 0, last

    def close(self) -> FirstNeighbours:
        return FirstNeighbours.among(self._parts, self._wanted)

    @staticmethod
    def merge(first: FirstNeighbours, second: FirstNeighbours) -> FirstNeighbours:
        return FirstNeighbours.among([first.entries, second.entries], first.wanted)

    def wedges(self, first: FirstNeighbours, random: np.random.Generator) -> Wedges:
        """Draw the wedges from the result of the pass."""
        starts, kept = first.spans()
        # If the k-th of d uniform numbers is u, then (k - 1) / u estimates d, and
        # (k - 1)(k - 2) / u^2 estimates d(d - 1), with no bias. A centre that is not full has all.
        full, last = first.last_entries()
        k, u = kept[full], ((last & int(_ID_MASK)) + 1) / MAX_NODES
        degrees, counts, variances = kept.copy(), kept * (kept - 1) / 2, np.zeros(len(kept))
        degrees[full] = np.maximum((k - 1) / u, k)
        counts[full], variances[full] = (k - 1) * (k - 2) / (2 * u**2), 4 * (1 - u) / k

        # Draw two places among all of a centre's neighbours. Their order is random, so the places
        # that were drawn can be given, in turn, to the neighbours that were kept.
        possible = kept[self._centres] >= 2
        centres = self._centres[possible, None]
        one, other = random.integers(degrees[centres]), random.integers(degrees[centres] - 1)
        places = centres << _ID_BITS | np.hstack([one, other + (other >= one)])
        distinct, numbers = np.unique(places, return_inverse=True)
        turns = numbers - FirstNeighbours(distinct, first.wanted).spans()[0][centres]
        ends = np.full((len(possible), 2), -1)
        ends[possible] = _unscramble(
            first.entries[starts[centres] + turns], self._index.hashes[centres]
        )
        return Wedges(ends, self._centres, counts, variances)


class Closure(Collector):
    """The collector of the second pass, for the `ends` of some wedges."""

    def __init__(self, ends: Ints) -> None:
        low, high = np.sort(ends).astype(np.uint64).T
        hashes, self._pairs = np.unique(_pair_hash(low, high), return_inverse=True)
        self._index = new_index(hashes)
        self._num_pairs = len(hashes)

    def _open(self) -> None:
        self._seen = np.zeros(self._num_pairs, np.bool_)

    def add(self, src: Ints, dst: Ints) -> None:
        _mark_pairs(src, dst, frozen(self._index), np.empty(len(src), np.uint64), self._seen)

    def close(self) -> Any:
        """Return, for each wedge, whether it is closed."""
        return self._seen[self._pairs]

    @staticmethod
    def merge(first: Any, second: Any) -> Any:
        return first | second


@kernel
def _find_entries(
    nodes: Ints, neighbours: Ints, index: HashIndex, key: Any, bounds: Ints, entries: Ints
) -> int:
    """Write the entries of those `nodes` that are centres, if within bounds; return their count."""
    candidates = count = 0
    for i in range(len(nodes)):  # `entries` first lists the edges that get past the filter
        entries[u64(candidates)] = i
        candidates += may_hold(index, mix(u64(nodes[i]) + key))
    for candidate in range(candidates):
        edge = u64(entries[candidate])
        hashed = mix(u64(nodes[edge]) + key)
        centre = find(index, hashed)
        if centre >= 0 and nodes[edge] != neighbours[edge]:
            entry = centre << _ID_BITS | i64(_scramble(u64(neighbours[edge]), hashed))
            entries[u64(count)] = entry
            count += entry < bounds[u64(centre)]
    return count


@kernel
def _mark_pairs(src: Ints, dst: Ints, index: HashIndex, hashes: Any, seen: Any) -> None:
    """Set `seen` for each pair of the index that is an edge. `hashes` is room to work in."""
    for i in range(len(src)):
        hashes[i] = _pair_hash(u64(min(src[i], dst[i])), u64(max(src[i], dst[i])))
    candidates = 0
    for i in range(len(src)):
        hashes[u64(candidates)] = hashed = hashes[i]
        candidates += may_hold(index, hashed)
    for candidate in range(candidates):
        pair = find(index, hashes[candidate])
        if pair >= 0:
            seen[u64(pair)] = True


@inline
def _pair_hash(low: Any, high: Any) -> Any:
    """Among 10^9 edges and 10^6 wedges, one graph in 20,000 has a false match, of one wedge."""
    return mix(mix(low + GOLDEN) + high)


@inline
def _scramble(node: Any, salt: Any) -> Any:
    """A bijection of the ids, and another for each `salt`."""
    node ^= salt
    for multiplier in _MULTIPLIERS:
        node = node * multiplier & _ID_MASK
        node ^= node >> _HALF_ID
    return node


def _unscramble(entries: Ints, salts: Any) -> Any:
    nodes = entries.astype(np.uint64) & _ID_MASK
    for multiplier in reversed(_MULTIPLIERS):
        nodes ^= nodes >> _HALF_ID
        nodes = nodes * u64(pow(int(multiplier), -1, MAX_NODES)) & _ID_MASK
    return (nodes ^ salts) & _ID_MASK
