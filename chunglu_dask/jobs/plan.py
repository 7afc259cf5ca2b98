"""Running the planner for a graph."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from chunglu_dask.choices import FAST, REFERENCE, SCHEMES
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import MAX_PARTITIONS, one_of, whole_number
from chunglu_dask.kernels.pairs import Position
from chunglu_dask.models.chung_lu.costs import row_costs
from chunglu_dask.models.chung_lu.model import Sample
from chunglu_dask.planning import schemes
from chunglu_dask.planning.schemes import Share, Shares
from chunglu_dask.storage.parquet import WriteOptions, estimate_edge_bytes
from chunglu_dask.weights import columns
from chunglu_dask.weights.containers import Histogram

#: What a row costs, in edges. The paper's 1 holds for its kernel. The fast kernel never visits
#: a row; its cost is above 0 only so that a graph with no edges is still shared out.
NODE_COST = {REFERENCE: 1.0, FAST: 1 / 256}
#: Makes files of 130 to 300 MB, and a task of a second or two.
_PARTITION_EDGES = 64_000_000
#: Less than this is not worth a task and a file.
_LEAST_PARTITION_EDGES = 250_000
_MOST_COST_CHUNKS = 32


@dataclass(frozen=True)
class Partition:
    """One task's work. `num_edges` and `seconds` are None until it has been done."""

    share: Share
    cost: float
    expected_edges: float
    num_edges: int | None = None
    seconds: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return it as JSON has it."""
        figures = {k: v for k, v in vars(self).items() if k != "share" and v is not None}
        start, stop, turn, stride = self.share
        return {**figures, "start": [*start], "stop": [*stop], "turn": turn, "stride": stride}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Partition":
        """Undo `to_dict`."""
        share = Share(
            Position(*data["start"]), Position(*data["stop"]), data["turn"], data["stride"]
        )
        results = data.get("num_edges"), data.get("seconds")
        return cls(share, data["cost"], data["expected_edges"], *results)


def plan_partitions(
    sample: Sample, runner: Runner, partitions: int | None, scheme: str
) -> list[Partition]:
    """Share the pairs out. By default, in as many partitions as suit the workers and the files."""
    one_of("scheme", scheme, SCHEMES)
    if partitions is not None:
        partitions = whole_number("partitions", partitions, 1, MAX_PARTITIONS)
    model, node_cost = sample.preparation.model(runner), NODE_COST[sample.kernel]
    rows = len(model.sides[0])
    parts = partitions or _default_count(model.expected_edges + node_cost * rows, runner.threads)

    chunks = min(math.ceil(rows / columns.CHUNK_NODES), _MOST_COST_CHUNKS) or 1
    costs = schemes.cost_tasks(model.fine_pairs, rows, node_cost, chunks)
    if scheme == "rrp":
        tiles = (model.pairs, model.tiling) if sample.kernel == FAST else None
        task = schemes.round_robin(costs, rows, parts, tiles)
    else:
        task = (schemes.uniform_cost if scheme == "ucp" else schemes.naive)(costs, rows, parts)
    planned: Shares = runner.compute([task])[0]
    # Bands blur the total a little, and know nothing of a directed graph's missing loops.
    edges = planned.edges * (model.expected_edges / (planned.edges.sum() or 1.0))
    figures = zip((edges + node_cost * planned.rows).tolist(), edges.tolist(), strict=True)
    return [Partition(share, *both) for share, both in zip(planned.shares, figures, strict=True)]


def _default_count(cost: float, threads: int) -> int:
    if cost < threads * _LEAST_PARTITION_EDGES:
        return max(int(cost / _LEAST_PARTITION_EDGES), 1)
    # Whole rounds, so that no worker idles through the last one.
    return min(threads * math.ceil(cost / _PARTITION_EDGES / threads), MAX_PARTITIONS)


def expected_bytes(sample: Sample, options: WriteOptions) -> int:
    """Estimate the size of the dataset. The model must have been prepared."""
    model = sample.preparation.model()
    costs = row_costs(model.fine_pairs, 0.0, 0, len(model.sides[0]))
    rows = np.diff(costs.starts)
    row_edges = np.maximum(costs.first_edges - costs.decline * (rows - 1) / 2, 0.0)
    histograms = all(isinstance(side, Histogram) for side in model.sides)
    ordered = histograms and not sample.shuffle_ids
    nodes = max(map(len, model.sides))
    size = estimate_edge_bytes(row_edges, rows, nodes, ordered, options)
    for side in model.sides:
        numbers = 0 if histograms else 1 + model.options.match_degrees + bool(side.labels)
        packed_ids = options.encoding == "delta" and not sample.shuffle_ids
        size += len(side) * (8 * numbers + (0.05 if packed_ids else 4))
    return round(size) + 2000
