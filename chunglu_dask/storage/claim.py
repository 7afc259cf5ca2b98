"""Taking an output folder for one run, without harming anything that it holds."""

import contextlib
import errno
import fcntl
import os
import re
from collections.abc import Iterator

from chunglu_dask.errors import InputError, RunError
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import INCOMPLETE, RECORD, Json, find_manifest, find_record

#: All that this package ever puts in `incomplete/`.
_OUR_NAMES = re.compile(r"lock|run\.json|(run-|probe-|tmp-chunglu-)[0-9a-f]{32}")
#: What operating systems leave in a folder that its owner would call empty.
_LITTER = (".DS_Store", "lost+found")


def inspect(folder: Location) -> tuple[Json | None, Json | None]:
    """Return the manifest and the run's record; refuse a folder that holds something else."""
    if folder.fs.isfile(folder.path):
        raise InputError(f"{folder} is a file. Choose a new or empty folder.")
    manifest, record = find_manifest(folder), find_record(folder)
    if not manifest and not record:
        foreign = [name for name in folder.names() if name not in (INCOMPLETE, *_LITTER)]
        work = folder / INCOMPLETE
        if work.fs.isfile(work.path) or not all(map(_OUR_NAMES.fullmatch, work.names())):
            foreign.append(INCOMPLETE)
        if foreign:
            raise InputError(
                f"{folder} holds {foreign[0]!r} and is not a chunglu-dask dataset, so it is left "
                "as it is. Choose a new or empty folder."
            )
    return manifest, record


@contextlib.contextmanager
def claimed(folder: Location) -> Iterator[None]:
    """Keep other runs out of a local folder. Without a record, no trace is left behind."""
    work, existed = folder / INCOMPLETE, folder.exists()
    with open(_lock(work), "rb") if folder.is_local else contextlib.nullcontext():
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                if not (folder / RECORD).exists():
                    clear_work(folder, keep=())
                    if folder.is_local:
                        os.rmdir(work.path)
                        if not existed:
                            os.rmdir(folder.path)  # fails, as it should, if the run got anywhere


def clear_work(folder: Location, keep: tuple[str, ...]) -> None:
    """Remove what runs have left in `incomplete/`, the lock last."""
    for name in sorted((folder / INCOMPLETE).names(), key="lock".__eq__):
        if _OUR_NAMES.fullmatch(name) and name not in keep:
            (folder / INCOMPLETE / name).remove()


def _lock(work: Location) -> int:
    """Take a lock that the system releases when this process ends, however it ends."""
    path = (work / "lock").path
    while True:
        os.makedirs(work.path, exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            continue
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise RunError(f"Another run is writing here: it holds {work / 'lock'}.") from None
        except OSError as error:
            # With no locks, as on some Lustre mounts, each run's own stage keeps it apart.
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
        # The last holder may have removed the file since it was opened here.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
        os.close(descriptor)
