"""Opening a file, URL or pipe, taking off its compression, and telling its format."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from chunglu_dask.errors import InputError
from chunglu_dask.memory import require_memory
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.storage.checksums import checksum
from chunglu_dask.storage.location import Location, PathLike, redact
from chunglu_dask.weights.origin import FileOrigin

MAX_LAYERS = 3
#: The largest file that gets a checksum, by whether it is local. Hashing reads a file whole, where
#: tasks may each read only a slice of it.
_MOST_BYTES_HASHED = {True: 2**30, False: 2**26}
_READ_FAULTS = (
    OSError,
    EOFError,
    NotImplementedError,
    UnicodeError,
    lzma.LZMAError,
    pa.ArrowException,
    zipfile.BadZipFile,
    zlib.error,
)
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
#: What comes with the data in an archive.
_PAPERWORK = re.compile(r"(?i)(?:^|/)(?:read_?me|licen[cs]e|copying|citation|notice|\.)[^/]*$")
_BINARY_FORMATS = {
    rb"\x93NUMPY": "npy",
    rb"PAR1": "parquet",
    rb"SQLite format 3\0": "sqlite",
    rb"(?s).{8}DUCK..\0": "duckdb",  # between a checksum and a small number
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook. Save it as .xlsx or CSV",
    b"ARROW1": "an Arrow file. Save it as Parquet",
    b"\x89HDF": "an HDF5 file. Save the array as .npy",
    **{bytes([0x80, v]): "a pickle, and none is ever loaded. Use .npy" for v in range(2, 6)},
}


class Source:
    """One input, which can be read from the start any number of times."""

    def __init__(self, file: Location, name: str, pipe: Any = None) -> None:
        """Read `file`, or else a copy of `pipe` that lasts as long as this source does."""
        if pipe is not None:
            with tempfile.NamedTemporaryFile(prefix="chunglu-input-", delete=False) as copy:
                weakref.finalize(self, Path(copy.name).unlink, missing_ok=True)
                shutil.copyfileobj(pipe, copy)
            file = Location.of(copy.name)
        self.name = name
        self._file = file
        self._layers: list[Callable[[Any], Any]] = []
        #: The name of the innermost file, in lower case.
        self.inner_name = name.lower()
        #: "folder", "npy", "npz", "parquet", "xlsx", "sqlite", "duckdb", or None for text.
        self.format: str | None = "folder" if file.fs.isdir(file.path) else self._unwrap()
        #: Where tasks can read the same bytes later, if anywhere.
        self.location = file if pipe is None and not self._layers else None

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Open the uncompressed bytes."""
        with ExitStack() as stack:
            stream = stack.enter_context(self._file.open())
            for layer in self._layers:
                stream = stack.enter_context(layer(stream))
            yield stream

    def open_seekable(self) -> Any:
        """Open the uncompressed bytes for random access, in memory if they are compressed."""
        if not self._layers:
            return self._file.open()
        copy = io.BytesIO()
        with self.open() as stream:
            while data := stream.read(2**24):
                require_memory(copy.tell(), f"Unpacking {self.name}", "Unpack it to a file.")
                copy.write(data)
        copy.seek(0)
        return copy

    def _unwrap(self) -> str | None:
        while len(self._layers) <= MAX_LAYERS:
            with self.open() as stream:
                start = stream.read(512)
            if start.startswith(_ZIP):
                if zipped_format := self._enter_zip():
                    return zipped_format
            elif magic := next(filter(start.startswith, _DECOMPRESSORS), None):
                self._layers.append(_DECOMPRESSORS[magic])
            else:
                return self._format_of(start)
        raise InputError(f"{self.name} is compressed more than {MAX_LAYERS} times over.")

    def _enter_zip(self) -> str | None:
        """Add the layer that opens an archive's one file, or name the format that it is."""
        with self.open_seekable() as stream, zipfile.ZipFile(stream) as archive:
            members = [entry for entry in archive.infolist() if not entry.is_dir()]
        names = [m.filename for m in members if not m.filename.startswith(("__MACOSX/", "."))]
        if "[Content_Types].xml" in names:
            return "xlsx"
        if {"format.npy", "shape.npy", "data.npy"} <= set(names):
            return "npz"
        names = [name for name in names if not _PAPERWORK.search(name)] or names
        if len(names) != 1:
            example = f', as in "zip://{names[0]:.100}::{self.name}"' if names else ""
            raise InputError(
                f"{self.name} is a zip of {len(names)} files {names!r:.200}. Name one of them"
                f"{example}; save a spreadsheet as .xlsx or CSV."
            )
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{self.name} is encrypted. Unpack it first.")
        self._layers.append(partial(_zip_member, names[0]))
        self.inner_name = names[0].lower()
        return None

    def _format_of(self, start: bytes) -> str | None:
        if not start:
            raise InputError(f"{self.name} is empty.")
        if start[257:263] in (b"ustar\0", b"ustar "):
            raise InputError(f"{self.name} is a tar archive. Unpack it and name one of its files.")
        if magic := next(filter(start.startswith, _REFUSED), None):
            raise InputError(f"{self.name} is {_REFUSED[magic]}.")
        return next((name for key, name in _BINARY_FORMATS.items() if re.match(key, start)), None)


@contextmanager
def open_source(path: PathLike, settings: ReadSettings) -> Iterator[Source]:
    """Find `path`, and within the block turn every failure to read it into an `InputError`."""
    from_stdin = isinstance(path, str) and path == "-"
    file = Location.of(path, settings.storage_options, cached=True)
    name = "standard input" if from_stdin else str(file)
    with reading_faults(name, file.path):
        if from_stdin:
            if not hasattr(sys.stdin, "buffer"):
                raise InputError("There is no standard input to read.")
            yield Source(file, name, sys.stdin.buffer)
        elif _is_pipe(file):
            with file.open() as pipe:
                yield Source(file, FileOrigin.of(name, None), pipe)
        else:
            yield Source(file, FileOrigin.of(name, _digest(file)))


def _digest(file: Location) -> str | None:
    is_small = (file.fs.size(file.path) or 0) <= _MOST_BYTES_HASHED[file.is_local]
    return checksum(file) if file.fs.isfile(file.path) and is_small else None


@contextmanager
def reading_faults(name: str, path: str | None = None) -> Iterator[None]:
    """Turn every failure to read the source `name`, which is at `path`, into an `InputError`."""
    try:
        yield
    except FileNotFoundError as error:
        missing = error.filename if error.filename not in (None, path) else name
        raise InputError(redact(f"{missing} does not exist.")) from None
    except PermissionError as error:
        raise InputError(redact(f"{name} can't be read: {error.strerror or error}.")) from None
    except _READ_FAULTS as error:
        if isinstance(error, pa.ArrowNotImplementedError) and "cast" in str(error):
            cure = "Its columns must hold numbers or text, not lists or records."
            raise InputError(redact(f"{name} can't be used: {error!s:.200}. {cure}")) from None
        raise _damaged(name, error) from None


@contextmanager
def damage_reported(name: str) -> Iterator[None]:
    """Blame the file for any error of a library, as those let through whatever damage causes."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(redact(f"{name} can't be read; is it cut short or damaged? {error!s:.300}"))


def _is_pipe(file: Location) -> bool:
    """Whether `file` can be read only once. Raises if it is missing or out of reach."""
    try:
        file.fs.info(file.path)
    except OSError:
        raise
    except Exception as error:  # each remote file system has errors of its own
        raise InputError(redact(f"{file} can't be reached: {error}")) from None
    if not file.is_local:
        return False
    if file.fs.isfile(file.path) or file.fs.isdir(file.path):
        return file.path.startswith(("/dev/stdin", "/dev/fd/"))
    if os.stat(file.path).st_rdev:
        raise InputError(f"{file} is a device, not a file.")
    return True


@contextmanager
def _zip_member(name: str, stream: Any) -> Iterator[Any]:
    with zipfile.ZipFile(stream) as archive, archive.open(name) as member:
        yield member
