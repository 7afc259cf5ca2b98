"""Replicas that grow: against a real graph's future, what crossing costs, the fit, and hubs.

"future" and "crossing" measure no time. "hub" writes 10^9 edges, which take 4 GB of disk.
"""

import logging
import tempfile
import warnings
from collections import Counter

import igraph
import numpy as np
import pyarrow
import pymetis
from harness import (
    chunglu,
    data_file,
    main,
    megabytes,
    print_table,
    spread,
    timed,
)
from replica import grown_options, path_of

import chunglu_dask as cl
from chunglu_dask.readers import read_graph

TIMED = {
    "CollegeMsg": "CollegeMsg.txt",
    "Bitcoin OTC": "soc-sign-bitcoinotc.csv",
    "MathOverflow": "sx-mathoverflow-a2q.txt.gz",
}
FIGURES = ("wedges", "mean distance", "largest core", "cut", "triangles", "mean clustering")
logging.getLogger("chunglu_dask").setLevel(logging.WARNING)
warnings.filterwarnings("ignore", ".*(forecast|different weights)")


def history(name):
    """Return each pair once, as it first came, with the nodes numbered as they came; and when."""
    rows = read_graph(data_file(TIMED[name])).with_repeats("keep")
    times = rows.edge_attribute(rows.edge_attribute_names[-1]).to_numpy()
    order = np.argsort(times, kind="stable")
    order = order[np.not_equal(*rows.edges[order].T)]
    order = order[np.sort(np.unique(rows.edges[order], axis=0, return_index=True)[1])]
    _, firsts, ends = np.unique(rows.edges[order], return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[ends].reshape(-1, 2), times[order]


def cut(graph, parts=8):
    """Return the share of the edges that METIS cuts."""
    return pymetis.part_graph(parts, graph.get_adjlist())[0] / graph.ecount()


def figures(edges):
    graph = igraph.Graph(edges=edges)
    degrees = np.array(graph.degree())
    wedges = (degrees * (degrees - 1) / 2).sum()
    sources = np.random.default_rng(1).choice(graph.vcount(), 200, replace=False).tolist()
    distances = np.array(graph.distances(sources), float)
    distance = distances[np.isfinite(distances) & (distances > 0)].mean()
    triangles = graph.transitivity_undirected() * wedges / 3
    clustering = graph.transitivity_avglocal_undirected(mode="zero")
    return np.array([wedges, distance, max(graph.coreness()), cut(graph), triangles, clustering])


def future(repeats, scale=6):
    """Grow the first sixth of the nodes to the degrees that the real graph reached."""
    rows, forecasts = [], []
    for name in TIMED:
        edges, times = history(name)
        nodes, largest = edges.max() + 1, np.bincount(edges.ravel()).max()
        early = np.maximum.accumulate(edges.max(axis=1)) < nodes // scale
        targets = {"mean_degree": 2 * len(edges) / nodes, "max_degree": largest}
        targets["mean_degree"] = max(targets["mean_degree"], 2 * early.sum() / (nodes // scale))
        real, ratios = figures(edges), []
        for options in ({}, targets):
            replica = cl.Replica(edges[early], scale=scale, **options)
            made = [figures(replica.with_seed(seed).edges()) for seed in range(repeats)]
            ratios.append(np.median(made, axis=0) / real)
        rows.append((name, *(f"{plain:.2f}, {grown:.2f}" for plain, grown in np.transpose(ratios))))
        past = {"src": edges[early, 0], "dst": edges[early, 1], "time": times[early]}
        guess = cl.Replica(pyarrow.table(past), scale=scale, growth="time", seed=0).edges()
        degrees = np.bincount(guess.ravel())
        shares = degrees.mean() / (2 * len(edges) / nodes), degrees.max() / largest
        forecasts.append((name, *(f"{share:.2f}" for share in shares)))
    print_table(("plain, then grown, over the real graph", *FIGURES), rows)
    print_table(("forecast over the real graph", "mean degree", "largest degree"), forecasts)


def crossing(repeats, scale=8):
    """Each cell has the share of the edges that METIS cuts, and that of the triangles kept."""
    shares, rows = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 1), []
    for name in ("ca-GrQc", "email-Eu-core", "lastfm"):
        source = read_graph(path_of(name))
        before, cells = igraph.Graph(source.num_nodes, source.edges), []
        for share in shares:
            replica = cl.Replica(source, scale=scale, crossing=share, seed=1)
            graph = igraph.Graph(replica.num_nodes, replica.edges())
            kept = graph.transitivity_undirected() / before.transitivity_undirected()
            cells.append(f"{cut(graph):.0%}, {kept:.0%}")
        rows.append((name, *cells, f"{replica.crossing_share:.0%}", f"{cut(before):.0%}"))
    print_table(("crossing", *shares, "the most that can cross", "the source's cut"), rows)


def fitting(repeats):
    source, rows = read_graph(path_of("wiki-Vote")), []
    cl.Replica(source, **grown_options(source, 10**7))  # loads the code
    for edges in (10**7, 10**9, 10**11, 10**13):
        options = grown_options(source, edges)
        seconds = [timed(lambda o=options: cl.Replica(source, **o))[0] for _ in range(repeats)]
        rows.append((f"{options['scale']:,}", spread(seconds, 2)))
    print_table(("scale", "seconds to fit"), rows)


def hub(repeats):
    """Write 10^9 edges with a hub of 10^7 on one core; then cut them finer than that hub."""
    path = data_file(TIMED["Bitcoin OTC"])
    graph = "--like", path, "--scale", 23_000, "--mean-degree", 14.9, "--max-degree", "1e7"
    with tempfile.TemporaryDirectory() as folder:
        written = chunglu("generate", folder, *graph, "--seed", 1, one_core=True)
    finer = chunglu("summarize", *graph, "--seed", 1, "--partitions", 400, one_core=True)
    rows = []
    for name, done in {"generate": written, "summarize": finer}.items():
        parts = done.result["partitions"]
        seconds = np.array([part["seconds"] for part in parts])
        shares = " to ".join(
            f"{share:.2f}" for share in np.percentile(seconds / seconds.mean(), [0, 100])
        )
        most = max(Counter(part["start"][0] for part in parts).values())
        cost = f"{done.seconds:.0f} s", megabytes(done.peak)
        rows.append((name, f"{done.result['num_edges']:,}", *cost, len(parts), shares, most))
    header = "partitions", "their times over the mean", "most that start in one row"
    print_table(("", "edges", "time", "memory", *header), rows)


if __name__ == "__main__":
    parts = future, crossing, fitting, hub
    main(__doc__, {part.__name__: part for part in parts})
