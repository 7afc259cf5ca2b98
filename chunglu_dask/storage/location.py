"""A path or URL with its file system, which never shows its credentials."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

import fsspec

from chunglu_dask.errors import InputError, RunError, require

PathLike = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


def redact(text: str) -> str:
    """Remove the user, password and query from every URL in `text`."""
    text = re.sub(r"(\w://)[^/\s]*@", r"\1", text)
    return re.sub(r"(\w://[^\s?]*)\?[^\s'\"]*", r"\1", text)


def lies_in(url: str, folder: str) -> bool:
    """Whether a path or URL is `folder`, or somewhere below it."""
    return (os.path.realpath(url) + "/").startswith(os.path.realpath(folder) + "/")


class Location:
    """A file or folder on any fsspec file system. `str()` gives a name that is safe to log."""

    def __init__(self, fs: Any, path: str, name: str) -> None:
        self.fs = fs
        #: As `fs` takes it: absolute, so that it means the same on every worker.
        self.path = path
        self._name = name

    @classmethod
    def of(cls, url: PathLike, storage_options: StorageOptions = None) -> "Location":
        """Resolve a local path or an fsspec URL."""
        if not isinstance(url, str | os.PathLike) or not os.fspath(url):
            raise InputError(f"{url!r:.60} is not a path or a URL.")
        text = os.fspath(url)
        if "://" not in text:
            return cls(fsspec.filesystem("file"), os.path.abspath(os.path.expanduser(text)), text)
        if text.startswith(("s3://", "s3a://")):
            require("s3fs", "s3")
        try:
            # Other processes write here too, so a remembered listing would be wrong.
            options = {"use_listings_cache": False, **(storage_options or {})}
            fs, path = fsspec.core.url_to_fs(text, **options)
        except (ValueError, TypeError, ImportError) as error:
            raise InputError(redact(f"Can't use {text}: {error}")) from None
        return cls(fs, path.rstrip("/"), redact(text))

    @property
    def is_local(self) -> bool:
        """Whether `path` is one that the operating system can open."""
        return "file" in self.fs.protocol

    @property
    def url(self) -> str:
        """The absolute path or URL, without credentials."""
        return self.path if self.is_local else self._name

    @property
    def parent(self) -> "Location":
        """The folder that this lies in."""
        return Location(self.fs, os.path.dirname(self.path), os.path.dirname(self._name) or ".")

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

    def remove(self) -> None:
        """Remove this file, or this folder with all in it, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            if self.fs.isdir(self.path) and not (self.is_local and os.path.islink(self.path)):
                # Not `rm`, which takes brackets and stars in a path for a pattern.
                for name in self.names():
                    (self / name).remove()
                if self.is_local:
                    os.rmdir(self.path)
            else:
                self.fs.rm_file(self.path)

    @contextlib.contextmanager
    def explaining_errors(self, advice: str = "") -> Iterator[None]:
        """Turn failures of the storage into a `RunError` that names this place."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or "botocore" in type(error).__module__:
                raise RunError(redact(f"{self}: {error}. {advice}".strip())) from None
            raise

    def __truediv__(self, name: str) -> "Location":
        return Location(self.fs, f"{self.path}/{name}", f"{self._name.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"Location({self._name!r})"
