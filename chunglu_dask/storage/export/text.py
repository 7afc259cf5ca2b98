"""A text file whose blocks are formatted and compressed on threads, and written in order."""

import bz2
import functools
import gzip
import lzma
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.storage.export.lines import format_lines
from chunglu_dask.storage.reader import map_ahead

#: Blocks of these can be packed apart and joined. Digits gain little from higher levels.
_PACKERS: dict[str | None, Callable[[Any], bytes]] = {
    ".gz": functools.partial(gzip.compress, compresslevel=2, mtime=0),
    ".bz2": bz2.compress,
    ".xz": functools.partial(lzma.compress, preset=1),
}
#: Zstandard stays one frame, since some of its readers stop after the first.
CODECS = (*_PACKERS, ".zst")
_COUNTED_AT_ONCE = 2**17


class TextFile:
    """Text for the binary `file`, which is left open."""

    def __init__(self, file: Any, codec: str | None, threads: int) -> None:
        self._sink = pa.CompressedOutputStream(_Borrowed(file), "zstd") if codec == ".zst" else file
        self._codec = codec
        self._pack: Callable[[Any], Any] = _PACKERS.get(codec, lambda block: block)
        self._threads = threads
        self._is_empty = True

    def write(self, text: str) -> None:
        """Add a little text."""
        self.write_blocks(str.encode, [text])

    def write_lines(self, template: str, batches: Iterable[Sequence[Any]]) -> None:
        """Add `template` for each row of each batch of columns, as `format_lines` fills it."""
        self.write_blocks(functools.partial(format_lines, template), batches)

    def write_blocks(self, make: Callable[[Any], Any], items: Iterable[Any]) -> None:
        """Add the bytes that `make` gives for each of `items`."""
        for block in map_ahead(lambda item: self._pack(make(item)), items, self._threads):
            self._sink.write(block)
            self._is_empty = False

    def finish(self) -> None:
        """End the compressed stream, which has a header even if there was no text."""
        if self._is_empty:
            self.write("")
        if self._codec == ".zst":
            self._sink.close()


class _Borrowed:
    """A file that Arrow may write to, but not close."""

    closed, mode = False, "wb"

    def __init__(self, file: Any) -> None:
        self._file = file

    def write(self, data: Any) -> None:
        if not self._file.closed:  # as it is when a failed export's stream is collected
            self._file.write(data)

    def close(self) -> None:
        self.closed = True


def id_ranges(start: int, stop: int) -> Iterator[Any]:
    """Yield the numbers from `start` up to `stop`, in arrays of a modest size."""
    for first in range(start, stop, _COUNTED_AT_ONCE):
        yield np.arange(first, min(first + _COUNTED_AT_ONCE, stop))
