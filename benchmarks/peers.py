"""Our edges a second on one core, beside other generators on the same weights.

Each contender has a process of its own, and they take turns. Our time includes checking, ranking
and tiling the weights. The others get theirs sorted and converted beforehand.
"""

import functools
import os
import random

import numpy as np
from harness import (
    count_batches,
    count_held,
    in_own_processes,
    main,
    median_ratio,
    megabytes,
    memory_of,
    network,
    print_table,
    real_weights,
    spread,
    timed,
)

import chunglu_dask as cl


def descending(weights):
    return -np.sort(-np.asarray(weights))


def ours(weights):
    return lambda seed: count_batches(cl.ChungLu(weights, seed=seed))


def ours_held(weights):
    return lambda seed: count_held(cl.ChungLu(weights, seed=seed))


def ours_ranked(weights):
    graph = cl.ChungLu(weights)
    graph.batches()
    return lambda seed: count_batches(graph.with_seed(seed))


def our_reference_kernel(weights):
    return lambda seed: count_batches(cl.ChungLu(weights, seed=seed, kernel="reference"))


def baseline(weights):
    from baseline import miller_hagberg

    return functools.partial(miller_hagberg, descending(weights))


def networkit(weights):
    import networkit

    degrees = descending(weights).astype(int).tolist()
    networkit.setNumberOfThreads(1)

    def sample(seed):
        networkit.setSeed(seed, False)
        return networkit.generators.ChungLuGenerator(degrees).generate().numberOfEdges()

    return sample


def igraph(weights):
    import igraph

    degrees = descending(weights).astype(int).tolist()
    igraph.set_random_number_generator(None)  # its own, in C, which is faster than Python's
    return lambda seed: igraph.Graph.Chung_Lu(degrees, loops=False).ecount()


def networkx(weights):
    import networkx

    degrees = descending(weights).tolist()
    return lambda seed: networkx.expected_degree_graph(
        degrees, random.Random(seed), selfloops=False
    ).number_of_edges()


def kagen(weights):
    import kagen

    nodes, p = len(weights), np.asarray(weights)[0] / len(weights)
    return lambda seed: kagen.generate_undirected_gnp(nodes, p, seed=seed).num_edges() // 2


CONTENDERS = {
    "batches()": (ours, "int64 arrays, in batches"),
    "edges()": (ours_held, "one int64 array"),
    "the same, ranked beforehand": (ours_ranked, "int64 arrays, in batches"),
    "our reference kernel": (our_reference_kernel, "int64 arrays, in batches"),
    "baseline": (baseline, "a count"),
    "NetworKit": (networkit, "a graph object"),
    "igraph": (igraph, "a graph object"),
    "NetworkX": (networkx, "a graph object"),
    "KaGen": (kagen, "a list with both directions of each edge"),
}
#: What is compared with `batches()`. The others hold all edges, as `edges()` does.
STREAMS = ("int64 arrays, in batches", "a count")
#: The weights, and who else runs on them.
INPUTS = {
    "livejournal": (lambda: network("LiveJournal"), "our reference kernel", "NetworKit", "igraph"),
    "equal": (lambda: cl.constant(2 * 10**6, mean_degree=40), "KaGen"),
    "unsorted": (lambda: real_weights(10**7), "the same, ranked beforehand"),
    "sparse": (lambda: cl.constant(10**8, mean_degree=2),),
    "dense": (lambda: cl.constant(15_000, mean_degree=7_500),),
    "small": (lambda: cl.power_law(10**5, exponent=2.5, mean_degree=20), "NetworkX"),
}


@functools.cache
def warmed_up(contender, input_name):
    prepare = CONTENDERS[contender][0]
    for few in (cl.constant(100, mean_degree=4), np.arange(100.0) % 7 + 1):
        prepare(few)(0)
    return prepare(INPUTS[input_name][0]())


def one_turn(contender, input_name):
    seconds, edges = timed(warmed_up(contender, input_name), 1)
    return edges / seconds / 1e6, edges, memory_of(os.getpid(), "VmHWM")


def compare(input_name, repeats):
    names = ("batches()", "edges()", "baseline", *INPUTS[input_name][1:])
    calls = {name: functools.partial(one_turn, name, input_name) for name in names}
    results = in_own_processes(calls, repeats)
    rows = []
    for name, turns in results.items():
        rates, edges, peaks = zip(*turns, strict=True)
        same_job = "batches()" if CONTENDERS[name][1] in STREAMS else "edges()"
        our_rates = [rate for rate, _, _ in results[same_job]]
        figures = spread(rates, 2), f"{median_ratio(our_rates, rates):.1f}", megabytes(max(peaks))
        rows.append((name, CONTENDERS[name][1], f"{edges[0]:,}", *figures))
    print_table(("", "delivers", "edges", "million a second", "ours over theirs", "peak"), rows)


if __name__ == "__main__":
    main(__doc__, {name: functools.partial(compare, name) for name in INPUTS})
