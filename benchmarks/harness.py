"""What the benchmarks share: their inputs, taking turns, measuring memory, and printing tables.

They need Linux, and the folder of real networks in CHUNGLU_TEST_DATA.
"""

import argparse
import contextlib
import json
import multiprocessing.connection
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import dask
import numpy as np
import psutil

import chunglu_dask as cl

CHUNGLU = [sys.executable, "-m", "chunglu_dask"]
TINY = ("--nodes", 1000, "--mean-degree", 10, "--exponent", 2.5, "--seed", 1)
IMAGES = Path(__file__).parent.parent / "docs" / "images"
NETWORKS = {
    "LiveJournal": "LiveJournalLinks_degseq.dat",
    "Orkut": "OrkutLinks_degseq.dat",
    "Twitter": "TwitterWWW_degseq_out.dat",
    "Twitter in": "TwitterWWW_degseq_in.dat",
}
#: In seconds. `manual.py` sets it, to keep within its hour.
LONG_TURN = float(os.environ.get("CHUNGLU_LONG_TURN", "inf"))

dask.config.set({"chunglu.progress": False})
warnings.simplefilter("ignore", cl.CapWarning)


def data_file(name):
    if "CHUNGLU_TEST_DATA" not in os.environ:
        sys.exit("Set CHUNGLU_TEST_DATA to the folder of real networks; see docs/architecture.md.")
    return Path(os.environ["CHUNGLU_TEST_DATA"], name)


def network_file(name):
    return data_file(NETWORKS[name])


def network(name):
    return cl.read_histogram(network_file(name))


def real_weights(nodes, mean_degree=10):
    """Unsorted and all distinct, with a tail of exponent 2.5."""
    weights = np.random.default_rng(1).pareto(1.5, nodes)
    weights += 1
    weights *= mean_degree / weights.mean()
    return weights


def paper_inputs():
    return {
        "equal weights": cl.constant(10**6, mean_degree=500),
        "power law": cl.power_law(10**7, exponent=2.5, mean_degree=100),
        "Orkut": network("Orkut"),
        "Twitter": network("Twitter"),
    }


def count_batches(graph):
    return sum(len(src) for src, _ in graph.batches())


def count_held(graph):
    """As a peer does, hold all edges in memory at once."""
    return len(graph.edges())


def timed(function, *args, **options):
    """Return the seconds that a call takes, and its result."""
    started = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - started, result


def in_turns(measures, repeats):
    """Call each function in turn, so that a slow spell of the machine hits all alike.

    One that takes longer than `LONG_TURN` is not called again.
    """
    results, long_ones = {name: [] for name in measures}, set()
    for _ in range(repeats):
        for name in [name for name in measures if name not in long_ones]:
            seconds, result = timed(measures[name])
            results[name].append(result)
            if seconds > LONG_TURN:
                long_ones.add(name)
    return results


def spread(values, digits=1):
    """Write the median and the range."""
    low, middle, high = min(values), statistics.median(values), max(values)
    span = f" ({low:,.{digits}f} to {high:,.{digits}f})" if len(values) > 1 else ""
    return f"{middle:,.{digits}f}{span}"


def median_ratio(numerators, denominators):
    return statistics.median(numerators) / statistics.median(denominators)


def megabytes(size):
    return f"{size / 1e6:,.0f} MB"


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def figure(rows, columns, height=4.2, width=6.0):
    from matplotlib.figure import Figure

    page = Figure((width * columns, height * rows), layout="constrained")
    return page, page.subplots(rows, columns, squeeze=False).ravel()


def save(page, name):
    IMAGES.mkdir(exist_ok=True)
    page.savefig(IMAGES / f"{name}.png", dpi=80, metadata={"Software": None})


def disk_alone(size):
    """Return the seconds in which one core writes so many bytes to a file, and flushes them."""
    block = os.urandom(2**22)
    with tempfile.TemporaryFile() as file:
        started = time.perf_counter()
        for _ in range(size // len(block)):
            file.write(block)
        file.flush()
        os.fsync(file.fileno())
        return time.perf_counter() - started


def size_of(folder):
    return sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file())


def use_one_core():
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def own_process():
    """Return an executor with one new process, which is held to one core."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_one_core)


def in_own_processes(calls, repeats):
    """As `in_turns`, but each call is made in a process of its own, which keeps its caches."""
    with contextlib.ExitStack() as stack:

        def remote(call):
            process = stack.enter_context(own_process())
            return lambda: process.submit(call).result()

        return in_turns({name: remote(call) for name, call in calls.items()}, repeats)


def memory_of(pid, field):
    """Read VmHWM (the peak of resident memory) or RssAnon (what is private now), in bytes."""
    with contextlib.suppress(OSError):
        if found := re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return int(found[1]) * 1024
    return 0


class Run(NamedTuple):
    """A finished command. Memory is that of its largest process."""

    seconds: float
    cpu_seconds: float
    peak: int
    private_peak: int
    output: str

    @property
    def result(self):
        return json.loads(self.output)


def run(*command, one_core=False, **variables):
    """Run a command with more environment `variables`; look at its memory ten times a second."""
    peak = private = 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as messages:
        started = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=messages,
            env={**os.environ, **variables},
            preexec_fn=use_one_core if one_core else None,
        )
        finished = os.pidfd_open(process.pid)
        while not multiprocessing.connection.wait([finished], 0.1):
            for member in (process, *process.children(recursive=True)):
                peak = max(peak, memory_of(member.pid, "VmHWM"))
                private = max(private, memory_of(member.pid, "RssAnon"))
        seconds = time.perf_counter() - started
        cpu_seconds = sum(process.cpu_times()[:4])
        os.close(finished)
        output.seek(0)
        messages.seek(0)
        if process.wait():
            raise subprocess.SubprocessError(f"{command} failed: {messages.read()}")
        return Run(seconds, cpu_seconds, peak, private, output.read())


def chunglu(*args, launcher=(), **options):
    return run(*launcher, *CHUNGLU, *args, "--json", **options)


def main(description, parts, repeats=3):
    """Run the `parts` that the command line names, or all. Each takes the number of repeats."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of: {', '.join(parts)}")
    parser.set_defaults(repeats=repeats)
    if repeats:
        parser.add_argument("--repeats", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()!r}")
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"{cpu[1] if cpu else 'A CPU'}, {len(os.sched_getaffinity(0))} cores\n")
    for name in arguments.parts or parts:
        print(f"## {name}\n", flush=True)
        seconds, _ = timed(parts[name], arguments.repeats)
        print(f"That took {seconds:.0f} s.\n", flush=True)
