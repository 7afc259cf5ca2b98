"""The tasks that write one file each. A file that is already there and sound is kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from dask.delayed import Delayed, delayed

from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.cluster.runner import Meter
from chunglu_dask.cluster.tasks import Sealed, shared
from chunglu_dask.jobs.plan import Partition
from chunglu_dask.jobs.recipe import weight_column
from chunglu_dask.jobs.stream import Tally
from chunglu_dask.models.chung_lu.model import Sample
from chunglu_dask.models.chung_lu.sampler import Sampler
from chunglu_dask.storage.manifest import EDGES, VERTICES, Json, part_name
from chunglu_dask.storage.parquet import WriteOptions, write_edges, write_vertices
from chunglu_dask.storage.stage import Stage
from chunglu_dask.weights.containers import Chunk, Histogram
from chunglu_dask.weights.labels import plain
from chunglu_dask.weights.pairing import per_node
from chunglu_dask.weights.weighing import Weighed


def edge_tasks(
    sampler: Sampler,
    partitions: Sequence[Partition],
    stage: Stage,
    options: WriteOptions,
    meter: Meter,
) -> list[Delayed]:
    """Return a task for each file of edges, which yields its receipt and whether it was kept."""
    common, task = shared((sampler, stage, options, meter)), delayed(write_partition)
    return [task(common, index, Sealed(part.share)) for index, part in enumerate(partitions)]


def write_partition(
    common: tuple[Sampler, Stage, WriteOptions, Meter], index: int, share: Sealed
) -> tuple[Json, bool]:
    """Write one partition's edges."""
    sampler, stage, options, meter = common

    def write(path: str) -> Json:
        tally = Tally(meter)
        rows = write_edges(path, tally.passing(sampler.batches(share.value)), options)
        return {"rows": rows, **tally.result()}

    meter(0)
    if receipt := stage.finished(part_name(EDGES, index)):
        meter(receipt["num_edges"])
        return receipt, True
    return stage.put(part_name(EDGES, index), write), False


def vertex_tasks(sample: Sample, stage: Stage, options: WriteOptions) -> list[Delayed]:
    """Return a task for each file of vertices, which yields its receipt."""
    model = sample.preparation.model()
    sides = [per_node(side) for side in model.sides]
    common = shared(VertexWriter(sample, stage, options))
    tasks: list[Delayed] = []
    for side in range(2 if model.options.kind == BIPARTITE else 1):
        names = sides[side].labels
        if model.options.kind == DIRECTED:
            names = names or sides[1].labels
        chunks = model.scales.tasks(sides, side)
        others = sides[1].tasks() if model.options.kind == DIRECTED else [None] * len(chunks)
        labels = names.tasks() if names else [None] * len(chunks)
        for inputs in zip(chunks, others, labels, strict=True):
            tasks.append(delayed(VertexWriter.write)(common, len(tasks), side, *inputs))
    return tasks


class VertexWriter:
    """Writes chunks of nodes, in the order of the weights."""

    def __init__(self, sample: Sample, stage: Stage, options: WriteOptions) -> None:
        sides = sample.preparation.sides
        self.model_options = sample.preparation.options
        self.numbering = sample.numbering
        self.stage = stage
        self.options = options
        self.repetitive = all(isinstance(side, Histogram) for side in sides)
        # Both sides of a bipartite graph share a table, and so a type of label.
        types = {side.labels.read(0, 0).type for side in sides if side.labels}
        self.label_type = pa.large_string() if len(types) > 1 else next(iter(types), None)

    def write(
        self, index: int, side: int, nodes: Weighed, other: Chunk | None, labels: Any
    ) -> Json:
        def write(path: str) -> Json:
            table = self._columns(side, nodes, other, labels)
            few_values = [n for n in table if n == "side" or (self.repetitive and "weight" in n)]
            return {"rows": write_vertices(path, table, few_values, self.options), "side": side}

        path = part_name(VERTICES, index)
        return self.stage.finished(path) or self.stage.put(path, write)

    def _columns(self, side: int, nodes: Weighed, other: Chunk | None, labels: Any) -> Json:
        kind, start, count = self.model_options.kind, nodes.requested.start, len(nodes.weights)
        names = [weight_column(kind, 0), *([weight_column(kind, 1)] if other else [])]
        table: Json = {"id": self.numbering.ids_of(side, start, start + count)}
        requested = (chunk.values for chunk in (nodes.requested, other) if chunk)
        table.update(zip(names, requested, strict=True))
        if self.label_type is not None:
            known = pa.nulls(count) if labels is None else plain(labels)
            table["label"] = known.cast(self.label_type)
        if kind == BIPARTITE:
            table["side"] = np.full(count, side, np.int32)
        if self.model_options.match_degrees:
            fitted = (nodes.weights, nodes.twins)
            table.update((f"fitted_{name}", fitted[i]) for i, name in enumerate(names))
        return table
