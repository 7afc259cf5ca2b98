"""The cache of compiled kernels saves time, and no fault in it stops a run."""

import os
import resource
import subprocess
import sys
from types import SimpleNamespace

import dask
import numpy as np
import pytest

import chunglu_dask as cl
from chunglu_dask import compiler
from chunglu_dask.cluster import progress
from chunglu_dask.compiler import cache


def double(number):
    return 2 * number


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    monkeypatch.setattr(cache, "_cache_folder", lambda: str(tmp_path / "cache"))
    return tmp_path / "cache"


def comes_from_cache(number=21):
    """Call a kernel as a new process would."""
    function = compiler.kernel(double)
    assert function(number) == 2 * number
    return bool(function.stats.cache_hits)


def flip_a_bit(data):
    middle = data.index(b"\x7fELF") + 100 if b"\x7fELF" in data else len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "changed": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_made_again(damage, folder):
    assert [comes_from_cache(), comes_from_cache()] == [False, True]
    (file,) = folder.iterdir()
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [comes_from_cache(), comes_from_cache()] == [False, True]


def test_a_kernel_is_made_again_when_a_module_that_it_reaches_changes_and_only_then(tmp_path):
    (package := tmp_path / "chunglu_dask").mkdir()
    compiled = "\nfrom chunglu_dask.compiler import kernel\n"
    (package / "caller.py").write_text(f"{compiled}from chunglu_dask import (\n    between,\n)\n")
    (package / "between.py").write_text("\nfrom chunglu_dask.callee import helper\n")
    digests = []
    for name, text in [("callee", "1"), ("other", "1"), ("callee", "2")]:
        (package / f"{name}.py").write_text(compiled + text)
        digests.append(cache._Sources(package).digest("chunglu_dask.caller"))
    assert digests[0] == digests[1] != digests[2]


def test_code_for_other_types_is_not_taken(folder):
    comes_from_cache(21)
    (for_integers,) = folder.iterdir()
    comes_from_cache(0.25)
    (for_reals,) = set(folder.iterdir()) - {for_integers}
    for_reals.write_bytes(for_integers.read_bytes())
    assert [comes_from_cache(0.25), comes_from_cache(0.25)] == [False, True]


@pytest.mark.parametrize("quota", [0, 1000])
def test_a_full_quota_only_means_compiling_again(quota, folder):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (quota, limits[1]))
    try:
        hits = [comes_from_cache(), comes_from_cache()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [*hits, comes_from_cache(), comes_from_cache()] == [False, False, False, True]


def test_a_cache_that_cannot_be_a_folder_is_done_without(folder):
    folder.rmdir()
    folder.write_text("in the way")
    assert [comes_from_cache(), comes_from_cache()] == [False, False]


@pytest.mark.parametrize(
    "internal",
    [
        "numba.core.compiler.CompileResult._rebuild",
        "numba.core.compiler.CompileResult._reduce",
        "numba.core.runtime.rtsys",
        "numba.core.serialize.dumps",
    ],
)
@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_kernels_run_uncached_if_numba_cannot_load_or_save_as_it_did(
    internal, fate, folder, monkeypatch
):
    compiler.kernel(double)(np.int8(1))  # numba imports what it needs itself
    if fate == "gone":
        monkeypatch.delattr(internal)
    else:
        monkeypatch.setattr(internal, lambda: None)
    assert [comes_from_cache(), comes_from_cache()] == [False, False]


def test_a_dispatcher_with_no_place_for_a_cache_is_left_alone(folder):
    dispatcher = SimpleNamespace()
    cache.keep_on_disk(dispatcher, double)
    assert not vars(dispatcher)


@pytest.mark.slow
def test_a_graph_is_the_same_with_all_of_numbas_internals_unavailable(tmp_path):
    script = """if True:
        import builtins
        real = builtins.__import__

        def refuse(name, scope=None, *rest, **more):
            if name.startswith("numba.") and scope and scope["__name__"].endswith("compiler.cache"):
                raise ImportError(name)
            return real(name, scope, *rest, **more)

        builtins.__import__ = refuse
        import chunglu_dask as cl
        print(cl.ChungLu([3, 2, 2, 1] * 9, seed=1, kernel="reference").edges())
    """
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)
    assert printed == f"{cl.ChungLu([3, 2, 2, 1] * 9, seed=1, kernel='reference').edges()}\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("shown", [False, True])
def test_compiling_is_mentioned_once_and_only_if_it_happens(shown, folder, monkeypatch, capsys):
    comes_from_cache()
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(compiler, "watchers", [progress._explain_wait])
    with dask.config.set({"chunglu.progress": shown}):
        assert comes_from_cache()
        progress.Progress("Writing", 100).show()
        assert "ompil" not in capsys.readouterr().err
        comes_from_cache(0.5), comes_from_cache(np.float32(1))
    assert capsys.readouterr().err.count("Compiling") == shown


def test_a_run_from_the_cache_loads_nothing_that_only_compiling_needs():
    script = (
        "import sys, chunglu_dask as cl; cl.ChungLu([3, 2, 2, 1], seed=1).edges();"
        "print('numba.np.arraymath' in sys.modules)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2)]
    assert runs[1] == "False\n"
