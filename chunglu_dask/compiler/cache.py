"""Keeping compiled kernels on disk. The cache is a convenience, and no fault in it stops a run."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import caching, serialize

from chunglu_dask.versions import __version__


class _CheckedCode(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with its digest: a changed byte might crash, or worse, not crash."""

    def reduce(self, compiled: Any) -> Any:
        data = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, payload: Any) -> Any:
        digest, data = payload
        if hashlib.sha256(data).digest() != digest:
            raise ValueError("The cached code is damaged.")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba would first load all that it needs to compile, SciPy included, which is slow.
        try:
            compiled = self._load_overload(signature, context)
        except Exception:  # unpickling can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # or a damaged index would also fail the next save
            return None
        # Two processes that save at once can give two signatures one file.
        return compiled if compiled and compiled.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


class KernelCache:
    """Opened at a kernel's first call, since a run calls few of those that it imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # The folder is named now, while the source on disk is the one that was imported.
        self._function, self._folder = function, _cache_folder()

    @functools.cached_property
    def _opened(self) -> Any:
        return _open_cache(self._function, self._folder)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def _open_cache(function: Callable[..., Any], folder: str) -> Any:
    """Return the cache of a kernel, which keeps nothing if there is nowhere to write."""
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        # Given a folder that it can't write to, numba would look for one that is not private.
        if numba.config.CACHE_DIR:
            cache = _Cache(function)
            if cache.cache_path.startswith(numba.config.CACHE_DIR):
                return cache
    except (OSError, RuntimeError):
        pass
    finally:
        numba.config.CACHE_DIR = previous
    return caching.NullCache()


@functools.cache
def _cache_folder() -> str:
    """Return a private, writable folder for this source and CPU, or "" if there is none.

    Numba notices neither a change to a callee in another file nor two kinds of CPU writing one
    index on a shared file system, so both are part of the folder's name.
    """
    package = Path(__file__).parent.parent
    versions = __version__, sys.version, numba.__version__
    digest = hashlib.sha256(repr((str(package), versions, _cpu())).encode())
    for text in _sources(str(package)):
        if b"chunglu_dask.compiler" in text or b"from numba" in text:
            digest.update(text)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (
        Path(numba.config.CACHE_DIR or user_cache, "chunglu-dask"),
        Path(tempfile.gettempdir(), f"chunglu-dask-cache-{os.getuid()}"),
    ):
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.lstat().st_uid == os.getuid():  # what is cached there gets executed
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return str(folder)
        except OSError:
            continue
    return ""


def _sources(folder: str) -> Iterator[bytes]:
    """Yield the text of each module, in a fixed order. `Path.rglob` takes several times as long."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            with open(entry, "rb", buffering=0) as file:
                yield file.readall()
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry.path)


def _cpu() -> tuple[str, str]:
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return name, numba.config.CPU_FEATURES or numba.core.codegen.get_host_cpu_features()
