"""What a dataset records of its graph: enough to tell it from any other, and to make it again."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import xxhash
from dask.delayed import delayed

from chunglu_dask.choices import DEFAULT_MODEL, DIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.tasks import Compute
from chunglu_dask.errors import InputError
from chunglu_dask.jobs.plan import expected_bytes
from chunglu_dask.jobs.stream import as_hex
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.interface import AnyModel, Model
from chunglu_dask.models.producer import Producer, Record, producer_of
from chunglu_dask.partition import Partition
from chunglu_dask.storage.columns import ParquetColumn
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import (
    Json,
    Manifest,
    Recipe,
    RunRecord,
    SideDigest,
    VertexFile,
    files_of_side,
    table_path,
)
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.parquet.tables import read_table, table_digest
from chunglu_dask.storage.stage import Stage
from chunglu_dask.weights.checks import as_counts, as_weights
from chunglu_dask.weights.containers import Histogram, PerNode, Weights
from chunglu_dask.weights.labels import label_digest
from chunglu_dask.weights.origin import FileOrigin

#: A recipe lists runs of equal weights that don't strictly descend only up to this many. Beyond it,
#: the weights are found in `vertices/` alone.
_MOST_RUNS_RECORDED = 100_000


def recipe_of(model: AnyModel, layout: WriteOptions, runner: Runner) -> Recipe:
    """Return a graph's recipe. It has the tables only once the model is ready."""
    sums, read = model.sides.sums(runner), model.sides.reader(runner)
    sides = [
        SideDigest(len(weights), side.total, as_hex(side.digest), _digest_labels(weights, read))
        for weights, side in zip(model.sides, sums, strict=True)
    ]
    inputs = model.input_tables() if model.is_ready else {}
    further = model.further_tables(runner) if model.is_ready else {}
    return Recipe(
        model=model.name,
        kind=model.sides.kind,
        loops=model.loops,
        options=model.recipe(),
        shuffle_ids=model.shuffle_ids,
        layout=layout,
        sides=sides,
        edge_columns=model.edge_attributes.column_names,
        tables={name: table_digest(table) for name, table in inputs.items()},
        further_tables={name: len(table.rows) for name, table in further.items()},
    )


def describe(
    model: AnyModel, recipe: Recipe, scheme: str, planned: Sequence[Partition]
) -> RunRecord:
    """Return the record of a run that is yet to begin."""
    return RunRecord(
        format_version=max(_format_version(recipe), model.format_version),
        stream_version=model.stream_version,
        seed=model.seed,
        num_nodes=model.numbering.num_nodes,
        weight_sum=recipe.sides[0].weight_sum,
        expected_edges=model.expected_edges,
        recipe=recipe,
        expected_bytes=expected_bytes(model, recipe.layout),
        scheme=scheme,
        partitions=planned,
        inputs=[*map(_describe_input, model.sides, recipe.sides)],
        model_inputs=model.inputs(),
    )


def _format_version(recipe: Recipe) -> int:
    """Return the lowest version that fits, so that older releases open what they can't misread."""
    if recipe.further_tables:
        return 4
    if recipe.tables or recipe.edge_columns:
        return 3
    return 2 if recipe.model != DEFAULT_MODEL or recipe.layout.edge_weights else 1


def _digest_labels(weights: Weights, compute: Compute) -> str | None:
    if weights.labels is None:
        return None
    digests = compute([delayed(label_digest)(chunk) for chunk in weights.labels.tasks()])
    return xxhash.xxh3_64_hexdigest("".join(digests).encode())


def origin_of(weights: Weights) -> str | None:
    """Return what a dataset calls the place that `weights` came from."""
    return weights.origin.name if isinstance(weights.origin, FileOrigin) else weights.origin


def _describe_input(weights: Weights, side: SideDigest) -> Json:
    source: Json = {"origin": origin_of(weights)}
    if isinstance(weights.origin, FileOrigin):
        source["digest"] = weights.origin.digest or f"weights:{side.weights_digest}"
    if isinstance(weights, Histogram):
        is_plain = bool((weights.degrees[1:] < weights.degrees[:-1]).all())
        if is_plain or len(weights.degrees) <= _MOST_RUNS_RECORDED:
            runs = {"degrees": weights.degrees.tolist(), "counts": weights.counts.tolist()}
            source.update(runs if weights.descends else {"runs": runs})
    return source


def weight_column(kind: str, side: int) -> str:
    """Return the column of `vertices/` that holds a side's requested weights."""
    return ("out_weight", "in_weight")[side] if kind == DIRECTED else "weight"


def recorded_numbering(record: RunRecord) -> Numbering:
    """Return how a dataset's nodes are numbered."""
    recipe = record.recipe
    return Numbering(recipe.kind, recipe.side_sizes, record.seed if recipe.shuffle_ids else None)


class StoredRecord(Record):
    """The record of a dataset or a run, with the files that it has written."""

    def __init__(
        self,
        manifest: RunRecord,
        locate: Callable[[str], Location],
        vertices: Callable[[], Sequence[VertexFile]],
        labels: bool = False,
    ) -> None:
        """`locate` and `vertices` are called only for what a model asks for, and may refuse."""
        self.manifest, self._locate, self._vertices = manifest, locate, vertices
        self._labels = labels

    def column(self, name: str, as_type: pa.DataType | None, side: int = 0) -> ParquetColumn:
        entries = files_of_side(self._vertices(), self.manifest.recipe.kind, side)
        files = [self._locate(entry.path) for entry in entries]
        return ParquetColumn(files, [entry.rows for entry in entries], name, as_type)

    def table(self, name: str) -> pa.Table:
        table = read_table(self._locate(table_path(name)))
        if table_digest(table) != self.manifest.recipe.tables[name]:
            raise InputError(f"The dataset's table {name} is not the one that its recipe records.")
        return table

    def sides(self) -> Sides:
        inputs = enumerate(self.manifest.inputs)
        return Sides(self.manifest.recipe.kind, [self._weights(*each) for each in inputs])

    def producer(self, **fields: Any) -> Producer[Any]:
        """Return what made it, with `fields` besides those that all producers have."""
        manifest = self.manifest
        return producer_of(manifest.recipe).from_record(
            self, seed=manifest.seed, recorded_stream=manifest.stream_version, quiet=True, **fields
        )

    def model(self) -> AnyModel:
        """Undo `describe`."""
        model = self.producer(shuffle_ids=self.manifest.recipe.shuffle_ids)
        assert isinstance(model, Model)
        return model

    def _weights(self, side: int, source: Json) -> Weights:
        recipe, runs = self.manifest.recipe, source.get("runs", source)
        if "degrees" in runs:
            degrees = as_weights(np.array(runs["degrees"]), noun="degree")
            return Histogram(degrees, as_counts(runs["counts"]), source["origin"])
        named = self._labels and recipe.sides[side].labels_digest is not None
        return PerNode(
            self.column(weight_column(recipe.kind, side), pa.float64(), side),
            self.column("label", pa.large_string(), side) if named else None,
            source["origin"],
        )


def record_of(folder: Location, recorded: RunRecord) -> StoredRecord:
    """Return what a dataset or a run knows of its graph, but for the labels.

    Its files are taken to be sound. Only the model's tables are checked, by their digests.
    """
    tables = Stage(folder, recorded).tables if recorded.run else folder
    vertices = recorded.vertices if isinstance(recorded, Manifest) else []
    return StoredRecord(recorded, lambda path: tables / path, lambda: vertices)
