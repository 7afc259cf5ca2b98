"""Comparing the names of nodes."""

from typing import Any

import numpy as np
import pyarrow as pa
import xxhash

from chunglu_dask.errors import InputError
from chunglu_dask.weights import columns


def plain(labels: Any) -> pa.Array:
    """Return a chunk of labels as one Arrow array."""
    return labels.combine_chunks() if isinstance(labels, pa.ChunkedArray) else labels


def label_digest(labels: Any) -> str:
    """Hash a chunk of labels, however Arrow happens to lay them out."""
    text = plain(labels).cast(pa.large_string())
    if text.null_count:
        text = text.fill_null("")
    if not len(text):
        return ""
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    digest = xxhash.xxh3_64((ends - ends[0]).tobytes())
    digest.update(data[ends[0] : ends[-1]] if data else b"")
    return digest.hexdigest()


def require_same_labels(out: Any, into: Any, chunk: int) -> None:
    """Refuse out- and in-weights that list different nodes, or the same in another order."""
    if label_digest(out) == label_digest(into):
        return
    pairs = zip(plain(out).to_pylist(), plain(into).to_pylist(), strict=True)
    index, (first, second) = next((i, p) for i, p in enumerate(pairs) if str(p[0]) != str(p[1]))
    raise InputError(
        f"position {chunk * columns.CHUNK_NODES + index}: the out-weight is that of {first!r}, but "
        f"the in-weight is that of {second!r}. List the same nodes in the same order in both."
    )
