"""Alam and Khan's experiments on degrees, balance and the planner. Plots go to docs/images."""

import tempfile
import time

import dask
import numpy as np
from dask.callbacks import Callback
from harness import (
    figure,
    main,
    network,
    paper_inputs,
    print_table,
    real_weights,
    save,
    timed,
)

import chunglu_dask as cl
from chunglu_dask.analysis.plots import imbalance, plot_degrees
from chunglu_dask.choices import SCHEMES
from chunglu_dask.cluster.runner import LocalRunner


def degrees(_):
    """Requested against generated degrees."""
    page, axes = figure(2, 2, height=5.2)
    for ax, (name, weights) in zip(axes, paper_inputs().items(), strict=True):
        graph = cl.ChungLu(weights, seed=1)
        summary = graph.summarize(degree_histogram=True)
        plot_degrees(graph._model, {"all": summary.degree_histogram}, LocalRunner(), ax)
        ax.set_title(f"{name}: {summary.num_edges:,} edges")
    save(page, "degrees")


def partition_seconds(graph, repeats, **options):
    """Return each partition's shortest time on one worker: noise only ever adds to it."""
    with dask.config.set({"chunglu.workers": 1}):
        runs = [graph.summarize(**options) for _ in range(repeats)]
    return np.min([[part.seconds for part in done.partitions] for done in runs], axis=0)


def balance(repeats):
    """Expected cost at 1,024 partitions, and measured time at 64."""
    page, axes = figure(2, 4, height=3.2, width=3.6)
    rows = []
    for column, (name, weights) in enumerate(paper_inputs().items()):
        graph, above, below = cl.ChungLu(weights, seed=1), axes[column], axes[4 + column]
        for scheme in SCHEMES:
            planned = graph.plan(partitions=1024, scheme=scheme).partitions
            costs = np.array([part.cost for part in planned])
            seconds = partition_seconds(graph, repeats, partitions=64, scheme=scheme)
            style = {"linewidth": 1, "zorder": 3 if scheme == "ucp" else 2}
            above.plot(costs / costs.mean(), label=scheme, **style)
            below.plot(seconds / seconds.mean(), **style)
            ratios = f"{imbalance(planned):.4f}", f"{seconds.max() / seconds.mean():.2f}"
            rows.append((name, scheme, *ratios, f"{seconds.sum():.1f}"))
        above.set(title=name, ylabel="expected cost over the mean")
        below.set(ylabel="measured time over the mean")
        for ax in (above, below):
            ax.set(xlabel="partition", yscale="log", ylim=(0.01, None))
    axes[0].legend(frameon=False)
    save(page, "balance")
    header = "", "scheme", "largest cost, of 1,024", "slowest, of 64", "core-seconds"
    print_table(header, rows)

    twitter = cl.ChungLu(network("Twitter"))
    hub = twitter.expected_degrees()[0] / (twitter.expected_edges / 1024)
    print(f"Twitter's hub alone has {hub:.2f} times the edges of a mean partition of 1,024.\n")


def slowest(repeats):
    """UCP's slowest partition, with enough runs to tell it from the noise."""
    rows = []
    for name in ("equal weights", "power law"):
        graph = cl.ChungLu(paper_inputs()[name], seed=1)
        runs = [partition_seconds(graph, 1, partitions=64) for _ in range(7 * repeats)]
        seconds = np.median(runs, axis=0)
        rows.append((name, len(runs), f"{seconds.max() / seconds.mean():.2f}"))
    print_table(("", "runs", "slowest median time of 64, over the mean"), rows)


def round_robin_bound(_):
    """With nodes dealt out, costs differ by at most the largest weight."""
    rows = []
    for name, weights in paper_inputs().items():
        plan = cl.ChungLu(weights, kernel="reference").plan(partitions=1024, scheme="rrp")
        gap = np.ptp([part.cost for part in plan.partitions])
        rows.append((name, f"{gap:,.0f}", f"{weights.degrees[0]:,.0f}"))
    print_table(("", "largest cost less the smallest", "largest weight"), rows)


class TaskTimes(Callback):
    """Times each task of a local run on one worker."""

    def __init__(self):
        super().__init__()
        self.seconds = []

    def _pretask(self, *_):
        self._started = time.perf_counter()

    def _posttask(self, *_):
        self.seconds.append(time.perf_counter() - self._started)


def planner(repeats):
    """The planner's tasks on per-node weights, from reading them to the boundaries."""

    def plan(path, partitions):
        with dask.config.set({"chunglu.workers": 1}), TaskTimes() as tasks:
            graph = cl.ChungLu(cl.read_degrees(path), seed=1)
            seconds = timed(graph.plan, partitions=partitions)[0]
        return seconds, max(tasks.seconds), len(tasks.seconds)

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (10**6, 10**7, 10**8):
            np.save(path := f"{folder}/weights.npy", real_weights(nodes))
            graph = cl.ChungLu(cl.read_degrees(path), seed=1)
            with dask.config.set({"chunglu.workers": 1}):
                whole = timed(graph.summarize, partitions=1024)[0]
            for partitions in (16, 1024, 16384):
                seconds, longest, tasks = np.min(
                    [plan(path, partitions) for _ in range(repeats)], 0
                )
                share = f"{seconds / whole:.0%}" if partitions == 1024 else ""
                figures = int(tasks), f"{1000 * longest:.0f} ms", f"{seconds:.2f} s", share
                rows.append((f"{nodes:,}", f"{partitions:,}", *figures))
    print_table(("nodes", "partitions", "tasks", "longest", "all", "of `summarize`"), rows)


def boundaries(_):
    """The most boundaries in one of P equal chunks of nodes, with the paper's cost e_u + 1."""
    page, (ax,) = figure(1, 1)
    counts, rows = 2 ** np.arange(2, 11), []
    for name, weights in paper_inputs().items():
        graph, most = cl.ChungLu(weights, kernel="reference"), []
        for count in counts.tolist():
            starts = [part.start.row for part in graph.plan(partitions=count).partitions[1:]]
            most.append(np.bincount(np.array(starts) * count // len(weights)).max())
        ax.plot(counts, most, marker="o", label=name)
        rows.append((name, most[-1]))
    ax.plot(counts, np.log2(counts), "k:", label="log P")
    ax.plot(counts, np.log2(counts) ** 2, "k--", label="its square")
    ax.set(xscale="log", yscale="log", xlabel="P", ylabel="most boundaries in one chunk")
    ax.legend(frameon=False)
    save(page, "boundaries")
    print_table(("", "most boundaries in a chunk, P = 1,024"), rows)


if __name__ == "__main__":
    parts = (degrees, balance, slowest, round_robin_bound, planner, boundaries)
    main(__doc__, {part.__name__: part for part in parts})
