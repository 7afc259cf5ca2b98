"""What variants, kinds and options cost, and many small samples. All on one core."""

import functools
import tempfile

import dask
import igraph
import numpy as np
from harness import (
    count_batches,
    in_turns,
    main,
    median_ratio,
    network,
    print_table,
    real_weights,
    spread,
    timed,
    use_one_core,
)

import chunglu_dask as cl


def rate(build):
    seconds, edges = timed(lambda: count_batches(build()))
    return edges / seconds / 1e6


def options(repeats):
    """On LiveJournal; the time includes the preparation, and so the fit."""
    weights = network("LiveJournal")
    plain = functools.partial(cl.ChungLu, weights, seed=1)
    builds = {
        "plain": plain,
        "maxent": functools.partial(plain, variant="maxent"),
        "norros-reittu": functools.partial(plain, variant="norros-reittu"),
        "loops": functools.partial(plain, loops=True),
        "match_degrees": functools.partial(plain, match_degrees=True),
        "shuffle_ids": functools.partial(plain, shuffle_ids=True),
        "directed": functools.partial(cl.ChungLu.directed, weights, weights, seed=1),
        "bipartite": functools.partial(cl.ChungLu.bipartite, weights, weights, seed=1),
    }
    measures = {name: functools.partial(rate, build) for name, build in builds.items()}
    in_turns(measures, 1)
    rates = in_turns(measures, repeats)
    print_table(
        ("", "million edges a second", "of the plain model"),
        [(name, spread(r), f"{median_ratio(r, rates['plain']):.0%}") for name, r in rates.items()],
    )


def edge_weights(repeats):
    """Writing LiveJournal, flushed and checksummed."""
    graph = cl.ChungLu(network("LiveJournal"), seed=1)

    def writing_rate(choice):
        with tempfile.TemporaryDirectory() as folder:
            seconds, dataset = timed(graph.to_parquet, folder, edge_weights=choice)
        return dataset.num_edges / seconds / 1e6

    measures = {c: functools.partial(writing_rate, c) for c in (None, (1, 255), "uniform")}
    in_turns(measures, 1)
    rates = in_turns(measures, repeats)
    print_table(
        ("edge_weights", "million edges a second", "of none"),
        [(name, spread(r), f"{median_ratio(r, rates[None]):.0%}") for name, r in rates.items()],
    )


def matching(_):
    cl.ChungLu(real_weights(1000), seed=1, match_degrees=True).summarize()
    out, incoming, distinct = network("Twitter"), network("Twitter in"), real_weights(10**7)
    builds = {
        "Twitter": functools.partial(cl.ChungLu, out),
        "Twitter, directed": functools.partial(cl.ChungLu.directed, out, incoming),
        "10^7 distinct weights": functools.partial(cl.ChungLu, distinct),
    }
    rows = []
    for name, build in builds.items():
        fitting, graph = timed(build, seed=1, match_degrees=True)
        running, summary = timed(graph.summarize)
        edges = f"{summary.num_edges:,}", f"{summary.expected_edges:,.0f}"
        rows.append((name, *edges, f"{fitting:.2f} s", f"{running:.1f} s"))
    print_table(("", "edges", "expected", "preparation and fit", "summarize"), rows)


def bipartite(repeats):
    rows = []
    for mean_degree in (1, 10, 100, 1000):
        side = cl.power_law(10**6, exponent=2.5, mean_degree=mean_degree)
        build = functools.partial(cl.ChungLu.bipartite, side, side, seed=1)
        rates = [rate(build) for _ in range(repeats)]
        rows.append((f"{build().expected_edges:,.0f}", spread(rates)))
    print_table(("edges between 10^6 and 10^6 nodes", "million a second"), rows)


def many_seeds(repeats):
    degrees = np.round(np.asarray(cl.power_law(1000, exponent=2.5, mean_degree=10)))
    as_list = degrees.astype(int).tolist()
    igraph.set_random_number_generator(None)  # its own, in C, which is faster than Python's

    def ours():
        graph = cl.ChungLu(degrees)
        return [len(graph.with_seed(seed).edges()) for seed in range(1000)]

    def theirs():
        return [igraph.Graph.Chung_Lu(as_list, loops=False).ecount() for _ in range(1000)]

    ours()
    measures = {"chunglu-dask": lambda: timed(ours)[0], "igraph": lambda: timed(theirs)[0]}
    seconds = in_turns(measures, repeats)
    rows = [(name, spread(turns, 3)) for name, turns in seconds.items()]
    print_table(("1,000 samples of 1,000 nodes", "seconds"), rows)


if __name__ == "__main__":
    use_one_core()
    dask.config.set({"chunglu.workers": 1})
    parts = (options, edge_weights, matching, bipartite, many_seeds)
    main(__doc__, {part.__name__: part for part in parts}, repeats=7)
