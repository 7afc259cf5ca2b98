"""The geometric model: beside Chung-Lu and other generators, at Twitter's size, and its balance.

Times are on one core, and ours include the fit.
"""

import functools
import os
import tempfile
import time
import timeit

import numpy as np
from harness import (
    chunglu,
    count_batches,
    count_held,
    in_own_processes,
    main,
    median_ratio,
    megabytes,
    network_file,
    print_table,
    spread,
    timed,
    use_one_core,
)
from replica import GRAPHS, path_of

import chunglu_dask as cl
from chunglu_dask.cluster.runner import LocalRunner

NODES = int(os.environ.get("CHUNGLU_BENCHMARK_NODES", 2 * 10**6))
EXPONENT, MEAN_DEGREE = 2.5, 20


def law(nodes):
    return cl.power_law(nodes, exponent=EXPONENT, mean_degree=MEAN_DEGREE)


def chung_lu(nodes):
    return timed(lambda weights: count_batches(cl.ChungLu(weights, seed=1)), law(nodes))


def ours(nodes, count=count_batches, **options):
    return timed(lambda w: count(cl.GeometricModel(w, seed=1, **options)), law(nodes))


def networkit(nodes, temperature):
    import networkit

    networkit.setNumberOfThreads(1)
    networkit.setSeed(1, False)
    generator = networkit.generators.HyperbolicGenerator(nodes, MEAN_DEGREE, EXPONENT, temperature)
    return timed(lambda: generator.generate().numberOfEdges())


def kagen(nodes, temperature):
    import kagen

    assert temperature == 0
    return timed(lambda: kagen.generate_rhg(EXPONENT, nodes, MEAN_DEGREE, seed=1).num_edges() // 2)


def one_turn(contender, nodes, **options):
    contender(1000, **options)  # loads the code
    seconds, edges = contender(nodes, **options)
    return 1e9 * seconds / edges, edges


def print_times(calls, repeats):
    results = in_own_processes(calls, repeats)
    first = [time for time, _ in next(iter(results.values()))]
    rows = []
    for name, turns in results.items():
        times, edges = zip(*turns, strict=True)
        rows.append((name, f"{edges[0]:,}", spread(times), f"{median_ratio(times, first):.1f}"))
    print_table(("", "edges", "ns an edge", "over the first"), rows)


def speed(repeats):
    calls = {"Chung-Lu": functools.partial(one_turn, chung_lu, NODES)}
    for name, values in {"temperature": (0, 0.5, 1, 2), "clustering": (0.5,)}.items():
        for value in values:
            calls[f"{name} {value}"] = functools.partial(one_turn, ours, NODES, **{name: value})
    print_times(calls, repeats)


def peers(repeats):
    """On fewer nodes, since the others keep the whole graph and take seconds. KaGen has only 0."""
    for temperature, nodes in ((0, NODES // 4), (0.5, NODES // 40)):
        contenders = {
            "chunglu-dask": functools.partial(ours, count=count_held),
            "NetworKit": networkit,
        }
        contenders.update({"KaGen": kagen} if temperature == 0 else {})
        print(f"Temperature {temperature}, {nodes:,} nodes\n")
        turn = functools.partial(one_turn, nodes=nodes, temperature=temperature)
        print_times({name: functools.partial(turn, f) for name, f in contenders.items()}, repeats)


def alike(_):
    """Each real graph beside a sample like it. No figure depends on the clock."""
    names, rows = ("mean_clustering", "triangles_per_node", "assortativity"), []
    for name in GRAPHS:
        source = path_of(name)
        graph = cl.GeometricModel.like(source, seed=1)
        result = cl.likeness(source, graph, seed=1)
        figures = (f"{result[each].original:.3g}; {result[each].other:.3g}" for each in names)
        rows.append((name, f"{graph.temperature:.2f}", *figures))
    print_table(("", "temperature", "clustering", "triangles a node", "assortativity"), rows)


def twitter(_):
    """It needs 5 GB of temporary files."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--histogram", network_file("Twitter"), "--clustering", 0.3, "--seed", 1
        made = chunglu("generate", f"{folder}/out", *options)
    row = f"{made.result['num_edges']:,}", f"{made.seconds:.1f}", megabytes(made.peak)
    print_table(("edges", "seconds, on all cores", "peak"), [row])


def balance(repeats):
    """The longest of 32 partitions over their mean, on a power law with large hubs."""
    use_one_core()
    weights = cl.power_law(NODES, exponent=2.1, mean_degree=MEAN_DEGREE, max_degree=NODES // 10)
    rows = []
    for temperature in (0, 0.5, 2):
        graph = cl.GeometricModel(weights, temperature=temperature, seed=1)
        sampler = graph._model.sampler(LocalRunner())
        row = [temperature]
        for scheme in ("ucp", "naive"):
            partitions = graph.plan(partitions=32, scheme=scheme).partitions
            seconds = np.array([cpu_seconds(sampler, part, repeats) for part in partitions])
            row.append(f"{seconds.max() / seconds.mean():.2f}")
        rows.append(row)
    print_table(("temperature", "ucp", "naive"), rows)


def cpu_seconds(sampler, partition, repeats):
    def make():
        return sum(len(src) for src, _ in sampler.batches(partition))

    return min(timeit.repeat(make, timer=time.process_time, repeat=repeats + 1, number=1))


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (speed, peers, twitter, balance, alike)})
