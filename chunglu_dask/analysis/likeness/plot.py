"""Two graphs laid over each other. All is per node, so graphs of any two sizes can coincide."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chunglu_dask.analysis.likeness.degree_table import END_NAMES, Curve
from chunglu_dask.analysis.likeness.profile import Profile
from chunglu_dask.analysis.plots import BLUE, GREY, ORANGE, new_figure
from chunglu_dask.arrays import Ints
from chunglu_dask.choices import BIPARTITE
from chunglu_dask.errors import InputError, require

#: A broad pale line under a thin dark one, so that both show where they coincide.
_STYLES = {
    "original": {"color": ORANGE, "linewidth": 4.5, "alpha": 0.55, "markersize": 7},
    "other": {"color": BLUE, "linewidth": 1.4, "markersize": 3},
}
_SIDE_LINES = ("solid", (0, (2, 1)))
_DEGREE_NAMES = {"out": "out-degree", "in": "in-degree", "left": "left", "right": "right"}
_PANELS = 4


def plot_profiles(kind: str, profiles: Mapping[str, Profile], ax: Any = None) -> Any:
    """Draw the four panels, on `ax` if given, and return the Matplotlib figure."""
    axes = list(np.ravel(new_figure(9.6, 7.2).subplots(2, 2) if ax is None else ax))
    if len(axes) < _PANELS:
        raise InputError(f"ax must have an axis for each of {_PANELS} panels.")
    degrees, clustering, neighbours, cores = axes[:_PANELS]
    sides = dict(zip(dict.fromkeys(END_NAMES[kind]), _SIDE_LINES, strict=False))
    for role, profile in profiles.items():
        steps, points = {**_STYLES[role], "drawstyle": "steps-pre"}, _STYLES[role] | {"marker": "o"}
        for side, line in sides.items():
            label = role if len(sides) == 1 else f"{role}, {_DEGREE_NAMES[side]}"
            _draw(degrees, _tail(*profile.histograms[side]), label=label, linestyle=line, **steps)
            _draw(neighbours, profile.neighbour_degrees[side], linestyle=line, **points)
        if profile.clustering_by_degree and kind != BIPARTITE:
            _draw(clustering, profile.clustering_by_degree, **points)
        if profile.cores is not None:
            _draw(cores, _tail(np.arange(len(profile.cores)), profile.cores), **steps)

    _label(degrees, "Degrees", "degree", "share of nodes with at least that")
    _label(clustering, "Clustering", "degree", "mean clustering", y_scale="linear")
    _label(neighbours, "Neighbours", "degree", "neighbours' mean degree", y_scale="linear")
    _label(cores, "Cores", "core number", "share of nodes with at least that")
    degrees.legend(frameon=False)
    if kind == BIPARTITE:
        _remark(clustering, "A bipartite graph has no triangles.")
    if lacking := [role for role, profile in profiles.items() if profile.cores is None]:
        _remark(cores, f"Not computed for the {' and the '.join(lacking)}.")
    return degrees.figure


def _tail(values: Ints, counts: Ints) -> Curve:
    """Return the share of nodes with at least each value, from 1 on."""
    shares = np.cumsum(counts[::-1])[::-1] / counts.sum()
    shown = (values > 0) & (counts > 0)
    values, shares = values[shown], shares[shown]
    return Curve(np.append(np.ones_like(shares[:1]), values), np.append(shares[:1], shares))


def _draw(ax: Any, curve: Curve, **style: Any) -> None:
    ax.plot(curve.degrees, curve.values, **style)


def _label(ax: Any, title: str, x: str, y: str, y_scale: str = "log") -> None:
    ax.set(title=title, xlabel=x, ylabel=y)
    if any(len(line.get_xdata()) for line in ax.lines):
        ax.set(xscale="log", yscale=y_scale)
        _plain_numbers(ax.xaxis)
        if y_scale == "linear":  # from just below 0, so that a line of zeros shows
            top = 1.08 * max(line.get_ydata().max(initial=0) for line in ax.lines) or 1
            ax.set_ylim(-0.03 * top, top)
    else:
        ax.set(xticks=[], yticks=[])


def _plain_numbers(axis: Any) -> None:
    """Label a log axis 20 and 1000, not with powers of ten."""
    ticker = require("matplotlib.ticker", "plot")
    axis.set_major_formatter(ticker.LogFormatter())
    axis.set_minor_formatter(ticker.LogFormatter(minor_thresholds=(2, 0.5)))


def _remark(ax: Any, text: str) -> None:
    ax.text(0.03, 0.04, text, transform=ax.transAxes, color=GREY)
