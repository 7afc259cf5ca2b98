"""A finished dataset's edges and vertices, read in order and checked on the way."""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from chunglu_dask.arrays import Ints
from chunglu_dask.errors import InputError
from chunglu_dask.storage.edges import edge_files
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Json, file_problem, repair_advice
from chunglu_dask.storage.parquet.arrow import as_numpy

Item = TypeVar("Item")
Result = TypeVar("Result")

#: More would only fill memory: one thread must still write all that they make.
_MOST_THREADS = 16
_VERTEX_ROWS = 2**16


class EdgeBatch(NamedTuple):
    """Some edges, with their weights if they have any."""

    src: Ints
    dst: Ints
    weight: Any = None

    def pick(self, rows: Any) -> "EdgeBatch":
        """Return the rows of a slice or a mask."""
        return EdgeBatch(*(column[rows] for column in self if column is not None))

    def mirror(self) -> "EdgeBatch":
        """Return the other direction of each edge that is no loop."""
        return EdgeBatch(self.dst, self.src, self.weight).pick(self.src != self.dst)


def map_ahead(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`, on threads that keep only a few results ahead of the caller."""
    threads = min(threads, _MOST_THREADS)
    pending: collections.deque[Future[Result]] = collections.deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class DatasetReader:
    """The graph in `folder`. `on_edges` is told how many edges each batch has."""

    def __init__(
        self, folder: Location, manifest: Json, threads: int, on_edges: Callable[[int], None]
    ) -> None:
        recipe = manifest["recipe"]
        self.num_nodes: int = manifest["num_nodes"]
        self.num_edges: int = manifest["num_edges"]
        self.kind: str = recipe["kind"]
        self.side_sizes: list[int] = [side["num_nodes"] for side in recipe["sides"]]
        #: Whether there may be any.
        self.loops = bool(recipe["loops"])
        self.repeats = recipe.get("repeats") == "keep"
        self.weighted = bool(recipe.get("edge_weights"))
        #: The least and greatest weight, if the weights are integers.
        self.weight_range: list[int] | None = None
        if isinstance(recipe.get("edge_weights"), list | tuple):
            self.weight_range = list(recipe["edge_weights"])
        self.weight_type = np.dtype(np.int64 if self.weight_range else np.float64)
        self.threads = threads
        self._folder = folder
        self._both_directions = recipe["both_directions"]
        self._edge_files = edge_files(manifest)
        self._vertex_files = manifest["files"][len(self._edge_files) :]
        self._on_edges = on_edges

    def edges(self, weights: bool = True) -> Iterator[EdgeBatch]:
        """Yield each edge once, in the order of the files."""
        columns = ["src", "dst", "weight"][: 2 + (weights and self.weighted)]

        def row_groups() -> Iterator[tuple[Location, Any, int]]:
            for entry in self._edge_files:
                with (file := self._checked(entry)).open() as stream:
                    footer = pq.read_metadata(stream)
                yield from ((file, footer, group) for group in range(footer.num_row_groups))

        def read(place: tuple[Location, Any, int]) -> list[EdgeBatch]:
            file, footer, group = place
            with file.open() as stream:
                parquet = pq.ParquetFile(stream, metadata=footer, pre_buffer=False)
                pieces = parquet.iter_batches(2**17, [group], columns, use_threads=False)
                batches = [EdgeBatch(*map(as_numpy, piece.columns)) for piece in pieces]
            return [b.pick(b.src <= b.dst) for b in batches] if self._both_directions else batches

        count = 0
        with self._folder.explaining_errors():
            for batches in map_ahead(read, row_groups(), self.threads):
                for batch in batches:
                    if (count := count + len(batch.src)) <= self.num_edges:
                        self._on_edges(len(batch.src))
                        yield batch
        if count != self.num_edges:
            raise InputError(
                f"The manifest of {self._folder} is damaged: it says {self.num_edges:,} edges, but "
                f"the files have {count:,}."
            )

    def vertices(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        """Yield `id` and `columns` of all vertices, which need not be in the order of their ids."""
        with self._folder.explaining_errors():
            for entry in self._vertex_files:
                with self._checked(entry).open() as stream:
                    parquet = pq.ParquetFile(stream, pre_buffer=False)
                    names = ["id", *columns]
                    yield from parquet.iter_batches(_VERTEX_ROWS, columns=names, use_threads=False)

    def vertex_columns(self) -> list[str]:
        """Return the names of the vertices' columns."""
        with self._folder.explaining_errors():
            for entry in self._vertex_files[:1]:
                with self._checked(entry).open() as stream:
                    return list(pq.read_schema(stream).names)
        return []

    def _checked(self, entry: Json) -> Location:
        file: Location = self._folder / entry["path"]
        if problem := file_problem(file, entry):
            raise InputError(f"{self._folder}: {problem}. {repair_advice(self._folder, [problem])}")
        return file
