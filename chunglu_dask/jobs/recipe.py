"""What a dataset records of its graph: enough to tell it from any other, and to make it again."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.choices import BIPARTITE, DIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.jobs.preparation import Preparation
from chunglu_dask.jobs.stream import as_hex
from chunglu_dask.models.chung_lu.model import Sample
from chunglu_dask.models.chung_lu.options import SIDE_NAMES, Options
from chunglu_dask.models.numbering import Numbering
from chunglu_dask.models.sides import digest_labels
from chunglu_dask.storage.columns import ParquetColumn
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import FORMAT, Json
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.versions import FORMAT_VERSION, STREAM_VERSION
from chunglu_dask.weights.containers import Histogram, PerNode, Weights, from_histogram


def describe(sample: Sample, options: WriteOptions, runner: Runner) -> Json:
    """Return the part of a manifest that is known before any edge is made."""
    model, read = sample.preparation.model(runner), sample.preparation.reader(runner)
    sides = [
        {
            "num_nodes": len(weights),
            "weight_sum": survey.total,
            "weights_digest": as_hex(survey.digest),
            "labels_digest": digest_labels(weights, read),
        }
        for weights, survey in zip(model.sides, model.surveys, strict=True)
    ]
    choices = {"shuffle_ids": sample.shuffle_ids, "kernel": sample.kernel}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "seed": sample.seed,
        "num_nodes": sample.numbering.num_nodes,
        "weight_sum": model.weight_sum,
        "expected_edges": model.expected_edges,
        "recipe": {**asdict(model.options), **choices, **asdict(options), "sides": sides},
        "inputs": [_describe_input(weights) for weights in model.sides],
    }


def _describe_input(weights: Weights) -> Json:
    if not isinstance(weights, Histogram):
        return {"origin": weights.origin}
    return {
        "origin": weights.origin,
        "degrees": weights.degrees.tolist(),
        "counts": weights.counts.tolist(),
    }


def differences(recorded: Json, wanted: Json) -> Iterator[str]:
    """Name each way in which two descriptions mean different files."""

    def flat(description: Json) -> Iterator[tuple[str, Any]]:
        recipe = description["recipe"]
        yield from ((key, description[key]) for key in ("stream_version", "seed"))
        yield from ((key, value) for key, value in recipe.items() if key != "sides")
        for name, side in zip(SIDE_NAMES[recipe["kind"]], recipe["sides"], strict=True):
            yield from ((name + key, value) for key, value in side.items())

    before = dict(flat(recorded))
    for key, value in flat(wanted):
        if before.get(key, value) != value:
            yield f"{key} is {before[key]!r} there and {value!r} here"


def weight_column(kind: str, side: int) -> str:
    """Return the column of `vertices/` that holds a side's requested weights."""
    return ("out_weight", "in_weight")[side] if kind == DIRECTED else "weight"


def vertex_files(manifest: Json, side: int) -> list[Json]:
    """Return the entries of the files that hold a side's nodes, in order."""
    files = manifest["files"][len(manifest["partitions"]) :]
    bipartite = manifest["recipe"]["kind"] == BIPARTITE
    return [entry for entry in files if not bipartite or entry["side"] == side]


def recorded_numbering(manifest: Json) -> Numbering:
    """Return how a dataset's nodes are numbered."""
    recipe = manifest["recipe"]
    sizes = [side["num_nodes"] for side in recipe["sides"]]
    return Numbering(recipe["kind"], sizes, manifest["seed"] if recipe["shuffle_ids"] else None)


def recorded_sample(folder: Location, manifest: Json) -> Sample:
    """Return the graph that a dataset says it holds, without its labels."""
    recipe = manifest["recipe"]
    sides: list[Weights] = []
    for side, source in enumerate(manifest["inputs"]):
        if "degrees" in source:
            sides.append(from_histogram(np.array(source["degrees"]), source["counts"]))
        else:
            entries = vertex_files(manifest, side)
            files, rows = [folder / e["path"] for e in entries], [e["rows"] for e in entries]
            name = weight_column(recipe["kind"], side)
            sides.append(PerNode(ParquetColumn(files, rows, name, pa.float64())))
    options = Options(recipe["kind"], recipe["variant"], recipe["loops"], recipe["match_degrees"])
    preparation = Preparation(options, sides, warn=False)
    return Sample(preparation, manifest["seed"], recipe["kernel"], recipe["shuffle_ids"])
