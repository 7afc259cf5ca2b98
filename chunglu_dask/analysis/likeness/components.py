"""The largest component, by union-find over a stream of edges. Directions are ignored.

Trees are joined by size. `graphs/union_find.py` makes the least item the root, and is slower here.
"""

import threading
from typing import Any

import numpy as np

from chunglu_dask.analysis.passes import Collector
from chunglu_dask.arrays import Ints, frozen
from chunglu_dask.compiler import inline, kernel, prefetch
from chunglu_dask.numerics import i64, u64

#: Prefetch distance, in edges, for the union-find parents of their ends.
_AHEAD = 32


class Forest(Collector):
    """A tree for each component: each node's parent, or minus a root's size."""

    def __init__(self, num_nodes: int) -> None:
        self._num_nodes = num_nodes
        self._dtype = np.dtype(np.int32 if num_nodes < 2**31 else np.int64)
        self.bytes = num_nodes * self._dtype.itemsize

    def _open(self) -> None:
        self._parents, self._lock = np.full(self._num_nodes, -1, self._dtype), threading.Lock()

    def add(self, src: Ints, dst: Ints) -> None:
        with self._lock:
            _join_ends(src, dst, self._parents)

    def close(self) -> Any:
        return self._parents

    @staticmethod
    def merge(first: Any, second: Any) -> Any:
        _join_trees(frozen(second), parents := first.copy())
        return parents


def largest_tree(parents: Any) -> int:
    """Count the nodes of the largest component, from the result of a `Forest`."""
    return -int(parents.min())


@kernel
def _join_ends(src: Ints, dst: Ints, parents: Any) -> None:
    for i in range(len(src)):
        if i + _AHEAD < len(src):
            prefetch(parents, src[u64(i + _AHEAD)])
            prefetch(parents, dst[u64(i + _AHEAD)])
        if max(u64(src[i]), u64(dst[i])) < u64(len(parents)):  # false only in a damaged dataset
            _join(src[i], dst[i], parents)


@kernel
def _join_trees(others: Any, parents: Any) -> None:
    for node in range(len(others)):
        if others[node] >= 0:
            _join(node, i64(others[node]), parents)


@inline
def _join(one: int, other: int, parents: Any) -> None:
    """Hang the smaller tree under the root of the larger."""
    large, small = _root(one, parents), _root(other, parents)
    if large != small:
        if parents[u64(large)] > parents[u64(small)]:
            large, small = small, large
        parents[u64(large)] += parents[u64(small)]
        parents[u64(small)] = large


@inline
def _root(node: int, parents: Any) -> int:
    """Find the root, and point each node on the way to its grandparent (path splitting)."""
    parent = i64(parents[u64(node)])
    while parent >= 0:
        grandparent = i64(parents[u64(parent)])
        if grandparent >= 0:
            parents[u64(node)] = grandparent
        node, parent = parent, grandparent
    return node
