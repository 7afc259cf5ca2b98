"""Replicas: what they keep, their speed, plain and grown, and large sources.

The parts "limit" and "worst" need 12 GB of memory, and take some minutes each.
"""

import functools
import logging
import tempfile
import warnings
from pathlib import Path

import igraph
import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
from harness import (
    chunglu,
    data_file,
    in_own_processes,
    main,
    median_ratio,
    megabytes,
    print_table,
    size_of,
    spread,
    timed,
)

import chunglu_dask as cl
from chunglu_dask.models.replica.source import MAX_SOURCE_EDGES
from chunglu_dask.readers import read_graph

GRAPHS = {
    "ca-GrQc": "ca-GrQc.txt",
    "email-Eu-core": "email-Eu-core.txt",
    "football": "football.edgelist",
    "lastfm": "lastfm_edges.csv",
    "PGP": "PGPgiantcompo.graph",
    "wiki-Vote": "wiki-Vote.txt",
}
logging.getLogger("chunglu_dask").setLevel(logging.WARNING)
warnings.filterwarnings("ignore", ".*(leaves out the nodes|forecast)")


def path_of(name):
    return data_file(GRAPHS[name])


def figures(graph):
    """Return the transitivity, the mean clustering, and the mean distance from 100 nodes."""
    sources = np.random.default_rng(1).choice(graph.vcount(), 100, replace=False).tolist()
    distances = np.array(graph.distances(sources), float)
    distance = distances[np.isfinite(distances) & (distances > 0)].mean()
    clustering = graph.transitivity_avglocal_undirected(mode="zero")
    return np.array([graph.transitivity_undirected(), clustering, distance])


def alike(repeats, scale=20):
    rows = []
    for name in GRAPHS:
        source = read_graph(path_of(name))
        edges = cl.Replica(source, scale=scale, seed=1).edges()
        before = figures(igraph.Graph(source.num_nodes, source.edges))
        after = figures(igraph.Graph(scale * source.num_nodes, edges))
        kept = [f"{share:.1%}" for share in (after / before)[:2]]  # the wedges are the same
        crossing = np.not_equal(*(edges % scale).T).mean()
        rows.append((name, *kept, f"{crossing:.1%}", f"{before[2]:.1f}", f"{after[2]:.1f}"))
    header = "triangles", "mean clustering", "crossing edges", "source's distance", "replica's"
    print_table(("", *header), rows)


def grown_options(source, edges):
    """Twice the mean degree, and hubs that grow as the nodes to the power 0.7."""
    scale, largest = edges // (2 * source.num_edges), np.bincount(source.edges.ravel()).max()
    mean = 4 * source.num_edges / source.num_nodes
    return {"scale": scale, "mean_degree": mean, "max_degree": round(largest * scale**0.7)}


def plain_options(source, edges):
    return {"scale": edges // source.num_edges}


def written(model, options_for, name):
    """Return the million edges a second, from reading the source to the finished dataset."""

    def write(edges):
        options = options_for(read_graph(path_of(name)), edges)
        with tempfile.TemporaryDirectory() as folder:
            seconds, made = timed(lambda: model.like(path_of(name), **options).to_parquet(folder))
            return made.num_edges / seconds / 1e6

    write(10**6)  # loads the code
    return write(10**8)


def speed(repeats):
    models = {
        "plain": (cl.Replica, plain_options),
        "grown": (cl.Replica, grown_options),
        "Chung-Lu": (cl.ChungLu, plain_options),
    }
    rows = []
    for name in ("email-Eu-core", "lastfm", "PGP"):
        calls = {title: functools.partial(written, *each, name) for title, each in models.items()}
        rates = in_own_processes(calls, repeats)
        share = median_ratio(rates["grown"], rates["plain"])
        rows.append((name, *(spread(each, 0) for each in rates.values()), f"{share:.2f}"))
    print_table(("million edges a second", *models, "grown over plain"), rows)


def with_columns(folder):
    """Return a file of lastfm's edges, each with a float, a time and a short text."""
    table, random = pyarrow.csv.read_csv(path_of("lastfm")), np.random.default_rng(1)
    further = {
        "score": random.random(len(table)),
        "when": random.integers(15 * 10**14, 16 * 10**14, len(table)).view("datetime64[us]"),
        "tag": [f"tag{number}" for number in random.integers(0, 50, len(table))],
    }
    pq.write_table(
        pyarrow.table(table.to_pydict() | further), file := Path(folder, "lastfm.parquet")
    )
    return file


def commands(repeats):
    """Whole commands on one core, and `verify` of what each wrote."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "lastfm": (path_of("lastfm"), 3600),
            "lastfm with three columns": (with_columns(folder), 3600, "--attributes", "all"),
            "email-Eu-core": (path_of("email-Eu-core"), 100_000),
        }
        for name, (file, scale, *flags) in cases.items():
            for copies in (2, scale):  # the first compiles the kernels
                out = Path(folder, f"{name} {copies}")
                source = "--like", file, "--model", "replica", "--scale", copies, "--seed", 1
                done = chunglu("generate", out, *source, *flags, one_core=True)
                checked = chunglu("verify", out, one_core=True)
            figures = f"{done.seconds:.1f} s", megabytes(done.peak), megabytes(size_of(out))
            rows.append(
                (name, f"{done.result['num_edges']:,}", *figures, f"{checked.seconds:.1f} s")
            )
    print_table(("", "edges", "time", "memory", "size", "verify"), rows)


def sources(edges, names, repeats):
    """Read, cluster and bundle a text file of about so many edges, whose ids are in no order."""
    dense = cl.Replica(path_of("wiki-Vote"), scale=edges // 100_762, seed=1, shuffle_ids=True)
    law = cl.power_law(edges // 10, exponent=2.5, mean_degree=19.9)
    graphs = {"wiki-Vote's replica": dense, "Chung-Lu": cl.ChungLu(law, seed=1, shuffle_ids=True)}
    rows = []
    for name in names or graphs:
        with tempfile.TemporaryDirectory() as folder:
            dataset = graphs[name].to_parquet(f"{folder}/source")
            file = dataset.export(f"{folder}/source.txt").path
            done = chunglu(
                "plan", "--like", file, "--model", "replica", "--scale", 10, one_core=True
            )
        times = f"{done.seconds:.0f} s", f"{done.cpu_seconds:.0f} s"
        rows.append((name, f"{dataset.num_edges:,}", *times, megabytes(done.peak)))
    print_table(("source", "edges", "time", "CPU", "memory"), rows)


if __name__ == "__main__":
    parts = {"alike": alike, "speed": speed, "commands": commands}
    parts["tenth"] = functools.partial(sources, MAX_SOURCE_EDGES // 10, None)
    parts["limit"] = functools.partial(sources, MAX_SOURCE_EDGES, ["wiki-Vote's replica"])
    parts["worst"] = functools.partial(sources, MAX_SOURCE_EDGES, ["Chung-Lu"])
    main(__doc__, parts)
