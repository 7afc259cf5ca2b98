"""Kill `chunglu generate` at random moments, resume it, and check that the graph is the clean one.

    python benchmarks/kill_at_random.py [--kills 100] [--seed 1] [--mpi-share 0.25] [--jobs 2]

The seed fixes the choices of launcher, signal, victim and moment; the system's timing still varies.
Needs the `mpich` extra. The exit status is 1 if any check fails, and that run's folder is kept.
"""

import argparse
import collections
import contextlib
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import psutil
import pyarrow.parquet as pq

import chunglu_dask as cl

NODES, MEAN_DEGREE, EXPONENT, PARTITIONS = 20_000, 40, 2.5, 30
SIGNALS = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
#: Beyond this, a run counts as hanging.
PATIENCE_SECONDS = 180


class Fault(NamedTuple):
    """`number` goes to `victim`, `delay` seconds after `partitions` have been finished."""

    mpi: bool
    number: signal.Signals
    victim: str
    partitions: int
    delay: float

    def __str__(self) -> str:
        place = "--mpi" if self.mpi else "local"
        return f"{place}, {self.number.name} to {self.victim} after {self.partitions} partitions"


def draw(rng: random.Random, mpi: bool) -> Fault:
    victim = rng.choice(["all", "all", "launcher", "0", "1", "2"]) if mpi else "all"
    # Claiming the folder and publishing are brief but delicate, so both get extra draws.
    partitions = min(max(rng.randint(-3, PARTITIONS + 3), 0), PARTITIONS)
    return Fault(mpi, rng.choice(SIGNALS), victim, partitions, rng.uniform(0, 0.01))


def command(out: Path, mpi: bool) -> list[str]:
    launcher = [Path(sys.executable).with_name("mpiexec"), "-n", 3] if mpi else []
    source = ["--nodes", NODES, "--mean-degree", MEAN_DEGREE, "--exponent", EXPONENT, "--seed", 1]
    options = ["--partitions", PARTITIONS, *["--mpi"] * mpi]
    program = [sys.executable, "-m", "chunglu_dask", "generate", out]
    return list(map(str, [*launcher, *program, *source, *options]))


def victims(family: list[psutil.Process], victim: str) -> list[psutil.Process]:
    if victim == "launcher":
        return family[:1]
    ranks = {process.environ().get("PMI_RANK"): process for process in family}
    if victim == "all":
        return [process for rank, process in ranks.items() if rank] or family
    return [ranks[victim]]


def shared_memory(rank: psutil.Process) -> list[Path]:
    """Return the files that MPICH leaves behind if the job of `rank` is killed."""
    maps = rank.memory_maps() if sys.platform == "linux" else []
    return [Path(entry.path) for entry in maps if entry.path.startswith("/dev/shm/mpich_")]


def is_alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.NoSuchProcess):
        # A zombie holds its files and locks until its other threads have ended too.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    return False


def wait_for(condition) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the run hangs")
        time.sleep(0.005)


def strike(fault: Fault, out: Path, log: Path) -> bool:
    """Run the command until the fault has ended it; return whether that found it at work."""
    with log.open("w") as file:
        job = psutil.Popen(
            command(out, fault.mpi), stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )
    family, segments, work = [job], [], out / "incomplete"
    try:
        wait_for(lambda: work.exists() or job.poll() is not None)
        with contextlib.suppress(psutil.NoSuchProcess, FileNotFoundError):
            family += job.children(recursive=True)
            targets = victims(family, fault.victim)
            segments = shared_memory(family[-1]) if fault.mpi else []
            wait_for(
                lambda: (
                    len(list(work.glob("run-*/edges-*.json"))) >= fault.partitions
                    or not work.exists()
                    or job.poll() is not None
                )
            )
            time.sleep(fault.delay)
            if work.exists() and job.poll() is None:
                for process in targets:
                    with contextlib.suppress(psutil.NoSuchProcess):
                        process.send_signal(fault.number)
                wait_for(lambda: not any(map(is_alive, family)))
                return True
        if job.wait(PATIENCE_SECONDS):
            raise RuntimeError(f"The run failed by itself:\n{log.read_text()}")
        return False
    finally:
        for process in filter(is_alive, family):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        job.wait()
        for segment in segments:
            segment.unlink(missing_ok=True)


def rows(out: Path) -> np.ndarray:
    """Return each stored edge as one number, in order."""
    table = pq.read_table(out / "edges")
    return np.sort(table["src"].to_numpy().astype(np.int64) * NODES + table["dst"].to_numpy())


def problems(graph: cl.ChungLu, out: Path, clean: Path) -> list[str]:
    """Resume the run in `out`, and return how it differs from the one in `clean`."""
    found, expected = [], rows(clean)
    if (out / "edges").exists() and not np.array_equal(rows(out), expected):
        found.append("edges/ showed part of a graph")
    dataset = graph.to_parquet(out, partitions=PARTITIONS)
    if dataset.fingerprint != cl.open_dataset(clean).fingerprint:
        found.append(f"the fingerprint is {dataset.fingerprint}")
    if not np.array_equal(stored := rows(out), expected):
        lost, doubled = len(np.setdiff1d(expected, stored)), len(stored) - len(np.unique(stored))
        found.append(f"the rows differ: {lost} lost, {doubled} doubled")
    if (out / "incomplete").exists():
        found.append("incomplete/ is left")
    return found + dataset.verify().problems


def trial(index: int, graph: cl.ChungLu, folder: Path, options) -> tuple[Fault, list[str]]:
    """Strike one run, drawing again if it had already finished, and resume it."""
    rng = random.Random(f"{options.seed} {index}")
    out, log, mpi = folder / str(index), folder / f"{index}.log", rng.random() < options.mpi_share
    try:
        while not strike(fault := draw(rng, mpi), out, log):
            shutil.rmtree(out)
        found = problems(graph, out, folder / "clean")
    except (TimeoutError, cl.RunError, cl.InputError) as error:
        found = [repr(error)]
    if "Traceback" in log.read_text():
        found.append("a traceback was printed")
    if not found:
        shutil.rmtree(out)
    print(f"{index}: {fault}: {'; '.join(found) or 'ok'}", flush=True)
    return fault, found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--mpi-share", type=float, default=0.25)
    parser.add_argument("--jobs", type=int, default=2, help="runs at once")
    options = parser.parse_args()

    dask.config.set({"chunglu.progress": False})
    folder, started = Path(tempfile.mkdtemp(prefix="chunglu-kills-")), time.monotonic()
    graph = cl.ChungLu(cl.power_law(NODES, exponent=EXPONENT, mean_degree=MEAN_DEGREE), seed=1)
    clean = graph.to_parquet(folder / "clean")
    with ThreadPoolExecutor(options.jobs) as pool:
        results = list(pool.map(lambda i: trial(i, graph, folder, options), range(options.kills)))
    failures = sum(bool(found) for _, found in results)
    tally = collections.Counter(
        ("--mpi" if fault.mpi else "local", fault.number.name) for fault, _ in results
    )
    for (place, number), count in sorted(tally.items()):
        print(f"{place:6} {number:8} {count:3}")
    print(
        f"{tally.total()} kills of a run of {clean.num_edges:,} edges, {failures} failures, "
        f"{time.monotonic() - started:.0f} s"
    )
    if failures:
        print(f"See {folder}")
    else:
        shutil.rmtree(folder)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
