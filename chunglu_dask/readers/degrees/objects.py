"""Weights from Python values. Libraries are recognised without being imported."""

import os
import sys
from collections.abc import Iterable, Mapping, Set
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.buffers import numpy_view, unchunked
from chunglu_dask.errors import MAX_NODES, InputError, whole_number
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.arrow import first_null, is_number
from chunglu_dask.readers.labels import labels_of_objects, require_distinct
from chunglu_dask.readers.names import role
from chunglu_dask.storage.location import redact
from chunglu_dask.weights.checks import as_weights, position
from chunglu_dask.weights.columns import DaskColumn
from chunglu_dask.weights.containers import PerNode, Weights, from_array

_GRAPHS = dict.fromkeys(("networkx", "igraph", "networkit"), ("Graph",)) | {
    "scipy.sparse": ("sparray", "spmatrix"),
    "networkx.classes.reportviews": ("OutEdgeView", "NodeView"),
}


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` for a library that, if it isn't imported, can't have made `value`."""
    library = sys.modules.get(module)
    return isinstance(value, tuple(getattr(library, n) for n in names if hasattr(library, n)))


def as_weights_object(value: Any) -> Weights:
    """Return any one-dimensional collection of numbers as `Weights`.

    The keys of a mapping, the index of a pandas Series and the nodes of a NetworkX degree view
    become labels. A Dask array stays lazy.
    """
    if isinstance(value, Weights):
        return value
    _refuse_others(value)
    if is_instance(value, "dask.dataframe", "Series"):
        value = value.to_dask_array(lengths=True)
    if is_instance(value, "dask.array", "Array"):
        return _from_dask(value)
    if is_instance(value, "pandas", "Series"):
        return _from_series(value)
    if isinstance(value, pa.Array | pa.ChunkedArray):
        return from_array(_from_arrow(unchunked(value)))
    if isinstance(value, Mapping):
        return _labelled(list(value), list(value.values()))
    if isinstance(value, range):
        return from_array(_from_range(value))
    if hasattr(value, "__array__") or isinstance(value, np.ndarray):
        require_memory(16 * np.size(value), "A copy of the weights", "Use .npy or a Dask array.")
        return from_array(value)
    items = value if isinstance(value, list | tuple) else collect(value, "weights")
    if type(value).__module__.startswith("networkx") and items and isinstance(items[0], tuple):
        return _labelled([item[0] for item in items], [item[-1] for item in items])
    if bool in set(map(type, items)):  # NumPy would take True among numbers for 1
        return from_array(np.array(items, object))
    return from_array(items)


def _refuse_others(value: Any) -> None:
    kind = type(value).__name__
    if isinstance(value, str | bytes | os.PathLike):
        raise InputError(
            redact(f"The weights are {value!r:.200}, not numbers. ")
            + "To read a file, use read_degrees, read_histogram or ChungLu.like."
        )
    if any(is_instance(value, module, *names) for module, names in _GRAPHS.items()):
        raise InputError(f"The weights are a {kind}. For a graph's degrees, use ChungLu.like.")
    if hasattr(value, "columns"):
        raise InputError(f'The weights are a whole {kind}. Pass one column, as in table["degree"].')
    if isinstance(value, Set):
        raise InputError("The weights are a set, which has no order and no repeats. Use a list.")
    if not isinstance(value, Iterable) and not hasattr(value, "__array__"):
        raise InputError(
            f"The weights are {value!r:.60}, but must be a list or array with a number for each "
            "node. For equal weights, use constant(nodes, mean_degree=...)."
        )


def collect(values: Iterable[Any], noun: str) -> list[Any]:
    """Return `values` as a list, or refuse an iterator that would fill the memory."""
    items: list[Any] = []
    iterator = iter(values)
    while more := list(islice(iterator, 2**20)):
        items += more
        require_memory(64 * len(items), f"An iterator of over {len(items):,} {noun}")
    return items


def _labelled(keys: list[Any], values: Any) -> Weights:
    labels = labels_of_objects(keys)
    require_distinct(labels, position)
    return from_array(as_weights(values, lambda index: f"node {keys[index]!r:.60}"), labels)


def _from_range(values: range) -> Any:
    nodes = max(0, -((values.start - values.stop) // values.step))
    whole_number("The number of nodes", nodes, 0, MAX_NODES)
    require_memory(24 * nodes, f"A range of {nodes:,} weights")
    ends = as_weights([values.start, abs(values.step)])
    return ends[0] + np.arange(nodes) * (ends[1] if values.step > 0 else -ends[1])


def _from_arrow(values: Any) -> Any:
    if (gap := first_null(values)) is not None:
        raise InputError(f"{position(gap)}: the weight is missing.")
    if is_number(values.type):
        return numpy_view(values.cast(pa.float64(), safe=False))
    return values.to_pylist()


def _from_series(series: Any) -> Weights:
    if series.name == "count" and role(str(series.index.name)) == "degree":
        raise InputError(
            "This Series counts the nodes of each degree. "
            "Use from_histogram(series.index, series.values)."
        )
    numeric = series.dtype.kind in "iuf"
    values = series.to_numpy(np.float64, na_value=np.nan) if numeric else series.to_numpy(object)
    index = series.index
    if is_instance(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1):
        return from_array(values)
    if index.nlevels == 1 and index.hasnans:
        raise InputError(f"{position(int(np.argmax(index.isna())))}: the node id is missing.")
    return _labelled(index.tolist(), values)


def _from_dask(array: Any) -> Weights:
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise InputError(
            "Weights must be one-dimensional numbers, but this Dask array has the shape "
            f"{array.shape} and the type {array.dtype}."
        )
    if np.isnan(array.shape[0]):
        array = array.copy().compute_chunk_sizes()
    return PerNode(DaskColumn(array))
