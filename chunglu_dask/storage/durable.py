"""Putting a file in place so that it is either whole and flushed, or absent."""

import contextlib
import os
import tempfile
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from chunglu_dask.storage.location import Location

TEMPORARY = "tmp-"
_FLUSH_SECONDS = 0.2


def flush(path: str) -> None:
    """Push a local file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError:
        if not os.path.isdir(path):  # some network file systems can't flush a folder
            raise
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def flushing_behind(path: str) -> Iterator[None]:
    """Keep the disk busy while `path` is being written, so that its last flush is short."""
    done = threading.Event()

    def keep_flushing() -> None:
        while not done.wait(_FLUSH_SECONDS):
            with contextlib.suppress(FileNotFoundError):
                flush(path)

    with ThreadPoolExecutor(1) as thread:
        flushing = thread.submit(keep_flushing)
        try:
            yield
        finally:
            done.set()
    flushing.result()  # the system reports a failed write to one flush only


@contextlib.contextmanager
def draft_in(folder: Location) -> Iterator[Location]:
    """Yield a unique local name, in `folder` if that is local; what is left there is removed."""
    root = folder.path if folder.is_local else tempfile.gettempdir()
    draft = Location.of(os.path.join(root, f"{TEMPORARY}chunglu-{uuid.uuid4().hex}"))
    try:
        yield draft
    finally:
        draft.remove()


def commit(draft: Location, target: Location, exclusive: bool = False) -> None:
    """Move a local draft to `target`. If `exclusive`, a remote target must not exist yet."""
    if target.is_local:
        flush(draft.path)
        os.replace(draft.path, target.path)
    else:
        target.fs.put_file(draft.path, target.path, mode="create" if exclusive else "overwrite")


def write_bytes(target: Location, data: bytes, drafts: Location, exclusive: bool = False) -> None:
    """Write a small file by way of a draft in the folder `drafts`."""
    with draft_in(drafts) as draft:
        with open(draft.path, "wb") as file:
            file.write(data)
        commit(draft, target, exclusive)
