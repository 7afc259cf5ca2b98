"""Per-node data that tasks can read a slice at a time, wherever it lives."""

from abc import ABC, abstractmethod
from typing import Any

from dask.delayed import Delayed, delayed

#: Nodes to a task and to a file of vertices: 16 MB of weights. No edge depends on it.
CHUNK_NODES = 2**21


def chunk_ranges(length: int, size: int) -> list[tuple[int, int]]:
    """Cut `range(length)` into (start, stop) pairs; there is always at least one."""
    return [(start, min(start + size, length)) for start in range(0, max(length, 1), size)]


class Column(ABC):
    """One value for each node. Unless it is in memory, it is small when pickled."""

    #: Whether this process holds the values.
    in_memory = False
    #: The file or folder that the values are read from, if any, without credentials.
    path: str | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, start: int, stop: int) -> Any:
        """Return the values of nodes `start` to `stop` as a NumPy or Arrow array."""

    def tasks(self) -> list[Delayed]:
        """Return a task for each chunk of `CHUNK_NODES` nodes that yields its values."""
        return [delayed(self.read)(*span) for span in chunk_ranges(len(self), CHUNK_NODES)]


class MemoryColumn(Column):
    """A NumPy or Arrow array."""

    in_memory = True

    def __init__(self, values: Any) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def read(self, start: int, stop: int) -> Any:
        return self.values[start:stop]

    def tasks(self) -> list[Delayed]:
        # Each task carries its own slice rather than the whole array.
        spans = chunk_ranges(len(self), CHUNK_NODES)
        return [delayed(self.read(*span), traverse=False) for span in spans]


class DaskColumn(Column):
    """A one-dimensional Dask array with known chunk sizes."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def read(self, start: int, stop: int) -> Any:
        return self.array[start:stop].compute()

    def tasks(self) -> list[Delayed]:
        return list(self.array.rechunk(CHUNK_NODES).to_delayed())
