"""Making each community's edges, and handing out those between communities."""

from collections.abc import Iterator

import numpy as np

from chunglu_dask.arrays import Edges, Ints, run_starts
from chunglu_dask.cluster.runner import unmetered
from chunglu_dask.kernels.batches import look_up, put_smaller_first
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.memory import require_memory
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.communities.ordering import Codes
from chunglu_dask.models.configuration.kernels.switching import LOW
from chunglu_dask.models.configuration.rewiring import Rewiring
from chunglu_dask.models.planted.exact.assignment import OUTLIER, Assignment, as_sequence
from chunglu_dask.models.planted.exact.wiring import (
    MOST_SMALL_EDGES,
    MOST_SMALL_NODES,
    NO_GROUPS,
    WIRING_BYTES,
    wire,
    wire_communities,
)
from chunglu_dask.models.sampler import BATCH_EDGES, Sampler
from chunglu_dask.partition import Partition
from chunglu_dask.weights.columns import chunk_ranges

#: A community whose faults can't be switched away is constructed, and mixed for this many rounds.
_ROUNDS = 10


class ExactSampler(Sampler):
    """Its rows are the communities, and then the nodes, each with its outer edges to later ones.

    A column is a whole edge, packed as `src << 32 | dst`.
    """

    ranks_are_indices = False

    def __init__(
        self, numbering: Numbering, seed: int, tables: Shared[Assignment], inner_edges: Shared[Ints]
    ) -> None:
        super().__init__(numbering)
        self.seed, self.tables, self.inner_edges = seed, tables, inner_edges

    def batches(self, partition: Partition) -> Iterator[Edges]:
        for edges in (self._inner(partition), self._outer(partition)):
            for src, dst in edges:
                if self.numbering.is_shuffled:
                    put_smaller_first(self._to_ids(0, src), self._to_ids(1, dst))
                yield src, dst

    def pairs(self, partition: Partition) -> Iterator[Edges]:
        return (self.to_pairs(*batch) for batch in self.batches(partition))

    def to_pairs(self, src: Ints, dst: Ints) -> Edges:
        (src, dst), tables = super().to_pairs(src, dst), self.tables.value
        mine = tables.communities[src]
        is_inner = (mine == tables.communities[dst]) & (mine != OUTLIER)
        return np.where(is_inner, mine, src + (len(tables.starts) - 1)), src << 32 | dst

    def _outer(self, partition: Partition) -> Iterator[Edges]:
        tables, rows = self.tables.value, partition.rows
        edges, first_row = tables.outer_edges, len(tables.starts) - 1
        nodes = np.array([partition.start.row, rows.stop]) - first_row
        first, last = np.searchsorted(edges, nodes << 32).tolist()
        for start in range(first, last, BATCH_EDGES):
            batch = edges[start : min(start + BATCH_EDGES, last)]
            if partition.stride > 1:
                batch = batch[((batch >> 32) + first_row) % partition.stride == partition.turn]
            yield batch >> 32, batch & LOW

    def _inner(self, partition: Partition) -> Iterator[Edges]:
        tables, rows, counts = self.tables.value, partition.rows, self.inner_edges.value
        numbers = np.arange(rows.start, min(rows.stop, len(counts)), rows.step)
        sizes, counts = tables.starts[numbers + 1] - tables.starts[numbers], counts[numbers]
        is_large = (sizes > MOST_SMALL_NODES) | (counts > MOST_SMALL_EDGES)
        # Small communities are made together, about a batch at a time, and a large one alone.
        batches = np.cumsum(counts + sizes) // BATCH_EDGES + 2 * np.cumsum(is_large) - is_large
        for some in np.split(np.arange(len(numbers)), run_starts(batches))[1:]:
            starts = np.append(0, np.cumsum(sizes[some]))
            ranks = (tables.starts[numbers[some]] - starts[:-1]).repeat(sizes[some])
            ranks += np.arange(len(ranks))
            make = self._large if is_large[some[0]] else self._small
            edges, members = make(numbers[some], starts, tables.inner[ranks]), tables.members[ranks]
            for start, stop in chunk_ranges(len(edges), 2 * BATCH_EDGES):
                src, dst = edges[start:stop] >> 32, edges[start:stop] & LOW
                look_up(members, 0, src)
                look_up(members, 0, dst)
                yield src, dst

    def _small(self, numbers: Ints, starts: Ints, degrees: Codes) -> Ints:
        edges, given_up = wire_communities(numbers, starts, degrees, seed_key(self.seed, "inner"))
        others = [
            self._constructed(numbers[i], degrees[starts[i] : starts[i + 1]])
            + (starts[i] << 32 | starts[i])
            for i in given_up
        ]
        edges = np.concatenate([edges, *others]) if others else edges
        edges.sort()
        return edges

    def _large(self, numbers: Ints, starts: Ints, degrees: Codes) -> Ints:
        key, count = seed_key(self.seed, f"inner {numbers[0]}"), int(degrees.sum()) // 2
        what = f"A community of {count:,} edges"
        require_memory(WIRING_BYTES * count, what, "Lower max_size (--max-size).")
        is_dense = 4 * count > len(degrees) * (len(degrees) - 1)
        edges = None if is_dense else wire(degrees, NO_GROUPS, key, unmetered)
        return self._constructed(numbers[0], degrees) if edges is None else edges

    def _constructed(self, number: int, degrees: Codes) -> Ints:
        seed = int(seed_key(self.seed, f"construction {number}").offset)
        return Rewiring(as_sequence(degrees), False, seed, _ROUNDS).run(unmetered)
