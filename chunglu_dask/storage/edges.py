"""Reading a dataset's edges back."""

from collections.abc import Iterator

from chunglu_dask.arrays import Edges
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Json
from chunglu_dask.storage.parquet import read_batches


def edge_files(manifest: Json) -> list[Json]:
    """Return the manifest's entries for `edges/`, one for each partition."""
    entries: list[Json] = manifest["files"][: len(manifest["partitions"])]
    return entries


def read_edges(file: Location, both_directions: bool) -> Iterator[Edges]:
    """Yield each edge of a file once."""
    for src, dst in read_batches(file, ["src", "dst"]):
        forwards = src <= dst if both_directions else slice(None)
        yield src[forwards], dst[forwards]
