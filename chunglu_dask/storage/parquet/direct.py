"""Writing a large file past the system's cache.

Finding, filling and evicting the cache's pages takes several times the CPU of handing the disk
our own memory, and is in vain for a file that is flushed at once. That holds for local disks
only: on Lustre or NFS, each direct write would wait for the server.
"""

import collections
import contextlib
import errno
import fcntl
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from chunglu_dask.memory import own_pages
from chunglu_dask.storage.durable import PAST_THE_CACHE
from chunglu_dask.storage.filesystems import is_on_local_disk

_BUFFER_BYTES = 2**22
#: Enough to work on while the disk hesitates. Each is allocated only once it is needed.
_MOST_BUFFERS = 5
_DIRECT = getattr(os, "O_DIRECT", 0)


@contextlib.contextmanager
def writing(path: str, direct: bool) -> Iterator[Callable[[Any], Any]]:
    """Create a file, and yield a function that appends bytes; if `direct`, past the cache."""
    if not (direct and is_on_local_disk(path)):
        with open(path, "wb") as file:
            yield file.write
        return
    with open(path, "wb", buffering=0) as raw, ThreadPoolExecutor(1) as thread:
        writer = _DirectWriter(raw.fileno(), thread)
        if writer.is_direct:
            PAST_THE_CACHE.add(path)
        try:
            yield writer.write
            writer.finish()
        finally:
            PAST_THE_CACHE.discard(path)


class _DirectWriter:
    """Fills one buffer while `thread` waits for the disk to take the earlier ones."""

    def __init__(self, descriptor: int, thread: ThreadPoolExecutor) -> None:
        self._descriptor, self._thread = descriptor, thread
        self._sent: collections.deque[tuple[Future[None], Any]] = collections.deque()
        self._buffer, self._used = self._free_buffer(), 0
        self.is_direct = False
        with contextlib.suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_SETFL, _DIRECT)
            self.is_direct = bool(_DIRECT)

    def write(self, data: Any) -> None:
        rest = np.frombuffer(data, np.uint8)
        while len(rest):
            count = min(len(rest), _BUFFER_BYTES - self._used)
            self._buffer[self._used : self._used + count] = rest[:count]
            self._used, rest = self._used + count, rest[count:]
            if self._used == _BUFFER_BYTES:
                self._sent.append((self._thread.submit(self._put, self._buffer), self._buffer))
                self._buffer, self._used = self._free_buffer(), 0

    def finish(self) -> None:
        for written, _ in self._sent:
            written.result()
        self._use_cache()  # the end is no whole block
        self._put(self._buffer[: self._used])

    def _free_buffer(self) -> Any:
        if not self._sent or not (self._sent[0][0].done() or len(self._sent) == _MOST_BUFFERS):
            return own_pages(_BUFFER_BYTES)  # direct writes must start at the edge of a page
        written, buffer = self._sent.popleft()
        written.result()
        return buffer

    def _put(self, data: Any) -> None:
        while len(data):
            try:
                count = os.write(self._descriptor, data)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
                self._use_cache()  # the file system wants another alignment
                count = os.write(self._descriptor, data)
            data = data[count:]

    def _use_cache(self) -> None:
        fcntl.fcntl(self._descriptor, fcntl.F_SETFL, 0)
