"""Making the edges of any share of a graph. A sampler is all that a task needs for that."""

from collections.abc import Callable, Iterator

import numpy as np

from chunglu_dask.arrays import Edges, Ints, frozen
from chunglu_dask.kernels import fast, reference
from chunglu_dask.kernels.batches import edges_before
from chunglu_dask.kernels.pairs import Pairs
from chunglu_dask.kernels.streams import seed_key
from chunglu_dask.kernels.tiles import Tiling, tile_holding
from chunglu_dask.models.numbering import Naming
from chunglu_dask.planning.schemes import Share

#: Enough to hide Python's share of the work, also when dozens of threads contend for the GIL.
BATCH_EDGES = 2**18


class Sampler:
    """The fast kernel if there is a `tiling`, else the reference kernel."""

    def __init__(
        self, pairs: Pairs, tiling: Tiling | None, naming: Naming, seed: int, expected_edges: float
    ) -> None:
        self.pairs = pairs
        self.tiling = tiling
        self.naming = naming
        self.key = seed_key(seed, "edges")
        self.batch_edges = int(min(2 * expected_edges + 64, BATCH_EDGES))

    def batches(self, share: Share) -> Iterator[Edges]:
        """Yield the edges of `share` in new arrays, in the order of their ranks. Some are empty."""
        if share.start >= share.stop:
            return
        pairs = frozen(self.pairs)
        made = (
            self._tiles(pairs, frozen(self.tiling), share)
            if self.tiling
            else self._rows(pairs, share)
        )
        for rows, columns in made:
            # Units are made whole and trimmed, so no boundary can change a draw.
            start = edges_before(rows, columns, *share.start)
            stop = edges_before(rows, columns, *share.stop)
            yield self.naming.to_edges(rows[start:stop], columns[start:stop])

    def _tiles(self, pairs: Pairs, tiling: Tiling, share: Share) -> Iterator[Edges]:
        row_ranking, column_ranking = self.naming.rankings
        work = fast.new_workspace(pairs, row_ranking.weights, column_ranking.weights, tiling)
        cursor = np.array([tile_holding(pairs, tiling, share.start) + share.turn])
        stop = min(tile_holding(pairs, tiling, share.stop) + 1, int(tiling.first_tile[-1]))

        def fill(src: Ints, dst: Ints) -> int:
            return fast.fill(work, self.key, cursor, stop, share.stride, src, dst)

        return _drain(fill, cursor, stop, self.batch_edges + work.room)

    def _rows(self, pairs: Pairs, share: Share) -> Iterator[Edges]:
        weights = [ranking.weights for ranking in self.naming.rankings]
        cursor = np.array([share.start.row + share.turn, 0, 0])
        stop = min(share.stop.row + (share.stop.column > 0), int(pairs.rows.starts[-1]))

        def fill(src: Ints, dst: Ints) -> int:
            row_weights, column_weights = weights
            return reference.fill(
                pairs, row_weights, column_weights, self.key, cursor, stop, share.stride, src, dst
            )

        return _drain(fill, cursor, stop, self.batch_edges)


def _drain(
    fill: Callable[[Ints, Ints], int], cursor: Ints, stop: int, capacity: int
) -> Iterator[Edges]:
    while cursor[0] < stop:
        src, dst = np.empty((2, capacity), np.int64)
        count = fill(src, dst)
        yield src[:count], dst[:count]
