"""A random graph of any model, and all that can be done with it."""

import copy
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from dask.delayed import delayed

from chunglu_dask.analysis.degrees import degree_histograms
from chunglu_dask.analysis.passes import EdgeSource
from chunglu_dask.api import convert
from chunglu_dask.api.dataset import Dataset, dataset_from
from chunglu_dask.api.inputs.own_graphs import MadeEdges, OwnGraph
from chunglu_dask.api.inputs.sources import checked_seed
from chunglu_dask.api.results import Described, Plan, Summary
from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.cluster.choose import Client, runner_for
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import bad_option, one_of, warn, yes_or_no
from chunglu_dask.jobs import collect, stream
from chunglu_dask.jobs.edge_columns import EdgeWeights, checked_edge_weights, edge_columns
from chunglu_dask.jobs.ensemble import ensemble
from chunglu_dask.jobs.graph_tables import GraphContent
from chunglu_dask.jobs.plan import expected_bytes, plan_partitions
from chunglu_dask.jobs.write import Writing
from chunglu_dask.memory import require_memory
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.models.replica.options import REPLICA
from chunglu_dask.partition import Partition
from chunglu_dask.storage.location import Location, PathLike, StorageOptions
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.parquet.copies import mean_bytes

Result = TypeVar("Result")
logger = logging.getLogger("chunglu_dask")
#: The most arrays of n numbers that `expected_degrees` holds at once, if weights are histograms.
_ARRAYS_FOR_RUNS = 1
#: The most that it holds if weights are given node by node.
_ARRAYS_PER_NODE = 12


@explained
class RandomGraph(Described, convert.Convertible, OwnGraph):
    """One sample of a model, and the base class of every model's graphs.

    No edge is made until it is asked for. The edges depend only on the model's inputs and the
    seed, not on where or in how many pieces they are made.
    """

    #: Whether weights that are in memory are prepared by the constructor, so that errors and
    #: warnings come from the line that caused them. If not, the first job does it.
    _prepares_at_once: ClassVar[bool] = True
    #: For keywords that other models take, why this one does not.
    _advice: ClassVar[Mapping[str, str]] = MappingProxyType({})

    def __init__(self, model: AnyModel, *, seed_is_drawn: bool = False) -> None:
        self._model = model
        self._seed_is_open = self._seed_is_unused = seed_is_drawn
        if self._prepares_at_once and model.sides.in_memory:
            self._ready()

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        self._seed_is_unused = False
        return self._model.seed

    @property
    def kind(self) -> str:
        """Whether the graph is "undirected", "directed" or "bipartite"."""
        return self._model.sides.kind

    @property
    def num_nodes(self) -> int:
        """The number of nodes, whose ids are 0 to `num_nodes - 1`."""
        return self._model.numbering.num_nodes

    @property
    def expected_edges(self) -> float:
        """The mean number of edges over all seeds."""
        return self._ready().expected_edges

    def labels(self) -> list[Any] | None:
        """Return each node's name or id in the input, or None if it had none."""
        self._seed_is_unused = False
        return convert.labels_by_id(self._model)

    def with_seed(self, seed: int | None) -> Self:
        """Return another sample of the same model. The preparation is shared.

        Args:
            seed: That sample's. None draws one.

        Raises:
            InputError: If `seed` is no whole number from 0.
        """
        other = self._holding(self._model.with_seed(checked_seed(seed)))
        other._seed_is_open = other._seed_is_unused = seed is None
        return other

    def expected_degrees(self, mode: str = "all") -> Floats:
        """Return each id's expected degree.

        Args:
            mode: "all", or in a directed graph "out" or "in".

        Raises:
            InputError: If there is no memory for a number for each node.
        """
        one_of("mode", mode, ("all", "out", "in"))
        model = self._used_model()
        sides, numbering = model.sides, model.numbering
        arrays = _ARRAYS_FOR_RUNS if sides.are_histograms else _ARRAYS_PER_NODE
        require_memory(
            8 * (arrays + 2 * (model.shuffle_ids + len(sides) - 1)) * self.num_nodes,
            f"The expected degrees of {self.num_nodes:,} nodes",
            "Use summarize(degree_histogram=True) instead.",
        )

        def of_side(side: int) -> Floats:
            degrees = self._expected_degrees(side)
            if numbering.is_shuffled:
                ids = numbering.ids_of(side, 0, len(degrees)) - numbering.first_ids[side]
                degrees[ids] = degrees.copy()
            return degrees

        if self.kind == BIPARTITE:
            return np.concatenate([of_side(0), of_side(1)])
        if self.kind == DIRECTED and mode != "out":
            return of_side(1) if mode == "in" else of_side(0) + of_side(1)
        return of_side(0)

    def batches(self) -> Iterator[tuple[Ints, Ints]]:
        """Yield the edges as (src, dst) int64 arrays, made in this thread and yours to keep."""
        model = self._used_model()
        made = model.sampler(LocalRunner()).batches(Partition.whole(model.rows))
        return (batch for batch in made if len(batch[0]))

    def edges(self) -> Ints:
        """Return all edges as an (m, 2) int64 array.

        Raises:
            InputError: If it would not fit in memory.
        """
        return self._edges(16, 0, "An array")

    def plan(
        self, *, client: Client | None = None, partitions: int | None = None, scheme: str = "ucp"
    ) -> Plan:
        """Return how the work is shared out and what to expect of it, and make no edge.

        Raises:
            InputError: If weights that are read only now can't be used.
        """
        return self._plan(runner_for(client), partitions, scheme)

    def summarize(
        self,
        degree_histogram: bool = False,
        *,
        client: Client | None = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Summary:
        """Make every edge, store none, and return their count and fingerprint.

        Args:
            degree_histogram: Count the degrees too, which makes the edges a second time.

        Raises:
            InputError: If weights that are read only now can't be used.
        """
        degree_histogram = yes_or_no("degree_histogram", degree_histogram)
        started, runner = time.perf_counter(), runner_for(client)
        model = self._used_model(runner)
        plan, sampler = self._plan(runner, partitions, scheme), model.sampler(runner)
        done, fingerprint = stream.summarize(sampler, plan.partitions, runner)
        num_edges = sum(partition.num_edges or 0 for partition in done)
        histograms = {}
        if degree_histogram:
            source = EdgeSource(model.numbering, sampler.batches, done, num_edges)
            histograms = degree_histograms(source, runner)
        return Summary(
            **{**vars(plan), "partitions": done},
            num_edges=num_edges,
            dropped_edges=model.dropped_edges(num_edges),
            seed=model.seed,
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
        client: Client | None = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Result:
        """Call a function on each batch of edges where it is made; return the results, combined.

        Args:
            per_batch: Gets `src` and `dst`, two int64 arrays.
            combine: Joins two results. It must be associative, but need not commute, since
                partitions and their batches are combined in order.
            initial: Comes before the first result, once.

        Raises:
            InputError: If weights that are read only now can't be used.
        """
        model = self._used_model(runner := runner_for(client))
        planned = plan_partitions(model, runner, partitions, scheme)
        result: Result = stream.map_reduce(
            model.sampler(runner), planned, runner, per_batch, combine, initial
        )
        return result

    def ensemble(
        self, statistic: Callable[[Self], Any], samples: int = 1000, *, client: Client | None = None
    ) -> np.ndarray:
        """Return `statistic(sample)`, a number or an array, for each of many samples, stacked.

        A sample is a graph like this one, whose seed is a hash of this seed and its index.

        Args:
            statistic: A function of a sample.
            samples: How many.

        Raises:
            InputError: If the results are not numbers, or differ in shape.
            RunError: If `statistic` raises, naming the sample's seed, or the cluster fails.
        """
        model = self._used_model(runner := runner_for(client))
        return ensemble(model, self._holding, statistic, samples, runner)

    def to_dask_dataframe(
        self, *, client: Client | None = None, partitions: int | None = None, scheme: str = "ucp"
    ) -> Any:
        """Return a lazy Dask data frame of `src`, `dst` and any columns that the edges carry.

        By default a partition has up to 128 MB, which is 8 million edges with no other column.
        Scratch files that the frame needs stay until this process ends.

        Raises:
            InputError: If weights that are read only now can't be used.
        """
        model = self._used_model(runner := runner_for(client))
        planned = plan_partitions(model, runner, partitions, scheme, collect.frame_edges(model))
        columns = edge_columns(model, WriteOptions())
        return collect.dask_dataframe(model.sampler(runner), columns, planned)

    def to_parquet(
        self,
        path: PathLike,
        overwrite: bool = False,
        *,
        both_directions: bool = False,
        edge_weights: EdgeWeights = None,
        encoding: str = "delta",
        compression: str | None = None,
        storage_options: StorageOptions = None,
        client: Client | None = None,
        partitions: int | None = None,
        scheme: str = "ucp",
    ) -> Dataset:
        """Write the graph as Parquet, and return the dataset.

        If `path` holds this graph, unfinished or damaged, only what is lacking is made. A graph
        with no seed given takes the one recorded there.

        Args:
            path: A folder or an fsspec URL.
            overwrite: Replace another graph that is there.
            both_directions: Store each undirected edge as two rows; a loop stays one.
            edge_weights: Add the column `weight`: "uniform" for reals above 0 and up to 1, or the
                least and the greatest of whole numbers, such as (1, 255).
            encoding: "delta", or "plain" for readers older than Spark 3.3.
            compression: None, "snappy", "zstd", "gzip" or "lz4".

        Raises:
            InputError: If `path` holds another graph and `overwrite` is not set, or holds anything
                else.
        """
        both_directions = yes_or_no("both_directions", both_directions)
        overwrite = yes_or_no("overwrite", overwrite)
        if both_directions and self.kind == DIRECTED:
            raise bad_option("both_directions", "is for undirected and bipartite graphs.")
        options = WriteOptions(
            both_directions, encoding, compression or "none", checked_edge_weights(edge_weights)
        )
        folder, runner = Location.of(path, storage_options), runner_for(client)
        content = GraphContent(self._model, options, partitions, scheme)
        writing = Writing(content, folder, runner, self._seed_is_open, overwrite)
        dataset = dataset_from(folder, *writing.run())
        if dataset.seed != self._model.seed:
            note = f"No seed was given, so the one recorded in {folder} is used: {dataset.seed}."
            if self._seed_is_unused:
                logger.info("%s", note)
            else:
                warn(f"{note} This graph's seed was {self._model.seed} until now.")
        self._model, self._seed_is_unused = writing.content.model, False
        return dataset

    def _begin(self, model: AnyModel, seed: int | None) -> None:
        """Take `model`, whose seed was drawn if the user's `seed` is None."""
        RandomGraph.__init__(self, model, seed_is_drawn=seed is None)

    @classmethod
    def _of(cls, model: AnyModel, seed: int | None) -> Self:
        """Return a graph of a model that the constructor can't make, such as one of two sides."""
        graph = cls.__new__(cls)
        graph._begin(model, seed)
        return graph

    def _as_input(self) -> MadeEdges:
        copies_repeats = self._model.name == REPLICA.name and self._model.repeats
        return MadeEdges(self.kind, self._used_model, copies_repeats)

    def _holding(self, model: AnyModel) -> Self:
        """Return a graph of this class for `model`, which differs from ours by its seed."""
        other = copy.copy(self)
        other._model, other._seed_is_open, other._seed_is_unused = model, False, False
        return other

    def _ready(self, runner: Runner | None = None) -> AnyModel:
        """Return the model, prepared. If that is still to do, it is done on `runner`."""
        return self._model if self._model.is_ready else self._model.prepare(runner or runner_for())

    def _used_model(self, runner: Runner | None = None) -> AnyModel:
        """Like `_ready`, for a result that depends on the seed."""
        self._seed_is_unused = False
        return self._ready(runner)

    def _plan(self, runner: Runner, partitions: int | None, scheme: str) -> Plan:
        planned = plan_partitions(self._ready(runner), runner, partitions, scheme)
        return Plan(
            num_nodes=self.num_nodes,
            weight_sum=self._model.sides.sums()[0].total,
            expected_edges=self.expected_edges,
            expected_bytes=expected_bytes(self._model, WriteOptions()),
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
        model = self._ready()
        edge_bytes += round(mean_bytes(model.edge_attributes))
        node_bytes += round(mean_bytes(model.footprint().copied_by_vertices))
        edges = self._edges(edge_bytes, node_bytes, what)
        columns = collect.edge_attributes(model)
        return convert.contents(model, edges)._replace(edge_attributes=columns)

    def _expected_degrees(self, side: int) -> Floats:
        """Return a new array, in the order of the weights."""
        model, runner = self._model, LocalRunner()
        task = delayed(model.expected_degrees(runner))
        return np.concatenate(runner.compute([task(nodes) for nodes in model.sides.chunks(side)]))

    def _facts(self) -> dict[str, str]:
        model = self._model
        options = {"loops": model.loops, **model.recipe(), "shuffle_ids": model.shuffle_ids}
        facts = {"nodes": f"{self.num_nodes:,}"}
        # Showing a graph must not start a computation.
        if model.is_ready or not self._prepares_at_once:
            facts["expected edges"] = f"{model.expected_edges:,.0f}"
        switches = ", ".join(name for name, value in options.items() if value is True)
        values = {
            name: str(value)
            for name, value in options.items()
            if not isinstance(value, bool | None) and "digest" not in name
        }
        facts |= {"seed": str(self.seed), "kind": self.kind}
        return facts | ({"with": switches} if switches else {}) | values
