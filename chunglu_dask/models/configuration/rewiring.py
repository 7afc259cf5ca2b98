"""The mode "rewire": pair the stubs, switch the loops and repeats away, and go on switching."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Protocol

import numpy as np

from chunglu_dask.arrays import Edges, Ints, TracedEdges
from chunglu_dask.cluster.runner import Meter, Runner, unmetered
from chunglu_dask.errors import InputError
from chunglu_dask.kernels.streams import Key, seed_key
from chunglu_dask.memory import format_bytes, memory_limit, require_memory
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.table import NodeTable, can_send
from chunglu_dask.models.configuration.kernels import edge_set, switching
from chunglu_dask.models.configuration.kernels.construction import construct
from chunglu_dask.models.configuration.kernels.edge_set import EdgeSet
from chunglu_dask.models.configuration.kernels.mixing import Chain, mix
from chunglu_dask.models.configuration.kernels.switching import LOW
from chunglu_dask.models.configuration.sequence import Sequence
from chunglu_dask.models.sampler import BATCH_EDGES, Sampler
from chunglu_dask.partition import Partition

#: An edge is packed into an int64.
_MAX_REWIRED_NODES, _MAX_REWIRED_EDGES = 2**31 - 1, 2**32
_BYTES_PER_EDGE, _BYTES_PER_NODE = 8 + edge_set.BYTES_PER_EDGE, 32
#: A kernel returns after this many steps, which take about a tenth of a second.
_STEPS_AT_ONCE = 2**20
#: The repair has stalled after as many attempts as there are edges, and this many more.
_SPARE_REPAIRS = 1000


@dataclass(frozen=True)
class Rewiring:
    """The making of one graph. Every constant in it, and in its kernels, decides edges."""

    sequence: Sequence
    directed: bool
    seed: int
    rounds: int

    #: What `run` returns is one row, of edges.
    rows = 1
    #: For a graph that is too large.
    cure: ClassVar[str] = 'Use repeats="erase" (--repeats erase), which has no such limit.'

    @property
    def num_edges(self) -> int:
        return self.sequence.stubs >> (not self.directed)

    @property
    def attempts(self) -> int:
        return self.rounds * self.num_edges

    @property
    def bytes_per_edge(self) -> float:
        return _BYTES_PER_EDGE

    def require_room(self, runner: Runner, least_bytes_per_edge: int = 0) -> None:
        """Refuse a graph that does not fit the memory of the process that would rewire it."""
        needed = max(self.bytes_per_edge, least_bytes_per_edge) * self.num_edges
        needed += _BYTES_PER_NODE * self.sequence.counts.sum()
        what = f"Rewiring {self.num_edges:,} edges"
        if runner.is_local:
            require_memory(needed, what, self.cure)
        elif needed > (limit := min(runner.on_workers(_worker_memory).values(), default=needed)):
            raise InputError(
                f"{what} needs {format_bytes(needed)} of memory on one worker, but one has only "
                f"{format_bytes(limit)}. {self.cure}"
            )

    def run(self, meter: Meter) -> Ints:
        """Return the edges between the nodes' indices, packed and ascending."""
        sequence = self.sequence.mixed
        edges = self._mixed(sequence, meter) if sequence.stubs else np.empty(0, np.int64)
        # Switches can't turn round a directed triangle that every graph has. Its nodes have equal
        # degrees, so this does.
        names = sequence.indices()
        switching.shuffle_within(names, sequence.classes(), self.key("names"))
        self._rename(edges, names, meter)
        if self.sequence.is_dense:
            return self._complement(edges)
        edges.sort()
        return edges

    def _mixed(self, sequence: Sequence, meter: Meter) -> Ints:
        chain = self.simple_graph(sequence, meter)
        self.mix(chain, 0, 0 if sequence.has_one_graph else self.rounds, meter)
        return chain.edges

    def _rename(self, edges: Ints, names: Ints, meter: Meter) -> None:
        for start, stop in steps(len(edges), meter):
            switching.rename(edges[start:stop], names, self.directed)

    def mix(self, chain: Chain, first: int, last: int, meter: Meter) -> int:
        """Make the rounds from `first` up to `last`, and return how many switches succeeded."""
        edges, key, switches = chain.edges, self.key("switches"), 0
        for start, stop in steps(last * len(edges), meter, first * len(edges)):
            switches += mix(chain, key, start, stop)
            meter((stop - start) * self.num_edges // len(edges))
        return switches

    def start(self, meter: Meter) -> Chain:
        """Return a graph to start from, between the ranks of its sequence."""
        return self.simple_graph(self.sequence, meter)

    def simple_graph(self, sequence: Sequence, meter: Meter) -> Chain:
        """Return one with other degrees, such as those of the complement."""
        edges, nodes = self._paired(sequence, meter), int(sequence.counts.sum())
        table, faults = self._entered(edges, nodes, meter)
        key = self.key("repairs")
        for start, stop in steps(
            0 if sequence.has_one_graph else len(edges) + _SPARE_REPAIRS, meter
        ):
            faults = switching.repair(edges, table, self.directed, faults, key, start, stop)
        if not faults:
            return Chain(edges, table, self.directed)
        del table
        out, into = (np.repeat(each, sequence.counts) for each in (sequence.out, sequence.into))
        construct(out, into, self.directed, edges, meter)
        return Chain(edges, self._entered(edges, nodes, meter)[0], self.directed)

    def _paired(self, sequence: Sequence, meter: Meter) -> Ints:
        def stubs(degrees: Ints) -> Any:
            per_node = np.repeat(degrees, sequence.counts)
            return np.repeat(np.arange(len(per_node), dtype=np.uint32), per_node)

        targets, key = stubs(sequence.into), self.key("pairing")
        for start, stop in steps(len(targets), meter):
            switching.shuffle(targets, key, start, stop)
        ends = np.column_stack([targets, stubs(sequence.out)]) if self.directed else targets
        edges: Ints = ends.reshape(-1).view(np.int64)
        return edges

    def _entered(self, edges: Ints, nodes: int, meter: Meter) -> tuple[EdgeSet, int]:
        table, faults = edge_set.new_set(len(edges), nodes), 0
        for start, stop in steps(len(edges), meter):
            faults = switching.enter(edges, table, self.directed, faults, start, stop)
        return table, faults

    def _complement(self, absent: Ints) -> Ints:
        indices, counts = self.sequence.indices(), self.sequence.counts
        rows, columns = (
            np.sort(indices[np.repeat(degrees > 0, counts)])
            for degrees in (self.sequence.out, self.sequence.into)
        )
        present = (np.not_equal if self.directed else np.less).outer(rows, columns)
        present[np.searchsorted(rows, absent >> 32), np.searchsorted(columns, absent & LOW)] = False
        edges: Ints = np.repeat(rows << 32, present.sum(axis=1))
        edges |= np.broadcast_to(columns, present.shape)[present]
        return edges

    def key(self, purpose: str) -> Key:
        """Return the random stream of one of its steps."""
        return seed_key(self.seed, f"rewire {purpose}")


def steps(count: int, meter: Meter, first: int = 0) -> Iterator[tuple[int, int]]:
    """Cut work into pieces, between which it can be given up."""
    for start in range(first, count, _STEPS_AT_ONCE):
        meter(0)
        yield start, min(start + _STEPS_AT_ONCE, count)


def require_within_limits(edges: int, nodes: int) -> None:
    """Refuse a graph that no machine could rewire."""
    if nodes > _MAX_REWIRED_NODES or edges > _MAX_REWIRED_EDGES:
        raise InputError(
            f"A graph of {nodes:,} nodes and {edges:,} edges is too large to rewire; the limits "
            f"are {_MAX_REWIRED_NODES:,} and {_MAX_REWIRED_EDGES:,}. {Rewiring.cure}"
        )


def _worker_memory(dask_worker: Any) -> int:
    return int(min(dask_worker.memory_manager.memory_limit or np.inf, memory_limit()))


class Making(Protocol):
    """A `Rewiring`, or work that begins with one. `run` returns `rows` numbers for each edge."""

    @property
    def rows(self) -> int: ...
    @property
    def num_edges(self) -> int: ...
    @property
    def attempts(self) -> int: ...
    def require_room(self, runner: Runner) -> None: ...
    def run(self, meter: Meter) -> Ints: ...


def rewire(making: Making, runner: Runner) -> NodeTable:
    """Make the graph once, on one worker, and return its edges where every worker finds them."""
    count = making.num_edges
    making.require_room(runner)
    mapped = not can_send(count, runner)
    table = NodeTable(making.rows, count, mapped)
    table.require_visible(runner)
    if count + making.attempts <= _STEPS_AT_ONCE:  # not worth a task
        _store(table, making.run(unmetered))
        return table
    work: Callable[[Meter], Any] = partial(_run_into, table, making) if mapped else making.run
    edges = runner.run_tracked(work, "Rewiring", making.attempts, "switches")
    if not mapped:
        _store(table, edges)
    return table


def _run_into(table: NodeTable, making: Making, meter: Meter) -> None:
    _store(table, making.run(meter))


def _store(table: NodeTable, rows: Ints) -> None:
    with table.writer() as write:
        for row, values in enumerate(np.atleast_2d(rows)):
            write(row, 0, values)


class RewiredSampler(Sampler):
    """Hands out the rows of a graph that has been made."""

    def __init__(self, numbering: Numbering, table: NodeTable, num_edges: int) -> None:
        super().__init__(numbering)
        self.table = table
        self.num_edges = num_edges

    def pairs(self, partition: Partition) -> Iterator[Edges]:
        return (self._ends(batch[0]) for batch in self._pieces(partition))

    def traced_pairs(self, partition: Partition) -> Iterator[TracedEdges]:
        return ((*self._ends(batch[0]), batch[1]) for batch in self._pieces(partition))

    def _pieces(self, partition: Partition) -> Iterator[Ints]:
        table, wanted = self.table.rows[:, : self.num_edges], partition.rows
        first, last = np.searchsorted(table[0], [wanted.start << 32, wanted.stop << 32]).tolist()
        for start in range(first, last, BATCH_EDGES):
            batch = table[:, start : min(start + BATCH_EDGES, last)]
            if partition.stride > 1:
                batch = batch[:, (batch[0] >> 32) % partition.stride == partition.turn]
            yield batch

    def _ends(self, edges: Ints) -> Edges:
        return edges >> 32, (edges & LOW) - self.numbering.first_ids[1]
