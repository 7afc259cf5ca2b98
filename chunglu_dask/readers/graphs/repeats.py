"""What becomes of the rows that give an edge again: they are dropped, added up or kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from chunglu_dask.arrays import Ints, run_starts
from chunglu_dask.buffers import as_arrow
from chunglu_dask.choices import BIPARTITE, UNDIRECTED
from chunglu_dask.errors import InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.attributes import as_array
from chunglu_dask.readers.columns.text import IF_TEXT
from chunglu_dask.readers.graphs.edge_weights import as_weights, weight_among, why_no_weights
from chunglu_dask.readers.graphs.listed_edges import (
    EdgeRows,
    ListedEdges,
    Listing,
    added_up,
    mirror_images,
)
from chunglu_dask.readers.source import reading_faults


@dataclass(frozen=True, eq=False)
class RowsByEdge:
    """A source's rows, read again and grouped by their edges when that is first needed."""

    listed: ListedEdges
    name: str
    kind: str
    num_edges: int
    #: Gives the keys of the distinct edges that the first reading found.
    keys: Callable[[], Ints]
    #: Gives the label of a node, by its end of an edge and its number within that side.
    label: Callable[[int, int], Any]

    def column(self, name: str) -> pa.Array:
        """Return a value for each row of the source."""
        return self._weight_column if name == self._weight_name else self._read(name)

    def _read(self, name: str) -> pa.Array:
        with reading_faults(self.name):
            return as_array(self.listed.attributes[name])

    @cached_property
    def first_rows(self) -> Ints:
        """For each distinct edge, the first row that lists it."""
        found = self.without_loops(self._sorted[0])
        return found.rows[run_starts(found.keys)]

    @cached_property
    def every_row(self) -> tuple[EdgeRows, int, bool]:
        """The rows that are edges in their own right, and the number of their mirror images.

        Last comes whether the source gives each edge from both ends, and both rows count.
        """
        (found, is_turned), listing = self._sorted, self.listed.listing
        if self.kind != UNDIRECTED or not is_turned.any():
            return found, 0, False
        weights = None
        with suppress(InputError):  # which whoever asks for the weights will get
            weights = self._weights[0] if self._weights else None
        is_image, are_all = mirror_images(found, is_turned, weights)
        if listing == Listing.BY_NODE or (listing == Listing.AS_MATRIX and are_all):
            return found.only(~is_image), int(is_image.sum()), False
        return found, 0, bool(are_all)

    @cached_property
    def summed_weights(self) -> pa.Array:
        """For each distinct edge, the total of its rows' weights, or else their number."""
        found = self.without_loops(self.every_row[0])
        starts = run_starts(found.keys)
        if not self._weight_name:
            return as_arrow(np.diff(starts, append=len(found.rows)))
        if not self._weights:
            fault = why_no_weights(self.column(self._weight_name), self.where)
            raise InputError(f"{fault}, so the weights can't be added up. Mend it.")
        weights, gaps = self._weights
        if gaps:
            rows = how_many(gaps, "row has", "rows have")
            warn(f"In {self.name}, {rows} no weight. Each counts as 1, as in NetworkX.")
        if (sums := added_up(weights[found.rows], starts)) is None:
            raise InputError(
                f"The weights of an edge of {self.name} add up to more than a 64-bit integer "
                "holds. Give them in a larger unit, or as floats."
            )
        return as_arrow(sums)

    @cached_property
    def lost_weights(self) -> str | None:
        """A warning for those who take each edge's first row, if the others differ in weight."""
        found = self.without_loops(self._sorted[0])
        if len(found.rows) == self.num_edges or not self._weights:
            return None
        weights = self._weights[0][found.rows]
        differ = np.flatnonzero((np.diff(found.keys) == 0) & (weights[1:] != weights[:-1]))
        if not len(differ):
            return None
        first, second = weights[differ[0] :][:2].tolist()
        more = len(run_starts(found.keys[differ])) - 1
        return (
            f"{self.where(int(found.rows[differ[0] + 1]))}: an edge comes again, with the weight "
            f"{second} after {first}. Only its first row's weight is used"
            + f", and so for {more:,} more"
            * bool(more)
            + '. To add the weights up, give repeats="sum" (--repeats sum). A replica can also '
            'copy each row, with "keep".'
        )

    @cached_property
    def bad_weight(self) -> str | None:
        """A warning, if the weights have become text for the sake of some cell."""
        name = self._weight_name
        if not name or self._weights or name in self.listed.text_names:
            return None
        return (
            f"{why_no_weights(self.column(name), self.where)}, so the edges have no weights, and "
            f"the column is only a further attribute. Mend it, or if it is text, {IF_TEXT}."
        )

    def without_loops(self, found: EdgeRows) -> EdgeRows:
        return found if self.kind == BIPARTITE else found.only(np.not_equal(*found.ends))

    def where(self, row: int) -> str:
        """Name a row of the source: by its line, or else by its ends."""
        with reading_faults(self.name):
            if self.listed.where:
                return self.listed.where(row)
            a, b = (self.label(end, int(ids[row])) for end, ids in enumerate(self.listed.ends()))
        return f"{self.name}, at the edge from {a!r:.40} to {b!r:.40}"

    @cached_property
    def _sorted(self) -> tuple[EdgeRows, NDArray[np.bool_]]:
        require_memory(160 * self.num_edges, f"Reading the attributes of {self.name}")
        with reading_faults(self.name):
            found, is_turned = self.listed.sorted_rows(self.kind == UNDIRECTED)
            keys = self.without_loops(found).keys
            are_same = np.array_equal(keys[run_starts(keys)], self.keys())
        if not are_same:
            raise InputError(f"{self.name} has changed since it was read.")
        return found, is_turned

    @cached_property
    def _weight_name(self) -> str | None:
        with reading_faults(self.name):
            return weight_among(self.listed.attributes)

    @cached_property
    def _weight_column(self) -> pa.Array:
        return self._read(self._weight_name or "")

    @cached_property
    def _weights(self) -> tuple[NDArray[Any], int] | None:
        return as_weights(self.column(self._weight_name)) if self._weight_name else None
