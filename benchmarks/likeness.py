"""Likeness: what each model keeps of real graphs, and what it costs to score a large dataset.

`models` and `errors` print the tables of docs/likeness.md, which do not depend on the clock.
`large` writes a replica of 10^9 edges, or of as many as the variable EDGES says, to the temporary
folder.
"""

import functools
import os
import random
import tempfile
from pathlib import Path

import igraph
import networkit
import numpy as np
from harness import chunglu, data_file, main, megabytes, print_table

import chunglu_dask as cl
from chunglu_dask.analysis.likeness import distances
from chunglu_dask.analysis.likeness.degree_table import DegreeTable
from chunglu_dask.analysis.passes import EdgeSource
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.readers import read_graph

GRAPHS = {
    "ca-GrQc": "ca-GrQc.txt",
    "lastfm": "lastfm_edges.csv",
    "email-Eu-core": "email-Eu-core.txt",
}
SCALE = 10
#: The table's headings, and the statistic and the format of each.
COLUMNS = {
    "assortativity": ("assortativity", "z.2f"),
    "mean clustering": ("mean_clustering", ".3f"),
    "triangles per node": ("triangles_per_node", ".2f"),
    "largest component": ("largest_component_share", ".0%"),
    "largest core": ("largest_core", "d"),
    "modularity": ("modularity", ".2f"),
    "mean distance": ("mean_distance", ".1f"),
}


def networkit_lfr(source):
    networkit.setNumberOfThreads(1)
    networkit.setSeed(1, False)
    graph = networkit.Graph(source.num_nodes)
    graph.addEdges(tuple(np.ascontiguousarray(source.edges.T, np.uint64)))
    return networkit.generators.LFRGenerator.fit(graph, SCALE).generate()


def look_alikes(source):
    """Yield each model's name and graph. Those that need communities get Louvain's."""
    random.seed(1)
    found = igraph.Graph(source.num_nodes, source.edges).community_multilevel()
    options = {"scale": SCALE, "seed": 1}
    yield "replica", cl.Replica(source, **options)
    yield "geometric", cl.GeometricModel.like(source, **options)
    yield "blocks", cl.BlockModel.like(source, found.membership, **options)
    mixing = np.mean(found.crossing())
    yield "planted", cl.PlantedCommunities.like(source, mixing=mixing, **options)
    yield "configuration", cl.ConfigurationModel.like(source, **options)
    yield "chung-lu", cl.ChungLu.like(source, **options)
    yield "NetworKit's LFR", networkit_lfr(source)


def models(repeats):
    def cells(result, role):
        return [format(getattr(result[name], role), spec) for name, spec in COLUMNS.values()]

    rows = []
    for name, file in GRAPHS.items():
        source = read_graph(data_file(file))
        results = {
            model: cl.likeness(source, graph, seed=1) for model, graph in look_alikes(source)
        }
        rows.append(
            [f"**{name}**", "", *(f"**{c}**" for c in cells(results["replica"], "original"))]
        )
        for model, result in results.items():
            rows.append([model, f"{result.degree_distance:.2f}", *cells(result, "other")])
    print_table(["graph, and models of it", "degree distance", *COLUMNS], rows)


def hard_graphs():
    """Yield graphs, by name, in which a few nodes own the paths, and then real ones."""
    random.seed(1)
    random_graph = igraph.Graph.Erdos_Renyi
    sinks = igraph.Graph(30_000, np.arange(30_000).reshape(-1, 2), directed=True)
    core = random_graph(400, m=1200, directed=True)
    yield "a core of 400 beside 15,000 nodes that point at sinks", core + sinks
    yield "20,000 nodes of mean degree 1", random_graph(20_000, m=10_000)
    tail = [(node, node - 1) for node in range(5000, 5050)]
    yield "5,000 nodes with a tail of 50", random_graph(5000, m=25_000) + 50 + tail
    yield "a tree of 20,000, from its root", igraph.Graph.Tree(20_000, 3, "out")
    for name, kind in ("ca-GrQc", "undirected"), ("wiki-Vote", "directed"):
        source = read_graph(data_file(f"{name}.txt"), kind)
        yield f"{name}, {kind}", igraph.Graph(source.num_nodes, source.edges, kind == "directed")


def errors(repeats):
    distances.EXACT_VISITS, distances.MOST_ROUNDS, rows = 0, 1, []
    for name, graph in hard_graphs():
        edges, truth = np.array(graph.get_edgelist()), graph.average_path_length()
        kind = "directed" if graph.is_directed() else "undirected"
        numbering = Numbering(kind, [graph.vcount()], None)
        source = EdgeSource(numbering, iter, [[tuple(edges.T.copy())]], len(edges))
        with tempfile.TemporaryDirectory() as folder:
            table, edges = DegreeTable(source, LocalRunner(), Path(folder)), edges.astype(np.int32)
            found = [distances.held_mean_distance(table, edges, seed) for seed in range(500)]
        values, stated = np.transpose(found)
        z = np.abs(values - truth) / stated
        shares = np.median(stated) / truth, np.mean(z <= 2), np.mean(z > 4)
        rows.append([name, f"{truth:.2f}", *(f"{share:.1%}" for share in shares)])
    print_table(["graph", "exact", "median error", "within 2 errors", "beyond 4"], rows)


def large(all_passes, repeats):
    file = data_file(GRAPHS["email-Eu-core"])
    scale = round(float(os.environ.get("EDGES", 1e9)) / read_graph(file).num_edges)
    with tempfile.TemporaryDirectory() as folder:
        # Shuffled ids are the hard case: no look-up of a node finds it in the cache.
        replica = "--like", file, "--model", "replica", "--shuffle-ids", "--seed", 1, "--overwrite"
        for copies in (1, scale):  # the first run compiles the kernels
            chunglu("generate", f"{folder}/graph", *replica, "--scale", copies)
            command = "likeness", file, f"{folder}/graph", "--exact-limit", 0, "--seed", 1
            runs = {passes: chunglu(*command, "--distance-passes", passes) for passes in all_passes}
    found = runs[all_passes[-1]].result["statistics"]
    sizes = [f"{found[name]['other']:,}" for name in ("nodes", "edges")]
    rows = [
        [*sizes, passes, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", megabytes(run.peak)]
        for passes, run in runs.items()
    ]
    print_table(
        ["nodes", "edges", "distance passes", "seconds", "CPU seconds", "peak memory"], rows
    )
    print_table(
        ["statistic", "email-Eu-core", "replica"],
        [[k, v["original"], v["other"]] for k, v in found.items()],
    )


if __name__ == "__main__":
    parts = {"large": functools.partial(large, [0]), "distances": functools.partial(large, [100])}
    main(__doc__, {"models": models, "errors": errors, **parts})
