"""The configuration model on one core, beside igraph and NetworKit, and its memory.

Each contender has a process of its own, and they take turns. Our time includes checking the
degrees. The others get theirs converted, and any graph to start from, beforehand.
"""

import functools
import os
import tempfile

import numpy as np
from harness import (
    chunglu,
    count_batches,
    count_held,
    data_file,
    in_own_processes,
    main,
    median_ratio,
    megabytes,
    memory_of,
    network_file,
    own_process,
    print_table,
    spread,
    timed,
)

import chunglu_dask as cl
from chunglu_dask.readers import read_graph


@functools.cache
def degrees_of(edges):
    """A power law of mean 10, in random order: a histogram would spare us the per-node table."""
    law = cl.power_law(edges // 5, exponent=2.5, mean_degree=10)
    degrees = cl.ConfigurationModel(law, repeats="keep").expected_degrees().astype(int)
    return np.random.default_rng(1).permutation(degrees)


def ours(degrees, **options):
    return lambda: count_held(cl.ConfigurationModel(degrees, seed=1, **options))


def our_attempts(degrees):
    """The whole sample is timed, with its pairing, repair and sorting."""
    rounds = max(10**7 // (degrees.sum() // 2), 20)
    sample = ours(degrees, rounds=rounds)
    return lambda: rounds * sample()


def preserving_attempts(degrees, preserve):
    """As `our_attempts`, from a sample of those degrees, with communities of 1,000 nodes."""
    rounds = max(10**7 // (degrees.sum() // 2), 20)
    source = cl.ConfigurationModel(degrees, seed=1, rounds=0).to_scipy()
    communities = np.arange(len(degrees)) // 1000 if preserve == "communities" else None
    options = {"preserve": preserve, "communities": communities, "rounds": rounds}
    graph = cl.ConfigurationModel.like(source, "undirected", **options)
    return lambda: rounds * count_held(graph.with_seed(1))


def reciprocity_attempts(degrees):
    """The same with a third of the pairs mutual. An attempt is for a pair, not for an arc."""
    rounds = max(10**7 // (degrees.sum() // 2), 20)
    pairs = cl.ConfigurationModel(degrees, seed=1, rounds=0).edges()
    arcs = np.concatenate([pairs, pairs[::3, ::-1]])
    graph = cl.ConfigurationModel.like(arcs, "directed", preserve="reciprocity", rounds=rounds)
    return lambda: count_held(graph.with_seed(1)) and rounds * len(pairs)


def with_leaves(degrees):
    """A third of the nodes get degree 1, so that a plain sample is in many pieces."""
    degrees = np.where(np.arange(len(degrees)) % 3, degrees, 1)
    degrees[0] += degrees.sum() % 2
    return degrees


def our_connected(degrees):
    return ours(with_leaves(degrees), connected=True)


def igraph_connected(degrees):
    import igraph

    igraph.set_random_number_generator(None)
    listed = with_leaves(degrees).tolist()
    return lambda: igraph.Graph.Degree_Sequence(listed, method="vl").ecount()


def igraph_pairing(degrees):
    import igraph

    igraph.set_random_number_generator(None)  # its own, in C, which is faster than Python's
    listed = degrees.tolist()
    return lambda: igraph.Graph.Degree_Sequence(listed, method="configuration").ecount()


def igraph_attempts(degrees):
    import igraph

    igraph.set_random_number_generator(None)
    graph = cl.ConfigurationModel(degrees, seed=1, rounds=0).to_igraph()
    attempts = max(2 * graph.ecount(), 3 * 10**6)
    return lambda: graph.rewire(n=attempts) or attempts


def curveball(degrees):
    import networkit

    networkit.setNumberOfThreads(1)
    graph = cl.ConfigurationModel(degrees, seed=1, rounds=0).to_networkit()
    return lambda: (
        networkit.randomization.GlobalCurveball(graph, 20).run().getGraph().numberOfEdges()
    )


CONTENDERS = {
    "keep": functools.partial(ours, repeats="keep"),
    "erase": functools.partial(ours, repeats="erase"),
    "igraph's configuration": igraph_pairing,
    "rewire": our_attempts,
    "igraph's rewire": igraph_attempts,
    "rewire, default rounds": ours,
    "GlobalCurveball, 20 rounds": curveball,
    "joint-degrees": functools.partial(preserving_attempts, preserve="joint-degrees"),
    "communities": functools.partial(preserving_attempts, preserve="communities"),
    "reciprocity": reciprocity_attempts,
    "connected": our_connected,
    "igraph's vl": igraph_connected,
}


@functools.cache
def warmed_up(contender, edges):
    CONTENDERS[contender](degrees_of(40_000))()
    return CONTENDERS[contender](degrees_of(edges))


def one_turn(contender, edges):
    seconds, count = timed(warmed_up(contender, edges))
    return count / seconds / 1e6, memory_of(os.getpid(), "VmHWM")


def race(unit, edges, names, repeats):
    """The last of `names` is the peer."""
    calls = {name: functools.partial(one_turn, name, edges) for name in names}
    results = in_own_processes(calls, repeats)
    theirs, rows = [rate for rate, _ in results[names[-1]]], []
    for name, turns in results.items():
        rates, peaks = zip(*turns, strict=True)
        ratio = median_ratio(rates, theirs)
        rows.append((name, spread(rates, 2), f"{ratio:.1f}", megabytes(max(peaks))))
    print_table((f"{edges:,} edges", f"million {unit} a second", "over the peer", "peak"), rows)


def written(name, mode, one_core):
    """Write a real network's degrees; return the row of the table."""
    model = "--seed", 1, "--model", "configuration", "--repeats", mode
    with tempfile.TemporaryDirectory() as folder:
        chunglu("generate", f"{folder}/warm", "--nodes", "1M", "--mean-degree", 4, *model)
        source = "--histogram", network_file(name)
        done = chunglu("generate", f"{folder}/out", *source, *model, one_core=one_core)
        manifest = cl.open_dataset(f"{folder}/out").manifest
    edges, rounds = done.result["num_edges"], manifest["recipe"]["rounds"]
    figures = f"{done.seconds:.1f}", megabytes(done.peak), f"{done.peak / edges:.1f}"
    return name, mode, rounds or "", f"{edges:,}", *figures


def memory(name, modes, one_core, repeats):
    header = "degrees", "repeats", "rounds", "edges", "seconds", "peak", "bytes an edge"
    print_table(header, [written(name, mode, one_core) for mode in modes])


def mixing(_):
    """How far the mean of 400 samples is from that after 100 rounds, in standard deviations."""
    counts, rows = (0, 1, 2, 3, 5, 10, None), []
    for name in ("ca-GrQc", "email-Eu-core", "wiki-Vote"):
        file = network_file("Orkut").with_name(f"{name}.txt")
        options = {"statistics": ["triangles", "assortativity"], "samples": 400}
        settled = cl.compare(file, rounds=100, seed=0, **options).statistics
        found = [cl.compare(file, rounds=n, seed=1 + i, **options) for i, n in enumerate(counts)]
        for key, null in settled.items():
            gaps = (f"{(each[key].mean - null.mean) / null.sd:.1f}" for each in found)
            rows.append((name, key, *gaps, cl.ConfigurationModel.like(file).rounds))
    print_table(("", "", *counts[:-1], "default", "which is"), rows)


def constrained_mixing(_):
    """How far the mean of 100 samples is from that of 30 with ten times the rounds, in sds."""
    import igraph

    votes, trust = (data_file(name) for name in ("wiki-Vote.txt", "PGPgiantcompo.graph"))
    giant = igraph.Graph(read_graph(votes).edges.tolist()).connected_components().giant()
    nulls = {
        "wiki-Vote, reciprocity": (votes, {"kind": "directed", "preserve": "reciprocity"}),
        "wiki-Vote's largest component, connected": (giant, {"connected": True}),
        "PGP, connected": (trust, {"connected": True}),
    }
    names, rows = ["triangles", "assortativity"], []
    for name, (source, options) in nulls.items():
        rounds = cl.ConfigurationModel.like(source, **options).rounds
        default = cl.compare(source, names, samples=100, seed=1, **options)
        long = cl.compare(source, names, samples=30, seed=2, rounds=10 * rounds, **options)
        gaps = ((default[key].mean - long[key].mean) / default[key].sd for key in names)
        rows.append((name, rounds, *(f"{gap:.1f}" for gap in gaps)))
    print_table(("", "default rounds", *names), rows)


def weighted_sample(edges, kind, sigma):
    """Time one sample, with its rewiring. The weights are log-normal."""
    import pandas as pd

    def model(edges):
        ends = cl.ConfigurationModel(degrees_of(edges), seed=1, rounds=0).edges()
        weights = np.random.default_rng(1).lognormal(0, sigma, len(ends))
        source = pd.DataFrame({"src": ends[:, 0], "dst": ends[:, 1], "weight": weights})
        return cl.ConfigurationModel.like(source, kind, preserve="strengths", seed=2)

    count_batches(model(40_000))
    seconds, _ = timed(count_batches, graph := model(edges))
    return kind, sigma, f"{seconds:.1f}", f"{graph.strength_correlation:.4f}"


def strengths(edges, _):
    cases = [(kind, sigma) for kind in ("undirected", "directed") for sigma in (1, 2.5)]
    with own_process() as process:
        rows = [process.submit(weighted_sample, edges, *case).result() for case in cases]
    print_table((f"{edges:,} edges", "sd of the weights' logs", "seconds", "correlation"), rows)


if __name__ == "__main__":
    names = list(CONTENDERS)
    parts = {
        "pairing": functools.partial(race, "edges", 5 * 10**6, names[:3]),
        "small": functools.partial(race, "attempts", 10**4, names[3:5]),
        "large": functools.partial(race, "attempts", 5 * 10**6, names[3:5]),
        "sample": functools.partial(race, "edges", 5 * 10**6, names[5:7]),
        "preserve-small": functools.partial(race, "attempts", 10**4, [*names[7:10], "rewire"]),
        "preserve": functools.partial(race, "attempts", 10**6, [*names[7:10], "rewire"]),
        "connected": functools.partial(race, "edges", 10**6, names[10:]),
        "strengths": functools.partial(strengths, 10**6),
        "twitter": functools.partial(memory, "Twitter", ("keep", "erase"), False),
        "livejournal": functools.partial(memory, "LiveJournal", ("rewire",), True),
        "mixing": mixing,
        "constrained-mixing": constrained_mixing,
    }
    main(__doc__, parts)
