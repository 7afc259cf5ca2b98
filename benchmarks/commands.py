"""Whole commands, as a user runs them: time, memory and size."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import psutil
from harness import (
    CHUNGLU,
    TINY,
    chunglu,
    disk_alone,
    in_turns,
    main,
    median_ratio,
    megabytes,
    network_file,
    own_process,
    print_table,
    real_weights,
    run,
    size_of,
    spread,
    timed,
)

import chunglu_dask as cl

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def power_law(nodes):
    return "--nodes", nodes, "--mean-degree", 100, "--exponent", 2.5, "--seed", 1


def generate(*source, **options):
    """Return the run, the bytes that it stored, and the rows that DuckDB counts."""
    with tempfile.TemporaryDirectory() as folder:
        done = chunglu("generate", f"{folder}/out", *source, **options)
        size = size_of(folder)
        query = "SELECT count(*) FROM read_parquet(?)"
        return done, size, duckdb.execute(query, [f"{folder}/out/edges/*"]).fetchall()[0][0]


def twitter(repeats):
    """`generate` on one core, against the disk alone."""
    source = "--histogram", network_file("Twitter"), "--seed", 1
    _, size, _ = generate(*source)
    with own_process() as process:
        measures = {
            "generate": lambda: generate(*source, one_core=True)[0].seconds,
            "the disk alone": lambda: process.submit(disk_alone, size).result(),
        }
        seconds = in_turns(measures, repeats)
    share = median_ratio(seconds["the disk alone"], seconds["generate"])
    rows = [(name, spread(each)) for name, each in seconds.items()]
    print_table((megabytes(size), "seconds"), [*rows, ("share of the disk's rate", f"{share:.0%}")])


def memory(_):
    """`generate` on all cores."""
    generate(*TINY)
    rows = []
    for name in ("LiveJournal", "Twitter"):
        done, size, counted = generate("--histogram", network_file(name), "--seed", 1)
        edges = done.result["num_edges"]
        figures = f"{done.seconds:.1f} s", megabytes(done.peak), f"{size / edges:.2f}"
        rows.append((name, f"{edges:,}", f"{counted:,}", *figures))
    print_table(("", "edges", "DuckDB counts", "time", "peak", "bytes an edge"), rows)


def preparation(path):
    """Time all that comes before the first edge: checking, summing, ranking and tiling."""
    return timed(lambda: next(cl.ChungLu(cl.read_degrees(path), seed=1).batches()))[0]


def per_node(repeats):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (10**7, 10**8):
            np.save(path := f"{folder}/weights.npy", real_weights(nodes))
            seconds = [preparation(path) for _ in range(repeats + 1)][1:]
            done, size, edges = generate("--degrees", path, "--seed", 1)
            figures = f"{done.seconds:.1f} s", megabytes(done.private_peak), f"{size / edges:.2f}"
            rows.append((f"{nodes:,}", f"{edges:,}", spread(seconds, 2), *figures))
    header = "nodes", "edges", "preparation, s", "generate", "private memory", "bytes an edge"
    print_table(header, rows)


def start_up(repeats):
    measures = {
        "generate, 1,000 nodes": lambda: generate(*TINY)[0].seconds,
        "--help": lambda: run(*CHUNGLU, "--help").seconds,
    }
    in_turns(measures, 1)
    rows = [(name, spread(turns, 2)) for name, turns in in_turns(measures, 3 * repeats).items()]
    with tempfile.TemporaryDirectory() as empty:
        rows.append(("the first run", f"{generate(*TINY, NUMBA_CACHE_DIR=empty)[0].seconds:.1f}"))
    print_table(("", "seconds"), rows)


def workers(repeats):
    """Two billion edges. `seconds` in a result leaves the start-up out."""
    job, launcher = ("summarize", *power_law("40M")), (MPIEXEC, "-n", 4)
    measures = {
        "one worker": lambda: chunglu(*job, "--workers", 1),
        "two": lambda: chunglu(*job, "--workers", 2),
        "two under MPI": lambda: chunglu(*job, "--mpi", "--nthreads", 1, launcher=launcher),
    }
    runs = in_turns(measures, repeats)
    inside = {name: [done.result["seconds"] for done in turns] for name, turns in runs.items()}
    rows = [
        (
            name,
            spread(inside[name]),
            f"{median_ratio(inside['one worker'], inside[name]):.2f}",
            spread([done.seconds - done.result["seconds"] for done in turns]),
            turns[0].result["fingerprint"],
        )
        for name, turns in runs.items()
    ]
    print_table(("", "seconds", "speed-up", "start-up and exit, s", "fingerprint"), rows)


def idle(_):
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/cluster.json"
        job = psutil.Popen([MPIEXEC, "-n", "4", *CHUNGLU, "cluster", "--connection-file", file])
        with cl.connect(file) as client:
            ranks = job.children(recursive=True)
            for rank in ranks:
                rank.cpu_percent()
            time.sleep(10)
            busiest = max(rank.cpu_percent() for rank in ranks)
            client.shutdown()
        job.wait()
    print(f"The busiest rank of an idle cluster uses {busiest:.1f}% of a core.\n")


def headline(_):
    """The paper's largest graph. It takes some 30 core-minutes, so it runs only if named."""
    source = "--nodes", "1e9", "--mean-degree", 498, "--exponent", 2.5, "--seed", 1
    planning, done = chunglu("plan", *source), chunglu("summarize", *source)
    result = done.result
    rows = {
        "edges": f"{result['num_edges']:,}",
        "expected": f"{result['expected_edges']:,.0f}",
        "fingerprint": result["fingerprint"],
        "partitions": f"{len(result['partitions']):,}",
        "the whole command `plan`": f"{planning.seconds:.1f} s",
        "the whole command `summarize`": f"{done.seconds:,.0f} s",
        "core-seconds in partitions": f"{sum(p['seconds'] for p in result['partitions']):,.0f}",
        "peak, all workers together": megabytes(done.peak),
    }
    print_table(("", ""), rows.items())


if __name__ == "__main__":
    parts = [twitter, memory, per_node, workers, start_up, idle]
    parts += [headline] if "headline" in sys.argv else []
    main(f"{__doc__}\n\nheadline: {headline.__doc__}", {part.__name__: part for part in parts})
