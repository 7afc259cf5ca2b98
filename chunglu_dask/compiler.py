"""How functions are compiled, and where the result is cached."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from llvmlite import ir

Function = TypeVar("Function", bound=Callable[..., Any])

# No division checks and no reference counts: both stop loops from vectorising. Without the
# latter a kernel can't allocate, so its caller brings every array. Never `fastmath`.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile, and cache, a function that Python calls."""
    folder = _cache_folder()
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return cast(Function, numba.njit(function, cache=bool(folder), **_OPTIONS))
    finally:
        numba.config.CACHE_DIR = previous


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Like `step`, for the body of a loop."""
    return cast(Function, numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Tell the CPU that `array[index]` is soon to be written. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(1), word(3), word(1)])  # a write, to keep, of data

    return numba.types.void(array, index), generate


prefetch: Callable[[Any, int], None] = numba.extending.intrinsic(_prefetch)


@functools.cache
def _cache_folder() -> str:
    """Return a private, writable folder for this source and CPU, or "" if there is none.

    Numba notices neither a change to a callee in another file nor two kinds of CPU writing one
    index on a shared file system, so both are part of the folder's name.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(repr((str(package), sys.version, numba.__version__, _cpu())).encode())
    for source in sorted(package.rglob("*.py")):
        text = source.read_bytes()
        if b"chunglu_dask.compiler" in text:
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


def _cpu() -> tuple[str, str]:
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    return name, numba.config.CPU_FEATURES or numba.core.codegen.get_host_cpu_features()
