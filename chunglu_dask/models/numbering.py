"""Between ranks, which the kernels work in, and the node ids that users see."""

from collections.abc import Sequence

import numpy as np

from chunglu_dask.arrays import Edges, Ints
from chunglu_dask.choices import BIPARTITE, DIRECTED, UNDIRECTED
from chunglu_dask.kernels.batches import drop_loops, look_up, put_smaller_first
from chunglu_dask.kernels.shuffle import new_shuffle, shuffle_ids
from chunglu_dask.models.chung_lu.options import Options
from chunglu_dask.models.chung_lu.ranking import Ranking


class Numbering:
    """Between a node's position in the weights of its side and its id."""

    def __init__(self, kind: str, sizes: Sequence[int], shuffle_seed: int | None) -> None:
        bipartite = kind == BIPARTITE
        self.sizes = (sizes[0], sizes[-1])
        self.first_ids = (0, sizes[0] if bipartite else 0)
        self.num_nodes = self.first_ids[1] + self.sizes[1]
        self._shuffles = [
            new_shuffle(size, shuffle_seed, side if bipartite else 0)
            for side, size in enumerate(self.sizes)
            if shuffle_seed is not None
        ]

    @property
    def is_shuffled(self) -> bool:
        return bool(self._shuffles)

    def to_ids(self, side: int, positions: Ints) -> Ints:
        """Convert in place."""
        if self._shuffles:
            shuffle_ids(self._shuffles[side], positions)
        if self.first_ids[side]:
            positions += self.first_ids[side]
        return positions

    def to_positions(self, side: int, ids: Ints) -> Ints:
        """Convert ids, which must be of this side, into a new array."""
        positions = ids - self.first_ids[side]
        if self._shuffles:
            shuffle_ids(self._shuffles[side], positions, undo=True)
        return positions

    def ids_of(self, side: int, start: int, stop: int) -> Ints:
        """Return the ids of the positions `start` to `stop`."""
        return self.to_ids(side, np.arange(start, stop))


class Naming:
    """Between pairs of ranks and edges."""

    def __init__(self, options: Options, rankings: Sequence[Ranking], numbering: Numbering) -> None:
        self.options = options
        self.rankings = (rankings[0], rankings[-1])
        self.numbering = numbering
        self.keeps_order = not numbering.is_shuffled and all(r.ids_are_ranks for r in rankings)

    def to_edges(self, rows: Ints, columns: Ints) -> Edges:
        """Convert in place."""
        if self.numbering.is_shuffled and len(rows) and 2 * (rows[-1] - rows[0]) < len(rows):
            # Rows are sorted and repeat, so each needs shuffling only once.
            look_up(self._to_ids(0, np.arange(rows[0], rows[-1] + 1)), rows[0], rows)
        else:
            self._to_ids(0, rows)
        self._to_ids(1, columns)
        if self.options.kind == UNDIRECTED and not self.keeps_order:
            put_smaller_first(rows, columns)
        if self.options.kind == DIRECTED and not self.options.loops:
            count = drop_loops(rows, columns)  # equal ids, which equal ranks need not be
            return rows[:count], columns[:count]
        return rows, columns

    def to_ranks(self, src: Ints, dst: Ints) -> Edges:
        """Undo `to_edges`, for ids that are in range, into new arrays."""
        ends = [self.numbering.to_positions(side, ids) for side, ids in enumerate((src, dst))]
        for ranking, positions in zip(self.rankings, ends, strict=True):
            if not ranking.ids_are_ranks:
                look_up(ranking.ranks, 0, positions)
        if self.options.kind == UNDIRECTED:
            put_smaller_first(*ends)
        return ends[0], ends[1]

    def _to_ids(self, side: int, ranks: Ints) -> Ints:
        if not self.rankings[side].ids_are_ranks:
            look_up(self.rankings[side].ids, 0, ranks)
        return self.numbering.to_ids(side, ranks)
