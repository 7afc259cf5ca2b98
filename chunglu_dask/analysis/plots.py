"""Pictures of degrees, of plans and of tables."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chunglu_dask.analysis.degree_laws import DegreeLaws, expected_degrees
from chunglu_dask.analysis.degrees import DegreeHistogram
from chunglu_dask.analysis.drawing.axes import BLUE, GREY, ORANGE, label_plainly, new_figure, panels
from chunglu_dask.arrays import Floats
from chunglu_dask.choices import CUTS, DIRECTED
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import require
from chunglu_dask.models.common.sums import Population
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.partition import Partition
from chunglu_dask.plurals import how_many

_BINS_PER_DECADE, _LEAST_BINS = 6, 24
#: A plot of partitions has room for at least this many bars, and up to here labels each.
_LEAST_BARS = 8
#: More partitions than this are drawn as a line, not as bars.
_MOST_BARS = 48


def plot_degrees(
    model: AnyModel, generated: dict[str, DegreeHistogram], runner: Runner, ax: Any = None
) -> Any:
    """Draw requested, expected and generated degrees; a directed graph gets two panels."""
    modes = {"out": [0], "in": [1]} if model.sides.kind == DIRECTED else {"all": [0, 1]}
    axes = _axes(ax, len(modes), 5.2)
    for panel, (mode, sides) in zip(axes, modes.items(), strict=True):
        _draw_degrees(panel, model, sides[: len(model.sides)], generated[mode], runner)
        panel.set_xlabel("degree" if mode == "all" else f"{mode}-degree")
    return axes[0].figure


def plot_costs(partitions: Sequence[Partition], scheme: str, ax: Any = None) -> Any:
    """Draw each partition's expected cost."""
    (ax,) = _axes(ax, 1, 3.2)
    costs = np.array([partition.cost for partition in partitions])
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.yaxis.set_major_formatter(short := require("matplotlib.ticker", "plot").EngFormatter(sep=""))
    if len(costs) <= _MOST_BARS:
        bars = ax.bar(np.arange(len(costs)), costs, width=0.6, color=BLUE)
        room = max(_LEAST_BARS - len(costs), 0) / 2 + 0.7
        ax.set_xlim(-room, len(costs) - 1 + room)
        if len(costs) <= _LEAST_BARS:
            ax.bar_label(bars, [short(float(f"{cost:.3g}")) for cost in costs], padding=3)
            ax.set_xticks(np.arange(len(costs)))
    else:
        ax.stairs(costs, np.arange(len(costs) + 1) - 0.5, baseline=None, color=BLUE, linewidth=2)
    ax.axhline(costs.mean(), color=ORANGE, linestyle="--", linewidth=1, label="mean")
    ax.set(xlabel="partition", ylabel="expected cost, in edges")
    largest = f"the largest is {imbalance(partitions):.2f} times the mean"
    ax.set_title(f"Partitions {CUTS[scheme]} ({scheme}):\n{largest}")
    ax.legend(frameon=False, loc="upper right")
    ax.set_ylim(0, 1.35 * (costs.max() or 1))
    return ax.figure


def plot_bars(values: Mapping[str, float], label: str, log: bool = False, ax: Any = None) -> Any:
    """Draw a bar for each name."""
    (ax,) = _axes(ax, 1, 1 + 0.24 * len(values))
    ax.barh(range(len(values)), list(values.values()), log=log and any(values.values()), color=BLUE)
    ax.set_yticks(range(len(values)), [f"{name:.60}" for name in values], parse_math=False)
    ax.set(xlabel=label, ylim=(len(values) - 0.4, -0.6))
    return ax.figure


def imbalance(partitions: Sequence[Partition]) -> float:
    """Return the largest cost over the mean."""
    costs = [partition.cost for partition in partitions]
    return max(costs) * len(costs) / sum(costs) if any(costs) else 1.0


def _axes(given: Any, count: int, height: float) -> list[Any]:
    made = new_figure(6.4 * count, height).subplots(1, count) if given is None else given
    return panels(made, count)


def _draw_degrees(
    ax: Any, model: AnyModel, sides: list[int], generated: DegreeHistogram, runner: Runner
) -> None:
    expected = expected_degrees(model, sides, runner)
    requested = Population(expected.means, expected.counts.astype(np.int64))
    if model.weights_are_requested:
        asked_for = (model.sides.sums()[side].bins.population for side in sides)
        requested = Population(*map(np.concatenate, zip(*asked_for, strict=True)))
    edges = _bin_edges(np.concatenate([requested.weights, generated.degrees]), model.bounds.poisson)
    centres = np.sqrt((edges[:-1] + 0.5) * (edges[1:] - 0.5))

    def draw(nodes: Floats, **style: Any) -> None:
        ax.plot(centres, np.where(nodes >= 0.2, nodes / np.diff(edges), np.nan), **style)

    asked = np.histogram(requested.weights, edges, weights=requested.counts)[0]
    if model.weights_are_requested:
        squares = {"marker": "s", "markersize": 8, "fillstyle": "none", "ls": ""}
        draw(asked, label="requested", color=GREY, **squares)
    draw(expected.nodes_between(edges), label="expected from the model", color=ORANGE)
    made = np.histogram(generated.degrees, edges, weights=generated.counts)[0]
    draw(made, label="generated", color=BLUE, marker="o", markersize=4, ls="")
    ax.set(xlim=(max(edges[0], 0.8), edges[-1]), ylabel="nodes per degree")
    if not (asked.any() or made.any()):
        ax.set_ylim(0.1, 10)
    ax.set(xscale="log", yscale="log")
    label_plainly(ax.xaxis)
    label_plainly(ax.yaxis)
    ax.legend()
    notes = _explanations(model, sides, requested, expected, generated)
    caption = "\n".join(textwrap.fill(note, 88) for note in notes)
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
    ax.annotate(caption, (0, 0), (-30, -42), fontsize=8.5, color=GREY, **place)


def _bin_edges(degrees: Floats, may_vary: bool) -> Floats:
    """Return edges between whole numbers, evenly spaced on a log scale where there is room."""
    shown = degrees[degrees >= 0.5]
    low, high = (max(0.9 * shown.min(), 1), shown.max() + 1) if len(shown) else (1, 2)
    high = 1.1 * high + 1 if may_vary else math.ceil(high)
    bins = max(math.ceil(math.log10(high / low) * _BINS_PER_DECADE), _LEAST_BINS)
    return np.unique(np.round(np.geomspace(low, high, bins + 1))).astype(np.float64) - 0.5


def _explanations(
    model: AnyModel,
    sides: list[int],
    requested: Population,
    expected: DegreeLaws,
    generated: DegreeHistogram,
) -> list[str]:
    unasked = sum(len(model.sides[side]) for side in sides) - int(requested.counts.sum())
    isolated = int(generated.counts[generated.degrees == 0].sum())
    foreseen = unasked + float(expected.nodes_between(np.array([-0.5, 0.5]))[0])
    notes = ["A weight is a mean, around which the degree varies, at most like a Poisson count."]
    if not model.bounds.poisson:
        notes = []
    elif isolated or foreseen >= 0.5:
        notes[0] += (
            " So up to 37% of the nodes of weight 1 get no edge. Degree 0 is off this scale: "
            f"{how_many(isolated, 'node has', 'nodes have')} it "
            f"(about {foreseen:,.0f} expected, {unasked:,} requested)."
        )
    hub, reach = requested.weights.max(initial=0), expected.means.max(initial=0)
    if reach < 0.95 * hub - 1:
        cause, cure = model.why_hubs_starve()
        notes.append(
            f"{cause} starves hubs: the largest asks for {hub:,.0f} neighbours and expects "
            f"{reach:,.0f}. {cure}"
        )
    return notes
