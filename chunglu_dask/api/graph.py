"""The graph itself."""

import copy
import logging
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self, TypedDict, TypeVar, Unpack

from chunglu_dask.analysis.degrees import EdgeSource, degree_histograms
from chunglu_dask.analysis.expected import expected_degrees
from chunglu_dask.api import convert
from chunglu_dask.api.dataset import Dataset, dataset_from
from chunglu_dask.api.results import Described, Plan, Summary
from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import BIPARTITE, DIRECTED, FAST, KERNELS, UNDIRECTED
from chunglu_dask.cluster.choose import runner_for
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.errors import InputError, one_of, warn, whole_number
from chunglu_dask.jobs import collect, stream
from chunglu_dask.jobs.plan import expected_bytes, plan_partitions
from chunglu_dask.jobs.preparation import Preparation
from chunglu_dask.jobs.write import Writing
from chunglu_dask.memory import require_memory
from chunglu_dask.models.chung_lu.model import Sample
from chunglu_dask.models.chung_lu.options import Options
from chunglu_dask.planning.schemes import everything
from chunglu_dask.readers import as_weights_object, read_graph
from chunglu_dask.storage.location import Location, PathLike, StorageOptions
from chunglu_dask.storage.parquet import WriteOptions

Result = TypeVar("Result")
logger = logging.getLogger("chunglu_dask")


class GraphOptions(TypedDict, total=False):
    """The keyword arguments of `ChungLu`."""

    seed: int | None
    variant: str
    loops: bool
    match_degrees: bool
    shuffle_ids: bool
    kernel: str


class _Sides(NamedTuple):
    kind: str
    weights: list[Any]


class ChungLu(Described):
    """A random graph in which each pair is an edge, independently, with probability `p`.

    With `S` the sum of the weights and `q = w_u * w_v / S`, `p` is `min(q, 1)` for the variant
    "original", `q / (1 + q)` for "maxent" and `1 - exp(-q)` for "norros-reittu". A node's
    expected degree is thus close to its weight unless it is a hub; see `expected_degrees`.

    No edge is made until it is asked for, and then in time O(n + m). The edges depend only on the
    weights and the arguments here, not on where or in how many pieces they are made.

    Args:
        weights: One for each node (a list, a dict, or a NumPy, pandas, Arrow or Dask array), or
            a `Weights`, as `read_degrees`, `read_histogram` and `power_law` return.
        seed: Any whole number from 0. By default one is drawn; see the attribute `seed`.
        variant: The formula for `p`.
        loops: Whether a node is also paired with itself. A loop adds 2 to its degree.
        match_degrees: Solve for the weights whose expected degrees are the given ones.
        shuffle_ids: Number the nodes in a seeded random order.
        kernel: "fast", or "reference" for the paper's. They give different samples of one model.

    Example:
        >>> graph = ChungLu([3, 2, 2, 2, 1], seed=1)
        >>> round(graph.expected_edges, 1)
        3.9

    After Alam and Khan, "Parallel Algorithms for Generating Random Networks with Given Degree
    Sequences", arXiv:1406.1215.
    """

    def __init__(
        self,
        weights: Any,
        *,
        seed: int | None = None,
        variant: str = "original",
        loops: bool = False,
        match_degrees: bool = False,
        shuffle_ids: bool = False,
        kernel: str = FAST,
    ) -> None:
        kind, sides = weights if isinstance(weights, _Sides) else (UNDIRECTED, [weights])
        options = Options(kind, variant, bool(loops), bool(match_degrees))
        one_of("kernel", kernel, KERNELS)
        self._seed_is_open = self._seed_is_unused = seed is None
        seed = _checked_seed(seed)
        preparation = Preparation(options, [as_weights_object(side) for side in sides])
        self._sample = Sample(preparation, seed, kernel, bool(shuffle_ids))

    @classmethod
    def directed(cls, out_weights: Any, in_weights: Any, **options: Unpack[GraphOptions]) -> Self:
        """Return a directed graph, with `q = out_u * in_v / S`. The two sums must agree.

        Two histograms are paired by rank, and the shorter is padded with zeros.
        """
        return cls(_Sides(DIRECTED, [out_weights, in_weights]), **options)

    @classmethod
    def bipartite(
        cls, left_weights: Any, right_weights: Any, **options: Unpack[GraphOptions]
    ) -> Self:
        """Return a bipartite graph, with `q = left_u * right_v / S`. Left ids come first."""
        return cls(_Sides(BIPARTITE, [left_weights, right_weights]), **options)

    @classmethod
    def like(cls, source: Any, kind: str | None = None, **options: Any) -> Self:
        """Return a graph with the degrees of `source`, whose node names are kept as labels.

        `source` is a file, a dataset, or a NetworkX, igraph, SciPy or DataFrame object. `kind`
        overrides what it declares. `options` are those of `ChungLu` and of the file readers.
        How the source was read is logged, at level INFO, to the logger "chunglu_dask".
        """
        own = {name: options.pop(name) for name in GraphOptions.__annotations__ if name in options}
        if isinstance(source, Dataset):
            source, options = source.path, {**source._reading_options(), **options}
        found = read_graph(source, kind, **options)
        logger.info("%s", found.reading)
        sides = [found.first] if found.second is None else [found.first, found.second]
        return cls(_Sides(found.kind, sides), **own)

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._used_sample().seed

    @property
    def kind(self) -> str:
        """Whether the graph is "undirected", "directed" or "bipartite"."""
        return self._sample.preparation.options.kind

    @property
    def num_nodes(self) -> int:
        """The number of nodes, whose ids are 0 to `num_nodes - 1`."""
        return self._sample.numbering.num_nodes

    @property
    def expected_edges(self) -> float:
        """The sum of `p` over all pairs."""
        return self._sample.preparation.model().expected_edges

    def labels(self) -> list[Any] | None:
        """Return each node's name or id in the input, or None if it had none."""
        return convert.labels_by_id(self._used_sample())

    def with_seed(self, seed: int | None) -> Self:
        """Return another sample of the same model. The preparation is shared."""
        other = copy.copy(self)
        other._sample = replace(self._sample, seed=_checked_seed(seed))
        other._seed_is_open = other._seed_is_unused = seed is None
        return other

    def expected_degrees(self, mode: str = "all") -> Floats:
        """Return the expected degrees, to 1 part in 10^5 or 10^-6; `mode` may be "out" or "in"."""
        return expected_degrees(self._used_sample(), mode)

    def batches(self) -> Iterator[tuple[Ints, Ints]]:
        """Yield the edges as (src, dst) int64 arrays, made in this thread and yours to keep."""
        sample = self._used_sample()
        made = sample.sampler(LocalRunner()).batches(everything(sample.numbering.sizes[0]))
        return (batch for batch in made if len(batch[0]))

    def edges(self) -> Ints:
        """Return all edges as an (m, 2) int64 array, or refuse if that would not fit in memory."""
        return self._edges(16, 0, "An array")

    def to_networkx(self) -> Any:
        """Return a NetworkX graph, with the attributes `label` and `bipartite` if they apply."""
        return convert.to_networkx(self._contents(350, 300, "A NetworkX graph"))

    def to_igraph(self) -> Any:
        """Return an igraph graph, with the vertex attributes `label` and `type` if they apply."""
        return convert.to_igraph(self._contents(200, 16, "An igraph graph"))

    def to_networkit(self) -> Any:
        """Return a NetworKit graph, with the node attribute `label` if there are labels."""
        return convert.to_networkit(self._contents(64, 48, "A NetworKit graph"))

    def to_scipy(self) -> Any:
        """Return the adjacency matrix as a SciPy `csr_array` of ones; see `labels` for names."""
        return convert.to_scipy(self._contents(112, 8, "A sparse matrix"))

    def plan(
        self, *, client: Any = None, partitions: int | None = None, scheme: str = "ucp"
    ) -> Plan:
        """Share the work out, and make no edge.

        This and the methods below run on `client`, else on the current Dask client, else on this
        machine's cores. `scheme` is "ucp" (equal cost), "naive" (equal nodes) or "rrp" (in turn).
        """
        return self._plan(runner_for(client), partitions, scheme)

    def summarize(
        self,
        degree_histogram: bool = False,
        *,
        client: Any = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Summary:
        """Make every edge, store none, and return their count, fingerprint and maybe degrees."""
        started, sample, runner = time.perf_counter(), self._used_sample(), runner_for(client)
        plan, sampler = self._plan(runner, partitions, scheme), sample.sampler(runner)
        done, fingerprint = stream.summarize(sampler, plan.partitions, runner)
        num_edges = sum(partition.num_edges or 0 for partition in done)
        histograms = {}
        if degree_histogram:
            shares = [partition.share for partition in done]
            source = EdgeSource(self.kind, sample.numbering, sampler.batches, shares, num_edges)
            histograms = degree_histograms(source, runner)
        return Summary(
            **{**vars(plan), "partitions": done},
            num_edges=num_edges,
            seed=sample.seed,
            fingerprint=fingerprint,
            seconds=time.perf_counter() - started,
            degree_histogram=histograms.get("all"),
            out_degree_histogram=histograms.get("out"),
            in_degree_histogram=histograms.get("in"),
        )

    def map_reduce(
        self,
        per_batch: Callable[[Ints, Ints], Result],
        combine: Callable[[Result, Result], Result],
        initial: Result,
        *,
        client: Any = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Result:
        """Call `per_batch(src, dst)` on each batch where it is made, and combine the results.

        `combine` must be associative; it need not commute, since partitions and their batches
        are combined in order. `initial` comes first and is used once.
        """
        sample, runner = self._used_sample(), runner_for(client)
        planned = plan_partitions(sample, runner, partitions, scheme)
        result: Result = stream.map_reduce(
            sample.sampler(runner), planned, runner, per_batch, combine, initial
        )
        return result

    def to_dask_dataframe(
        self, *, client: Any = None, partitions: int | None = None, scheme: str = "ucp"
    ) -> Any:
        """Return a lazy Dask data frame of `src` and `dst`, with the plan's partitions."""
        sample, runner = self._used_sample(), runner_for(client)
        planned = plan_partitions(sample, runner, partitions, scheme)
        return collect.dask_dataframe(sample.sampler(runner), planned)

    def to_parquet(
        self,
        path: PathLike,
        overwrite: bool = False,
        *,
        both_directions: bool = False,
        encoding: str = "delta",
        compression: str | None = None,
        storage_options: StorageOptions = None,
        client: Any = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Dataset:
        """Write the graph to the folder or fsspec URL `path`.

        If `path` holds this graph, unfinished or damaged, only what is lacking is made. A graph
        with no seed given takes the one recorded there. Another graph is refused unless
        `overwrite` is set, and anything else always.

        Args:
            both_directions: Store each undirected edge as two rows; a loop stays one.
            encoding: "delta", or "plain" for readers older than Spark 3.3.
            compression: None, "snappy", "zstd", "gzip" or "lz4".
        """
        if both_directions and self.kind == DIRECTED:
            raise InputError("both_directions is for undirected and bipartite graphs.")
        options = WriteOptions(bool(both_directions), encoding, compression or "none")
        folder, runner = Location.of(path, storage_options), runner_for(client)
        writing = Writing(
            self._sample, self._seed_is_open, folder, options, overwrite, runner, partitions, scheme
        )
        dataset = dataset_from(folder, *writing.run())
        if dataset.seed != self._sample.seed:
            note = f"No seed was given, so the one recorded in {folder} is used: {dataset.seed}."
            if self._seed_is_unused:
                logger.info("%s", note)
            else:
                warn(f"{note} This graph's seed was {self._sample.seed} until now.")
        self._sample, self._seed_is_unused = writing.sample, False
        return dataset

    def _used_sample(self) -> Sample:
        self._seed_is_unused = False
        return self._sample

    def _plan(self, runner: Runner, partitions: int | None, scheme: str) -> Plan:
        planned = plan_partitions(self._sample, runner, partitions, scheme)
        return Plan(
            num_nodes=self.num_nodes,
            weight_sum=self._sample.preparation.model().weight_sum,
            expected_edges=self.expected_edges,
            expected_bytes=expected_bytes(self._sample, WriteOptions()),
            scheme=scheme,
            partitions=planned,
        )

    def _edges(self, edge_bytes: int, node_bytes: int, what: str) -> Ints:
        require_memory(
            edge_bytes * self.expected_edges + node_bytes * self.num_nodes,
            f"{what} of about {self.expected_edges:,.0f} edges",
            "Use batches(), map_reduce() or to_parquet() instead.",
        )
        return collect.edge_array(self.batches(), self.expected_edges)

    def _contents(self, edge_bytes: int, node_bytes: int, what: str) -> convert.Contents:
        return convert.contents(self._sample, self._edges(edge_bytes, node_bytes, what))

    def _facts(self) -> dict[str, str]:
        sample, options = self._sample, self._sample.preparation.options
        flags = {**vars(options), "shuffle_ids": sample.shuffle_ids}
        chosen = [options.kind, options.variant, *(k for k, on in flags.items() if on is True)]
        facts = {"nodes": f"{self.num_nodes:,}"}
        if sample.preparation.in_memory:  # showing a graph must not start a computation
            facts["expected edges"] = f"{self.expected_edges:,.0f}"
        return {**facts, "seed": str(self.seed), "model": " ".join(chosen), "kernel": sample.kernel}


def _checked_seed(seed: int | None) -> int:
    # A drawn seed stays exact where JSON is read as floats.
    return secrets.randbits(53) if seed is None else whole_number("seed", seed, 0, 2**128 - 1)
