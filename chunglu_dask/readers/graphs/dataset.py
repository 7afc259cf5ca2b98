"""The degrees of a dataset that this package wrote."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.errors import InputError
from chunglu_dask.readers.arrow import TEXT, from_numpy, to_numpy
from chunglu_dask.readers.graphs.edges import KINDS, GraphDegrees, Tally, describe, numbered
from chunglu_dask.readers.tables.parquet import ParquetTable, parts_in
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import read_manifest


def is_dataset(folder: Location) -> bool:
    """Whether `folder` is one of our datasets, finished or not."""
    return (folder / "manifest.json").exists() or (folder / "incomplete").exists()


def dataset_degrees(folder: Location, kind: str | None) -> GraphDegrees:
    """Count a dataset's degrees. It has no repeats, so its edges are streamed and never held."""
    manifest = read_manifest(folder)
    try:
        recipe = manifest["recipe"]
        stored = KINDS[KINDS.index(recipe["kind"])]
        nodes, edges = int(manifest["num_nodes"]), int(manifest["num_edges"])
        left = int(recipe["sides"][0]["num_nodes"])
        doubled = bool(recipe.get("both_directions")) and stored != "directed"
        paths = [entry["path"] for entry in manifest["files"]]
        parts = [folder / path for path in paths if path.startswith("edges/") and ".." not in path]
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{folder}/manifest.json is damaged: {error!r:.100}.") from None
    if kind not in (None, stored) and (stored, kind) != ("bipartite", "undirected"):
        raise InputError(
            f"{folder} holds a graph that is {stored}. To read its rows as {kind}, "
            f"name the folder {folder / 'edges'}."
        )
    kind = kind or stored
    labels = _labels(folder, nodes)
    tally = _tally(parts, nodes, stored == "directed", doubled)
    if tally.edges + tally.loops != edges:
        raise InputError(
            f"{folder}/manifest.json declares {edges:,} edges, but the files have "
            f"{tally.edges + tally.loops:,}. Check the dataset with `chunglu verify`."
        )
    cuts = (slice(left), slice(left, None)) if kind == "bipartite" else (slice(None),) * 2
    sides = [
        (d[cut], labels[cut]) for d, cut in zip((tally.first, tally.second), cuts, strict=True)
    ]
    return describe(str(folder), f"a chunglu-dask dataset, {kind}", kind, sides, tally)


def _tally(parts: list[Location], nodes: int, directed: bool, doubled: bool) -> Tally:
    first = np.zeros(nodes)
    second = np.zeros(nodes) if directed else first
    rows = edges = loops = 0
    for part in parts:
        table = ParquetTable(str(part), [part])
        for columns, _ in table.batches([table.find(name, "A column") for name in ("src", "dst")]):
            src, dst = (_ids(ids, nodes, part) for ids in columns)
            kept = src < dst if doubled else src != dst
            np.add.at(first, src[kept], 1.0)
            np.add.at(second, dst[kept], 1.0)
            rows += len(src)
            edges += int(np.count_nonzero(kept))
            loops += int(np.count_nonzero(src == dst))
    return Tally(first, second, edges, loops, 0, rows - edges - loops)


def _labels(folder: Location, nodes: int) -> pa.Array:
    numbers = numbered(nodes, 0, f"{folder}/manifest.json")
    vertices = folder / "vertices"
    table = ParquetTable(str(vertices), parts_in(vertices))
    if "label" not in table.names:
        return numbers
    (ids, labels), _ = table.read([table.find(name, "A column") for name in ("id", "label")])
    order = np.argsort(_ids(ids, nodes, vertices))
    if not np.array_equal(to_numpy(ids)[order], to_numpy(numbers)):
        raise InputError(f"{vertices} doesn't list each of the {nodes:,} nodes once.")
    labels = labels.take(from_numpy(order))
    if labels.null_count:  # only one side of a bipartite graph has labels
        labels = pc.coalesce(labels, numbers.cast(labels.type))
    return labels if labels.type == pa.int64() else labels.cast(TEXT)


def _ids(column: pa.Array, nodes: int, file: Location) -> Any:
    ids = to_numpy(column) if column.type == pa.int64() and not column.null_count else None
    if ids is None or ((ids < 0) | (ids >= nodes)).any():
        raise InputError(f"{file} has node ids that are not from 0 to {nodes - 1:,}.")
    return ids
