"""Checking that each stored edge has the weight that the seed gives it."""

from functools import partial

import numpy as np

from chunglu_dask.analysis.scan import UNREADABLE
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.jobs.edge_weights import Weigher
from chunglu_dask.storage.edges import edge_files
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Json
from chunglu_dask.storage.parquet import read_batches


def edge_weight_problems(
    folder: Location, manifest: Json, weigh: Weigher, runner: Runner
) -> list[str]:
    """Name the first wrong weight of each file."""
    paths = [entry["path"] for entry in edge_files(manifest)]
    return list(filter(None, runner.map(partial(_problem, folder, weigh), paths)))


def _problem(folder: Location, weigh: Weigher, path: str) -> str | None:
    try:
        for src, dst, stored in read_batches(folder / path, ["src", "dst", "weight"]):
            if stored.dtype != weigh.dtype:
                return f"{path} has weights of the type {stored.dtype}, not {weigh.dtype}"
            wanted = weigh(src, dst)
            for row in np.flatnonzero(stored != wanted)[:1]:
                edge = f"({src[row]}, {dst[row]})"
                return f"{path} gives {edge} the weight {stored[row]}, not {wanted[row]}"
    except (*UNREADABLE, ValueError) as error:
        return f"the weights of {path} can't be read ({error})"
    return None
