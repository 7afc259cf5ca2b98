"""A path or URL with its file system, which never shows its credentials."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from chunglu_dask.errors import InputError, RunError
from chunglu_dask.storage import filesystems
from chunglu_dask.storage.filesystems import redact as redact

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None
#: An object store takes long to answer, but answers many at once.
_REQUESTS_AT_ONCE = 16


def lies_in(url: str, folder: str) -> bool:
    """Whether a path or URL is `folder`, or somewhere below it."""
    return (os.path.realpath(url) + "/").startswith(os.path.realpath(folder) + "/")


class Location:
    """A file or folder on any fsspec file system. `str()` gives a name that is safe to log."""

    def __init__(self, fs: Any, path: str, name: str) -> None:
        self._fs = fs
        #: As `fs` takes it: absolute, so that it means the same on every worker.
        self.path = path
        self._name = name

    @classmethod
    def of(
        cls, url: PathLike, storage_options: StorageOptions = None, *, cached: bool = False
    ) -> "Location":
        """Resolve a local path or an fsspec URL.

        A cache such as `filecache::` would hide what other processes write, and is passed by
        unless `cached` is set, as it may be for input.
        """
        if not isinstance(url, str | os.PathLike) or not os.fspath(url):
            raise InputError(f"{url!r:.60} is not a path or a URL.")
        text = os.fspath(url)
        if not cached or "://" not in text:
            text = filesystems.without_cache(text)
        if "://" not in text:
            return cls(fsspec.filesystem("file"), os.path.abspath(os.path.expanduser(text)), text)
        fs, path = filesystems.resolve(text, storage_options or {})
        return cls(fs, path.rstrip("/"), redact(text))

    @property
    def fs(self) -> Any:
        """The file system, for use in the thread that asks."""
        return filesystems.for_this_thread(self._fs)

    @property
    def is_local(self) -> bool:
        """Whether `path` is one that the operating system can open."""
        return isinstance(self._fs, LocalFileSystem)

    @property
    def has_folders(self) -> bool:
        """Whether this is on a file system, and not in an object store."""
        return filesystems.has_folders(self._fs)

    @property
    def url(self) -> str:
        """The absolute path or URL, without credentials."""
        return self.path if self.is_local else self._name

    @property
    def parent(self) -> "Location":
        """The folder that this lies in."""
        return Location(self._fs, os.path.dirname(self.path), os.path.dirname(self._name) or ".")

    def open(self) -> Any:
        """Open the file to read bytes."""
        return open(self.path, "rb") if self.is_local else self.fs.open(self.path, "rb")

    def exists(self) -> bool:
        """Whether there is a file or folder here."""
        return bool(self.fs.exists(self.path))

    def names(self) -> list[str]:
        """List this folder, which may be missing."""
        try:
            paths = self.fs.ls(self.path, detail=False)
        except FileNotFoundError:
            return []
        inside = (path.rstrip("/") for path in paths)
        return sorted(path.rpartition("/")[2] for path in inside if path != self.path)

    def make_folder(self) -> None:
        """Make this folder and those above it, where there are such things."""
        if self.has_folders:
            self.fs.makedirs(self.path, exist_ok=True)

    def remove_if_empty(self) -> None:
        """Remove this folder if it is there, has nothing in it, and may be removed."""
        if self.has_folders:
            with contextlib.suppress(Exception):  # each client has its own types
                self.fs.rmdir(self.path)

    def remove(self) -> None:
        """Remove this file, or this folder with all in it, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            is_link = self.is_local and os.path.islink(self.path)
            if is_link or self.fs.info(self.path)["type"] != "directory":
                self.fs.rm_file(self.path)
                return
            # Not `rm`, which takes brackets and stars in a path for a pattern.
            files = []
            for entry in self.fs.ls(self.path, detail=True):
                if (path := entry["name"].rstrip("/")) != self.path:
                    if entry["type"] == "directory":
                        (self / path.rpartition("/")[2]).remove()
                    else:
                        files.append(path.rpartition("/")[2])
            self.remove_files(files)
            self.remove_if_empty()  # NFS keeps a file that is open, and so its folder

    def remove_files(self, names: Iterable[str]) -> None:
        """Remove these files of this folder, if they are there."""

        def remove(name: str) -> None:
            with contextlib.suppress(FileNotFoundError):
                self.fs.rm_file(f"{self.path}/{name}")

        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list((map if self.has_folders else pool.map)(remove, names))

    @contextlib.contextmanager
    def explaining_errors(self, advice: str = "") -> Iterator[None]:
        """Turn failures of the storage into a `RunError` that names this place."""
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if not filesystems.is_storage_failure(error, self._fs):
                raise
            cause = str(error).rstrip(".") or type(error).__name__
            raise RunError(redact(f"{self}: {cause}. {advice}".strip())) from None

    def __truediv__(self, name: str) -> "Location":
        return Location(self._fs, f"{self.path}/{name}", f"{self._name.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"Location({self._name!r})"
