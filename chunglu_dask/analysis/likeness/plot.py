"""Two graphs' curves laid over each other."""

from collections.abc import Mapping
from typing import Any

from chunglu_dask.analysis.drawing.axes import (
    GREY,
    as_label,
    colour,
    label_plainly,
    new_figure,
    panels,
    taking_turn,
)
from chunglu_dask.analysis.likeness.curves import CORES, CURVES, DEGREES
from chunglu_dask.analysis.likeness.degree_table import Curve
from chunglu_dask.choices import BIPARTITE

#: A broad pale line under a thin dark one, so that both show where they coincide.
_STYLES = ({"linewidth": 4.5, "alpha": 0.55, "markersize": 7}, {"linewidth": 1.4, "markersize": 3})
_SIDE_LINES = ("solid", (0, (2, 1)))
_SIDE_NAMES = {"all": "", "out": ", out-degree", "in": ", in-degree"}
_SIDE_NAMES |= {"left": ", left", "right": ", right"}


def plot_curves(kind: str, graphs: Mapping[str, dict[str, dict[str, Curve]]], ax: Any) -> Any:
    """Draw two graphs, by their names, in four panels; return the Matplotlib figure."""
    axes = panels(new_figure(9.6, 7.2).subplots(2, 2) if ax is None else ax, len(CURVES))
    degrees, clustering, neighbours, cores = axes
    with taking_turn(degrees) as turn:
        names = _distinct([*graphs], degrees, turn)
        for number, (name, curves) in enumerate(zip(names, graphs.values(), strict=True)):
            style = {**_STYLES[number], "color": colour(2 * turn + number)}
            for panel, curve in zip(axes, CURVES, strict=True):
                is_tail = curve in (DEGREES, CORES)
                shape = {"drawstyle": "steps-pre"} if is_tail else {"marker": "o"}
                for (side, points), line in zip(curves[curve].items(), _SIDE_LINES, strict=False):
                    label = name + _SIDE_NAMES[side]
                    panel.plot(*points, label=label, linestyle=line, **shape, **style)

    _label(degrees, "Degrees", "degree", "share of nodes with at least that")
    _label(clustering, "Clustering", "degree", "mean clustering", y_scale="linear")
    _label(neighbours, "Neighbours", "degree", "neighbours' mean degree", y_scale="linear")
    _label(cores, "Cores", "core number", "share of nodes with at least that")
    degrees.legend(frameon=False)
    if kind == BIPARTITE and not turn:
        _remark(clustering, "A bipartite graph has no triangles.")
    if lacking := [
        n for n, curves in zip(names, graphs.values(), strict=True) if not curves[CORES]
    ]:
        _remark(cores, f"Not computed: {', '.join(lacking)}.")
    return degrees.figure


def _distinct(names: list[str], ax: Any, turn: int) -> list[str]:
    """Return the names for a legend. One that an earlier result on `ax` has gets a number."""
    taken, labels = set(ax.get_legend_handles_labels()[1]), map(as_label, names)
    return [
        f"{label} ({turn + 1})" if taken & {label + end for end in _SIDE_NAMES.values()} else label
        for label in labels
    ]


def _label(ax: Any, title: str, x: str, y: str, y_scale: str = "log") -> None:
    ax.set(title=title, xlabel=x, ylabel=y)
    if any(len(line.get_xdata()) for line in ax.lines):
        ax.set(xscale="log", yscale=y_scale)
        label_plainly(ax.xaxis)
        if y_scale == "linear":  # from just below 0, so that a line of zeros shows
            top = 1.08 * max(line.get_ydata().max(initial=0) for line in ax.lines) or 1
            ax.set_ylim(-0.03 * top, top)
    else:
        ax.set(xticks=[], yticks=[])


def _remark(ax: Any, text: str) -> None:
    ax.text(0.03, 0.04 + 0.06 * len(ax.texts), text, transform=ax.transAxes, color=GREY)
