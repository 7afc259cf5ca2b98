"""The models with communities: beside LFR and graph-tool, at a billion edges, and their balance.

Everything but "large_client" runs on one core, and our times include placing the nodes and fitting
their weights. CHUNGLU_GRAPH_TOOL names a Python that has graph-tool. The parts "large" have 10^8
nodes, or CHUNGLU_LARGE_NODES, and need 5 GB of memory and 8 GB of temporary files; "large_exact"
has a tenth of that. "planted" has 200,000 nodes, or CHUNGLU_LFR_NODES.
"""

import functools
import multiprocessing
import os
import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import distributed
import duckdb
import numpy as np
from harness import (
    chunglu,
    count_held,
    in_own_processes,
    in_turns,
    main,
    median_ratio,
    megabytes,
    memory_of,
    network,
    print_table,
    run,
    spread,
    timed,
    use_one_core,
)
from scipy import optimize, sparse

import chunglu_dask as cl
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.models.communities.tiles import TIMES
from chunglu_dask.partition import Partition, Position
from chunglu_dask.storage.parquet import WriteOptions, write_edges

#: Mean degree, largest degree, least size and largest size; degrees have exponent 2, sizes 1.
LFR = {"usual": (20, 50, 20, 100), "heavy tail": (20, 1000, 20, 2000)}
MIXING, NODES = 0.3, int(float(os.environ.get("CHUNGLU_LFR_NODES", "2e5")))
LARGE = int(float(os.environ.get("CHUNGLU_LARGE_NODES", "1e8")))
#: Enough that the start of a file is a small part of their time.
RUN_TILES = 200
GRAPH_TOOL = """
import sys, time
import graph_tool.all as gt, numpy as np, scipy.sparse as sparse
gt.openmp_set_num_threads(1)
nodes, counts = np.load(sys.argv[1]), sparse.load_npz(sys.argv[2])
weights, communities = nodes["weights"], nodes["communities"]
ends = (counts + sparse.diags(counts.diagonal())).tocsr()  # it counts an inner edge twice
gt.generate_sbm(np.zeros(9, int), np.array([[20.0]]), np.ones(9))
started = time.perf_counter()
graph = gt.generate_sbm(communities, ends, weights)
print([time.perf_counter() - started, graph.num_edges()])
"""


def lfr_graph(setting, nodes, exact=False):
    mean, largest, least, most = LFR[setting]
    weights = cl.power_law(nodes, exponent=2, mean_degree=mean, max_degree=largest, discrete=exact)
    sizing = {"min_size": least, "max_size": most, "size_exponent": 1}
    return cl.PlantedCommunities(weights, mixing=MIXING, seed=1, exact=exact, **sizing)


def our_lfr(setting, nodes, exact=False):
    """Return the seconds, the edges and their mixing."""
    started = time.perf_counter()
    count = count_held(graph := lfr_graph(setting, nodes, exact))
    seconds = time.perf_counter() - started
    return seconds, count, np.not_equal(*graph.communities()[graph.edges().T]).mean()


def lfr_generator(setting, nodes, mixing, seed):
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(seed, False)
    mean, largest, least, most = LFR[setting]
    generator = networkit.generators.LFRGenerator(nodes)
    generator.generatePowerlawDegreeSequence(mean, largest, -2)
    generator.generatePowerlawCommunitySizeSequence(least, most, -1)
    generator.setMu(mixing)
    return generator


def networkit_lfr(setting, nodes):
    import networkit

    started = time.perf_counter()
    generator = lfr_generator(setting, nodes, MIXING, 1)
    graph = generator.generate()
    seconds = time.perf_counter() - started
    inside = networkit.community.Coverage().getQuality(generator.getPartition(), graph)
    return seconds, graph.numberOfEdges(), 1 - inside


def rate_rows(case, results):
    rates = {name: [run[1] / run[0] / 1e6 for run in runs] for name, runs in results.items()}
    for name, runs in results.items():
        ratio = f"{median_ratio(rates['chunglu-dask'], rates[name]):.1f}"
        others = (f"{figure:.3f}" for figure in runs[0][2:])
        yield case, name, f"{runs[0][1]:,}", spread(rates[name], 2), ratio, *others


def one_turn(contender, setting):
    contender(setting, 20_000)  # loads the code
    return contender(setting, NODES)


def planted(repeats):
    """Only `exact` does the job that NetworKit does, so the ratios are those of `exact`."""
    rows = []
    contenders = {
        "chunglu-dask": functools.partial(our_lfr, exact=True),
        "NetworKit": networkit_lfr,
        "chunglu-dask without exact": our_lfr,
    }
    for setting in LFR:
        calls = {name: functools.partial(one_turn, f, setting) for name, f in contenders.items()}
        rows += rate_rows(setting, in_own_processes(calls, repeats))
    print_table(("", "", "edges", "million a second", "ours over theirs", "mixing"), rows)


def leiden_score(edges, communities):
    import igraph

    graph = igraph.Graph(len(communities), edges.tolist())
    found = graph.community_leiden("modularity", n_iterations=3)
    return igraph.compare_communities(communities.tolist(), found, "nmi")


def leiden(repeats, nodes=5000):
    """Leiden's NMI on NetworKit's LFR, and on ours with its degrees, sizes and realised mixing."""
    random.seed(1)
    rows = []
    for mixing in np.arange(1, 8) / 10:
        scores = []
        for seed in range(repeats):
            generator = lfr_generator("usual", nodes, mixing, seed)
            edges = np.array([*generator.generate().iterEdges()])
            theirs = np.array(generator.getPartition().getVector())
            realised = np.not_equal(*theirs[edges.T]).mean()
            same = {"mixing": realised, "sizes": np.unique(theirs, return_counts=True)[1]}
            ours = [
                cl.PlantedCommunities(np.bincount(edges.ravel()), exact=exact, seed=seed, **same)
                for exact in (True, False)
            ]
            graphs = [(edges, theirs), *((each.edges(), each.communities()) for each in ours)]
            scores.append([realised, *(leiden_score(*each) for each in graphs)])
        rows.append((mixing, *(f"{each:.3f}" for each in np.mean(scores, axis=0))))
    print_table(("mixing", "realised", "NetworKit's LFR", "exact", "without exact"), rows)


def block_inputs(count, nodes=10**6):
    """The degrees and the counts of a real sample, with `count` communities, so they can be met."""
    weights = cl.power_law(nodes, exponent=2.5, mean_degree=20, max_degree=1000)
    sizes = [nodes // count] * count
    graph = cl.PlantedCommunities(weights, mixing=MIXING, sizes=sizes, seed=1, shuffle_ids=True)
    edges, communities = graph.edges(), graph.communities()
    counts = sparse.csr_array((np.ones(len(edges)), tuple(communities[edges.T])), (count, count))
    counts = counts + counts.T - sparse.diags_array(counts.diagonal())
    return np.bincount(edges.ravel(), minlength=nodes).astype(float), communities, counts


def blocks(repeats):
    if "CHUNGLU_GRAPH_TOOL" not in os.environ:
        print("Set CHUNGLU_GRAPH_TOOL to a Python that has graph-tool, as from conda-forge.\n")
        return
    use_one_core()
    count_held(cl.BlockModel(*block_inputs(2, 10_000)))
    rows = []
    for count in (10, 1000):
        weights, communities, counts = inputs = block_inputs(count)
        with tempfile.TemporaryDirectory() as folder:
            np.savez(f"{folder}/nodes", weights=weights, communities=communities)
            sparse.save_npz(f"{folder}/counts", sparse.csr_matrix(counts))
            files = f"{folder}/nodes.npz", f"{folder}/counts.npz"
            command = os.environ["CHUNGLU_GRAPH_TOOL"], "-c", GRAPH_TOOL, *files
            measures = {
                "chunglu-dask": lambda inputs=inputs: timed(
                    lambda: count_held(cl.BlockModel(*inputs, seed=1))
                ),
                "graph-tool": lambda command=command: run(*command, one_core=True).result,
            }
            rows += rate_rows(f"{count:,}", in_turns(measures, repeats))
    print_table(("communities", "", "edges", "million a second", "ours over theirs"), rows)


def large(_, sizes=(LARGE // 10, LARGE), flags=()):
    rows = []
    for nodes in (10**4, *sizes):  # the first only fills the cache of kernels
        law = ("--nodes", nodes, "--mean-degree", 20.01, "--exponent", 2, "--max-degree", 50)
        model = ("--mixing", MIXING, "--min-size", 20, "--max-size", 100, "--size-exponent", 1)
        model += flags
        with tempfile.TemporaryDirectory() as folder:
            made = chunglu("generate", f"{folder}/out", *law, *model, "--seed", 1, one_core=True)
            query = f"SELECT max(community) + 1 FROM '{folder}/out/vertices/*.parquet'"
            ((communities,),) = duckdb.sql(query).fetchall()
        edges = made.result["num_edges"]
        totals = f"{nodes:,}", f"{communities:,}", f"{edges:,}", f"{made.seconds:.1f}"
        shares = f"{made.seconds / edges * 1e9:.1f}", f"{made.peak / nodes:.0f}"
        rows.append((*totals, megabytes(made.peak), *shares))
    header = "nodes", "communities", "edges", "seconds", "peak", "ns an edge", "bytes a node"
    print_table(header, rows[1:])


def large_exact(_):
    large(1, [LARGE // 10], ("--exact",))


def client_of_two_workers():
    """Return the peak memory of this process before and after it has a cluster plant a graph."""
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", memory_limit=0, **addresses
        ) as cluster,
        distributed.Client(cluster),
    ):
        lfr_graph("usual", 10**6).plan()  # loads the code
        before = memory_of(os.getpid(), "VmHWM")
        lfr_graph("usual", LARGE).plan()
        return before, memory_of(os.getpid(), "VmHWM")


def large_client(_):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        before, peak = process.submit(client_of_two_workers).result()
    row = f"{LARGE:,}", megabytes(before), megabytes(peak), f"{peak / LARGE:.1f}"
    print_table(("nodes", "the client's peak before", "and after", "bytes a node"), [row])


def large_balance(_):
    balance(1, [("planted, LFR", lfr_graph("usual", LARGE))])


def graphs_to_balance():
    yield "planted, LFR", lfr_graph("usual", 10**7)
    yield "planted, LiveJournal", cl.PlantedCommunities(network("LiveJournal"), seed=1)
    law = cl.power_law(4 * 10**6, exponent=2.5, mean_degree=20)
    yield "planted, two", cl.PlantedCommunities(law, sizes=[3 * 10**6, 10**6], seed=1)
    yield "blocks, 10", cl.BlockModel(*block_inputs(10, 4 * 10**6), seed=1)
    yield "blocks, 1,000", cl.BlockModel(*block_inputs(1000, 4 * 10**6), seed=1)


def write_times(graph, partitions, turns):
    """Return the mean processor time in which each partition is made and written."""
    sampler = graph._model.sampler(LocalRunner())

    def write(file, partition):
        started = time.thread_time()
        write_edges(file, sampler.batches(partition), WriteOptions())
        return time.thread_time() - started

    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/part"
        write(file, partitions[0])  # which may have to compile the kernels
        measures = {i: functools.partial(write, file, part) for i, part in enumerate(partitions)}
        return np.mean(list(in_turns(measures, turns).values()), axis=1)


def balance(repeats, graphs=None):
    use_one_core()
    rows = []
    for name, graph in graphs or graphs_to_balance():
        # Sixteen pieces of equal cost make a partition. The partitions take turns piece by piece,
        # so that a slow spell of the machine hits all alike.
        pieces = graph.plan(partitions=16 * 16).partitions
        in_turn = [pieces[16 * part + piece] for piece in range(16) for part in range(16)]
        times = write_times(graph, in_turn, repeats).reshape(16, 16).sum(axis=0)
        ratios = (f"{each / times.mean():.3f}" for each in (times.min(), times.max()))
        rows.append((name, f"{graph.expected_edges:,.0f}", f"{times.mean():.3f}", *ratios))
    print_table(("", "edges", "mean seconds of 16", "least / mean", "most / mean"), rows)


def costs(repeats):
    """Fit the times that `tiles.py` gives to each kind of work, to short runs of tiles."""
    use_one_core()
    work, times = [], []
    for _, graph in graphs_to_balance():
        tiles = graph._model.fitted.tiles
        firsts = np.linspace(0, len(tiles.work) - RUN_TILES, 48).astype(int)
        runs = [
            Partition(*(Position(int(row), 0) for row in tiles.starts[[first, first + RUN_TILES]]))
            for first in firsts
        ]
        work += [tiles.work[first : first + RUN_TILES].sum(axis=0) for first in firsts]
        times.append(write_times(graph, runs, repeats))
    shares = np.vstack(work) / np.concatenate(times)[:, None]
    fitted = optimize.nnls(shares, np.ones(len(shares)))[0]
    print_table(("", "ns"), zip(TIMES, (f"{each * 1e9:.1f}" for each in fitted), strict=True))


if __name__ == "__main__":
    parts = (
        planted,
        leiden,
        blocks,
        large,
        large_exact,
        large_client,
        large_balance,
        balance,
        costs,
    )
    main(__doc__, {part.__name__: part for part in parts})
