"""Comparing the names of nodes."""

from typing import Any

import xxhash

from chunglu_dask.buffers import TEXT, text_buffers, unchunked
from chunglu_dask.errors import InputError
from chunglu_dask.weights import columns


def label_digest(labels: Any) -> str:
    """Hash a chunk of labels, however Arrow happens to lay them out."""
    text = unchunked(labels).cast(TEXT)
    if text.null_count:
        text = text.fill_null("")
    if not len(text):
        return ""
    data, bounds = text_buffers(text)
    digest = xxhash.xxh3_64((bounds - bounds[0]).tobytes())
    digest.update(data[bounds[0] : bounds[-1]].data)
    return digest.hexdigest()


def require_same_labels(out: Any, into: Any, chunk: int) -> None:
    """Refuse out- and in-weights that list different nodes, or the same in another order."""
    if label_digest(out) == label_digest(into):
        return
    pairs = zip(unchunked(out).to_pylist(), unchunked(into).to_pylist(), strict=True)
    index, (first, second) = next((i, p) for i, p in enumerate(pairs) if str(p[0]) != str(p[1]))
    raise InputError(
        f"position {chunk * columns.CHUNK_NODES + index}: the out-weight is that of {first!r}, but "
        f"the in-weight is that of {second!r}. List the same nodes in the same order in both."
    )
