"""Searches that read the edges once for each step, and hold only a few numbers for each node."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from chunglu_dask.analysis.likeness.searches.searcher import AHEAD, Paths, Searcher, settle
from chunglu_dask.analysis.passes import Collector, EdgeSource, collect
from chunglu_dask.arrays import Ints, frozen
from chunglu_dask.choices import DIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.compiler import kernel, prefetch
from chunglu_dask.compiler.intrinsics import or_atomically
from chunglu_dask.numerics import i64, u64


class StreamedSearcher(Searcher):
    """Reads the edges once for each step, on the workers.

    `before_pass` gets the pass's number, from 1, and the words. It raises to end the searches.
    """

    #: With the caller's `Paths`.
    NODE_BYTES = 21

    def __init__(self, source: EdgeSource, runner: Runner, before_pass: Callable[[int, Any], None]):
        self.words = np.zeros(source.numbering.num_nodes, np.uint64)
        self._source, self._runner, self._before_pass = source, runner, before_pass

    def spread(self, paths: Paths, backwards: bool, starts: Ints | None = None) -> None:
        ways = [backwards] if self._source.numbering.kind == DIRECTED else [False, True]
        title = "Finding where paths start" if backwards else "Measuring distances"
        changed = np.packbits(self.words != 0, bitorder="little")
        for step in itertools.count(1):
            self._before_pass(step, self.words)
            handing_on = _HandingOn(self.words, changed, ways)
            (after,) = collect(self._source, self._runner, f"{title}, pass {step}", handing_on)
            changed = np.zeros_like(changed)
            if not _settle_all(self.words, frozen(after), step, changed, paths):
                return
            del after  # before the next pass makes its own


class _HandingOn(Collector):
    """Collects the words after one step. `changed` has a bit for each node that has any to give."""

    def __init__(self, words: Any, changed: Any, ways: list[bool]) -> None:
        self._words, self._changed, self._ways = words, changed, ways

    def _open(self) -> None:
        self._after = self._words.copy()

    def add(self, src: Ints, dst: Ints) -> None:
        words, changed, room = frozen(self._words), frozen(self._changed), np.empty_like(src)
        for backwards in self._ways:
            tails, heads = (dst, src) if backwards else (src, dst)
            _hand_on(frozen(tails), frozen(heads), words, changed, room, self._after)

    def close(self) -> Any:
        after, self._after = self._after, None
        return after

    @staticmethod
    def merge(first: Any, second: Any) -> Any:
        return first | second


@kernel
def _hand_on(tails: Ints, heads: Ints, words: Any, changed: Any, active: Ints, after: Any) -> None:
    """Give each head the bits of its tail. `active` is room for the edges whose tail changed."""
    count = 0
    for i in range(len(tails)):
        tail = u64(tails[i])
        if max(tail, u64(heads[i])) < u64(len(words)):  # false only in a damaged dataset
            active[u64(count)] = i
            count += i64(u64(changed[tail >> u64(3)]) >> (tail & u64(7)) & u64(1))
    for i in range(count):
        if i + AHEAD < count:
            prefetch(words, tails[u64(active[u64(i + AHEAD)])])
            prefetch(after, heads[u64(active[u64(i + AHEAD)])])
        bits, head = words[u64(tails[u64(active[i])])], heads[u64(active[i])]
        if bits & ~after[u64(head)]:
            or_atomically(after, head, bits)


@kernel
def _settle_all(words: Any, after: Any, step: int, changed: Any, paths: Paths) -> int:
    """End a step: mark the nodes that it changed, and return how many there are."""
    count = 0
    for node in range(len(words)):
        if words[node] != after[node]:
            settle(node, words, after[node], step, paths)
            changed[node >> 3] |= 1 << (node & 7)
            count += 1
    return count
