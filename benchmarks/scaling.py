"""Strong and weak scaling to 1,024 workers, SIMULATED from what can be measured here.

Measured: each partition's time on one core, the planning time, and what a real scheduler and its
client spend on a task. Simulated: the scheduler hands out one task at a time, at that cost, each
to the first worker that is free. Networks, stragglers and shared memory buses are left out.
"""

import heapq
import time

import distributed
import numpy as np
from harness import figure, main, paper_inputs, print_table, save, timed
from paper import partition_seconds

import chunglu_dask as cl
from chunglu_dask.choices import SCHEMES
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.jobs.stream import tally_partition

WORKERS = (2 ** np.arange(11)).tolist()


def cost_of_a_task(tasks=10_000):
    """Return the CPU seconds of the scheduler and the client, which share this process."""
    graph = cl.ChungLu(cl.power_law(10**6, exponent=2.5, mean_degree=10), seed=1)
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback):
        few = graph.summarize(partitions=8)
        before = time.process_time()
        seconds, many = timed(graph.summarize, partitions=tasks)
        cost = (time.process_time() - before) / tasks
    assert many.fingerprint == few.fingerprint
    print(f"{tasks:,} partitions took {seconds:.1f} s; a task costs {1000 * cost:.2f} ms.\n")
    return cost


def simulate(seconds, workers, planning, task_cost):
    free = [0.0] * workers
    for number, duration in enumerate(seconds, 1):
        heapq.heapreplace(free, max(free[0], number * task_cost) + duration)
    return planning + max(free)


def planning_seconds(weights, partitions, scheme="ucp"):
    return timed(lambda: cl.ChungLu(weights).plan(partitions=partitions, scheme=scheme))[0]


def sampled_seconds(graph, partitions, samples):
    """Time some partitions, spread evenly; the others go by their cost at the rates nearby."""
    planned = graph.plan(partitions=partitions).partitions
    sampler, costs = graph._model.sampler(LocalRunner()), np.array([p.cost for p in planned])
    chosen = np.unique(np.linspace(0, partitions - 1, samples).astype(int))
    seconds = [tally_partition(None, sampler, planned[index])["seconds"] for index in chosen]
    return costs * np.interp(np.arange(partitions), chosen, seconds / costs[chosen])


def strong(ax, repeats, task_cost):
    rows = []

    def add(name, weights, scheme, seconds):
        planning = planning_seconds(weights, len(seconds), scheme)
        # With fewer workers, neighbouring partitions are one task, or for rrp every P-th.
        order = "F" if scheme == "rrp" else "C"
        tasks = [seconds.reshape(count, -1, order=order).sum(axis=1) for count in WORKERS]
        times = np.array([simulate(each, len(each), planning, task_cost) for each in tasks])
        ax.plot(WORKERS, times[0] / times, marker="o", markersize=3, label=f"{name}, {scheme}")
        best = f"{(times[0] / times).max():.0f} at {WORKERS[times.argmin()]}"
        rows.append((name, scheme, f"{times[0]:,.1f} s", f"{times[0] / times[-1]:.1f}", best))

    for name, weights in paper_inputs().items():
        graph = cl.ChungLu(weights, seed=1)
        for scheme in SCHEMES if name == "Twitter" else ["ucp"]:
            options = {"partitions": WORKERS[-1], "scheme": scheme}
            add(name, weights, scheme, partition_seconds(graph, repeats, **options))
    largest = cl.power_law(10**9, exponent=2.5, mean_degree=498)
    seconds = sampled_seconds(cl.ChungLu(largest, seed=1), WORKERS[-1], samples=12)
    add("249 billion edges", largest, "ucp", seconds)
    ax.plot(WORKERS, WORKERS, "k:", label="ideal")
    ax.set(title="Strong scaling (simulated)", ylabel="speed-up", yscale="log")
    print_table(("", "scheme", "one worker", "speed-up at 1,024", "best"), rows)


def weak(ax, task_cost):
    """The paper's load: 10^6 nodes and 10^8 edges for each worker."""
    laws = {
        "equal weights": lambda nodes: cl.constant(nodes, mean_degree=200),
        "power law": lambda nodes: cl.power_law(nodes, exponent=2.5, mean_degree=200),
    }
    rows, counts = [], WORKERS[::2]
    for name, law in laws.items():
        times = []
        for count in counts:
            weights = law(count * 10**6)
            seconds = sampled_seconds(cl.ChungLu(weights, seed=1), count, samples=4)
            times.append(simulate(seconds, count, planning_seconds(weights, count), task_cost))
        ax.plot(counts, times, marker="o", label=name)
        rows.append((name, *(f"{seconds:.2f} s" for seconds in times)))
    ax.set(title="Weak scaling (simulated)", ylabel="seconds", ylim=(0, None))
    print_table(("workers", *counts), rows)


def scaling(repeats):
    task_cost = cost_of_a_task()
    page, axes = figure(1, 2)
    strong(axes[0], repeats, task_cost)
    weak(axes[1], task_cost)
    for ax in axes:
        ax.set(xscale="log", xlabel="workers")
        ax.legend(frameon=False, fontsize=8)
    save(page, "scaling")


if __name__ == "__main__":
    main(__doc__, {"scaling": scaling}, repeats=2)
