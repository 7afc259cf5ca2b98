"""The cost of rows, in closed form from the stubs before them."""

from dataclasses import dataclass

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.models.configuration.stubs import Stubs
from chunglu_dask.planning.costs import RowCosts


@dataclass(frozen=True, eq=False)
class StubCosts(RowCosts):
    """The edge of an undirected graph is made at its lower stub, so early stubs cost most."""

    stubs: Stubs
    undirected: bool
    #: What a stub costs whether or not it makes an edge, in edges.
    stub_overhead: float
    #: Whether a boundary may fall inside a row. Its column then counts the row's stubs.
    cuts_rows: bool

    @classmethod
    def of(
        cls, rows: int, stubs: Stubs, undirected: bool, stub_overhead: float, cuts_rows: bool
    ) -> "StubCosts":
        """Return the costs of all `rows`."""
        no_runs = np.zeros(1), np.zeros(1), np.zeros(1)
        return cls(np.array([0, rows]), *no_runs, stubs, undirected, stub_overhead, cuts_rows)

    @property
    def total(self) -> float:
        return float(self._before_stub(np.array([self.stubs.total])).sum())

    def between(self, rows: Ints, columns: Ints) -> Floats:
        return np.maximum(np.diff(self._before_stub(self.stubs.first_stubs(rows) + columns)), 0.0)

    def locate(self, targets: Floats) -> Ints:
        low, high = np.zeros(len(targets), np.int64), np.full(len(targets), self.stubs.total - 1)
        while (low < high).any():
            middle = (low + high + 1) // 2
            reached = self._before_stub(middle).sum(axis=0) > targets
            low, high = np.where(reached, low, middle), np.where(reached, middle - 1, high)
        rows = self.stubs.nodes_of(low.copy())
        columns = low - self.stubs.first_stubs(rows)
        if self.cuts_rows:
            return np.column_stack([rows, columns])
        nearer_the_next = self.stubs.first_stubs(rows + 1) - low < columns
        return np.column_stack([rows + nearer_the_next, np.zeros_like(rows)])

    def _before_stub(self, stubs: Ints) -> Floats:
        edges = stubs.astype(np.float64)
        if self.undirected:  # less the pairs within them, which are made once
            edges -= edges * (edges - 1) / (2 * max(self.stubs.total - 1, 1))
        return np.array([edges, self.stub_overhead * stubs])
