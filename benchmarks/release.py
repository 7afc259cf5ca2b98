"""Whole commands of this version beside the last release, taking turns on the same cores.

The release's source is taken from git, and runs with the libraries of this environment. Both
must make the same edges. "The law" is --nodes 10M --mean-degree 20 --exponent 2.5. The last
column has a command's target, and says whether it is met.
"""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import (
    TINY,
    data_file,
    in_turns,
    main,
    median_ratio,
    megabytes,
    network_file,
    print_table,
    run,
    spread,
)
from replica import with_columns

import chunglu_dask as cl

RELEASE, THIS = "a3ad1d7", "this version"
ROOT = Path(__file__).resolve().parent.parent
#: Every size is divided by this, to try the script out. The targets hold only for 1.
SHRINK = int(os.environ.get("CHUNGLU_SHRINK", "1"))
MOST_MEMORY = 280e6


def law(nodes):
    return "--nodes", nodes // SHRINK, "--mean-degree", 20, "--exponent", 2.5, "--seed", 1


class Versions:
    """Runs both versions, with their datasets and compiled kernels in `folder`."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.sources = {RELEASE: self.folder / "source", THIS: ROOT}
        self.rows, self.disagreements = [], []
        archive = self.folder / "source.tar"
        git = "git", "-C", ROOT, "archive", "--output", archive, RELEASE, "chunglu_dask"
        subprocess.run(git, check=True)
        shutil.unpack_archive(archive, self.sources[RELEASE])

    def chunglu(self, version, *args, one_core=True, cache=None):
        return run(
            # With -P the package can't be imported from the working folder.
            *(sys.executable, "-P", "-m", "chunglu_dask", *args, "--json"),
            one_core=one_core,
            PYTHONPATH=str(self.sources[version]),
            PYTHONDONTWRITEBYTECODE="",  # an installed package has its bytecode
            NUMBA_CACHE_DIR=str(cache or self.folder / "kernels"),
        )

    def generate(self, version, *source, **options):
        """Write a version's dataset. Removing the one before is not timed."""
        shutil.rmtree(self.folder / version, ignore_errors=True)
        return self.chunglu(version, "generate", self.folder / version, *source, **options)

    def verify(self, version):
        return self.chunglu(version, "verify", self.folder / version)

    def compare(self, title, measure, repeats, must, aim=None, agree_on="fingerprint"):
        """Add a row, and print it. All runs' results must have the same value for `agree_on`.

        `must` and `aim` are ratios of speed. With no `must`, the target is `MOST_MEMORY`.
        """
        runs = in_turns({v: functools.partial(measure, v) for v in self.sources}, repeats)
        seconds, cpu_seconds, peaks = (
            [[getattr(done, field) for done in turns] for turns in runs.values()]
            for field in ("seconds", "cpu_seconds", "peak")
        )
        found = {done.result[agree_on] for turns in runs.values() for done in turns}
        if len(found) > 1:
            self.disagreements.append(f"{title}: the runs differ in {agree_on}: {found}")
        ratios = (f"{median_ratio(*each):.2f}" for each in (seconds, cpu_seconds))
        memory = " and ".join(megabytes(max(each)) for each in peaks)
        is_met = median_ratio(*seconds) >= must if must else max(peaks[1]) < MOST_MEMORY
        target = f"{must}, aim {aim}" if must else f"under {megabytes(MOST_MEMORY)}"
        verdict = f"{target}: {'met' if is_met else 'MISSED'}"
        self.rows.append((title, *(spread(each, 2) for each in seconds), *ratios, memory, verdict))
        self.print_rows(self.rows[-1:])

    def print_rows(self, rows):
        seconds = (f"{version}, seconds" for version in self.sources)
        ratios = "times as fast", "by CPU time"
        print_table(("command", *seconds, *ratios, "peak memory", "target"), rows)

    def compare_generate(self, title, source, small, repeats, must, aim=None, one_core=True):
        """`small` are flags that shrink `source`, for a first run that compiles the kernels."""
        for version in self.sources:
            self.generate(version, *small, one_core=one_core)
        measure = lambda version: self.generate(version, *source, one_core=one_core)  # noqa: E731
        self.compare(title, measure, repeats, must, aim)


def replica(source, scale, *flags):
    return "--like", source, "--model", "replica", "--scale", scale, "--seed", 1, *flags


def lastfm(scale=3600):
    return replica(data_file("lastfm_edges.csv"), max(scale // SHRINK, 2))


def columns(versions, repeats):
    file = with_columns(versions.folder)
    source, small = (replica(file, n, "--attributes", "all") for n in (3600 // SHRINK, 2))
    title = "lastfm's replica at `--scale 3600` with three columns"
    versions.compare_generate(title, source, small, repeats, 1.8, 3)


def large_source(versions, repeats):
    def planted(name, nodes):
        weights = cl.power_law(nodes, exponent=2.5, mean_degree=20, max_degree=500)
        graph = cl.PlantedCommunities(weights, mixing=0.3, seed=1, shuffle_ids=True)
        graph.to_parquet(versions.folder / name).export(file := versions.folder / f"{name}.txt")
        return replica(file, 2)

    title = "a replica of 10^7 planted edges, from text, `--scale 2`, two cores"
    sources = planted("large", 10**6 // SHRINK), planted("small", 10**4)
    versions.compare_generate(title, *sources, repeats, 1.4, 2.5, one_core=False)


def geometric(versions, repeats):
    source, small = ((*law(nodes), "--clustering", 0.3) for nodes in (10**7, 10**5 * SHRINK))
    versions.compare_generate("the law with `--clustering 0.3`", source, small, repeats, 1.25, 2)


def verify(versions, repeats):
    """Each version checks the files that it wrote."""
    for version in versions.sources:
        versions.generate(version, *lastfm(2))
        versions.verify(version)
        versions.generate(version, *lastfm(), one_core=False)
        for file in (versions.folder / version).rglob("*.parquet"):
            file.read_bytes()  # into the system's cache, so that the disk is not what is timed
    title = "`verify` of lastfm's replica at `--scale 3600`"
    versions.compare(title, versions.verify, repeats, 1.25, 2, agree_on="ok")


def twitter(versions, repeats):
    source = "--histogram", network_file("Twitter" if SHRINK == 1 else "LiveJournal"), "--seed", 1
    versions.compare_generate("Twitter, `generate`", source, TINY, repeats, 0.95, 1.3)


def memory(versions, repeats):
    versions.compare_generate("the law from 50 million nodes", law(5 * 10**7), TINY, repeats, None)
    title = "lastfm's replica at `--scale 3600`"
    versions.compare_generate(title, lastfm(), lastfm(2), repeats, None)


if __name__ == "__main__":
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-2:])
    with tempfile.TemporaryDirectory() as folder:
        versions = Versions(folder)
        parts = (columns, large_source, geometric, verify, twitter, memory)
        main(__doc__, {part.__name__: functools.partial(part, versions) for part in parts})
    print("## All of them, on one core unless it says otherwise\n")
    versions.print_rows(versions.rows)
    sys.exit("\n".join(versions.disagreements) or None)
