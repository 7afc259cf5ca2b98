"""Pictures of an observed graph against the samples of a null model."""

import math
import warnings
import weakref
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from chunglu_dask.analysis.compare.motifs import TRIADS, motif_edges
from chunglu_dask.analysis.compare.statistic import Statistic, shown
from chunglu_dask.analysis.drawing.axes import (
    BLUE,
    GREY,
    ORANGE,
    as_label,
    colour,
    new_figure,
    panels,
    taking_turn,
)
from chunglu_dask.arrays import Floats
from chunglu_dask.errors import InputError, require

_MOST_BINS, _PANELS_ACROSS = 40, 3
#: The share of the null model's samples that a plot's shaded band holds.
_BAND = 0.95
#: An observed value gets a filled marker if its q-value is at most this.
_FINDING = 0.05
#: A vector statistic with more elements than this is drawn as a line without markers.
_MOST_MARKED = 150
#: Up to this many elements, there is room on the axis for every name.
_MOST_NAMED = 50
#: The side of a motif's picture, in points, and where its three or four nodes lie in it.
_MOTIF_POINTS = 24
_TRIANGLE, _SQUARE = [(0, 0), (0.5, 0.9), (1, 0)], [(0, 0), (0, 1), (1, 1), (1, 0)]
#: What a legend calls the parts of a result.
_PARTS = ("observed", "samples", f"{_BAND:.0%} of the samples", "their mean", f"q ≤ {_FINDING}")
_OBSERVED, _SAMPLES, _IN_BAND, _MEAN, _FOUND = _PARTS
#: The figures that were made for one result, and have its title.
_titled: weakref.WeakSet[Any] = weakref.WeakSet()


class _Look(NamedTuple):
    """What tells a result from the others on its axis."""

    #: How many results were drawn there before it.
    turn: int
    #: Empty for a result that stands alone.
    name: str
    samples_colour: str
    observed_colour: str

    @classmethod
    def of(cls, turn: int, name: str | None) -> "_Look":
        if name is None and not turn:
            return cls(0, "", BLUE, ORANGE)
        own = colour(turn + 1 if turn else 0)  # not blue, which the first may have as well
        return cls(turn, f"result {turn + 1}" if name is None else as_label(str(name)), own, own)

    def label(self, part: str) -> str:
        return f"{self.name}: {part}" if self.name else part


def draw(
    statistics: Mapping[str, Statistic],
    ours: Mapping[str, str],
    title: str,
    ax: Any,
    result_name: str | None,
) -> Any:
    """Give each statistic a panel: one of `ax`, or of a new figure. `ours` tells which it is."""
    given = _new_axes(statistics, title) if ax is None else ax
    axes = panels(given, len(statistics), "statistics")
    special = {"motifs": _draw_profile, "rich_club": _draw_rich_club}
    for panel, (name, statistic) in zip(axes, statistics.items(), strict=True):
        usual = _draw_histogram if statistic.index is None else _draw_vector
        with taking_turn(panel) as turn:
            if turn == 1:
                _number_the_first(panel)
            look = _Look.of(turn, result_name)
            special.get(ours.get(name, ""), usual)(panel, name, statistic, look)
    numbers = [a for a, each in zip(axes, statistics.values(), strict=True) if each.index is None]
    if ax is None and numbers and result_name is None:
        legend = numbers[0].get_legend_handles_labels()
        axes[0].figure.legend(*legend, loc="outside lower center", ncols=2)
    return axes[0].figure


def _number_the_first(ax: Any) -> None:
    """Name a result that was drawn to stand alone, now that a second one comes."""
    for artist, label in zip(*ax.get_legend_handles_labels(), strict=True):
        if label in _PARTS:
            figures = f", {ax.get_title()}" if label == _OBSERVED and ax.get_title() else ""
            artist.set_label(f"result 1: {label}{figures}")
    if ax.figure in _titled:  # and its title speaks of the first alone
        ax.figure.suptitle("")
        _titled.discard(ax.figure)
    for legend in ax.figure.legends[:]:  # the one that all histograms of a new figure share
        if {text.get_text() for text in legend.get_texts()} <= set(_PARTS):
            legend.remove()


def _new_axes(statistics: Mapping[str, Statistic], title: str) -> list[Any]:
    """Give each vector a row, and put the numbers in a grid below."""
    vectors = [name for name, each in statistics.items() if each.index is not None]
    numbers = [name for name in statistics if name not in vectors]
    down = math.ceil(len(numbers) / _PANELS_ACROSS)
    across = math.ceil(len(numbers) / down) if numbers else 1
    heights = [3.8] * len(vectors) + [2.8] * down
    figure = new_figure(max(4.4 * across, 8.0 if vectors else 6.4), 0.6 + sum(heights))
    figure.suptitle(title, wrap=True)
    _titled.add(figure)
    grid = figure.add_gridspec(len(heights), across, height_ratios=heights)
    cells = {name: grid[row, :] for row, name in enumerate(vectors)}
    cells |= {name: grid[len(vectors) * across + i] for i, name in enumerate(numbers)}
    return [figure.add_subplot(cells[name]) for name in statistics]


def _draw_histogram(ax: Any, name: str, statistic: Statistic, look: _Look) -> None:
    null = statistic.values[np.isfinite(statistic.values)]
    figures = f"z = {shown(statistic.z, 3)}, p = {shown(statistic.p, 2)}"
    bars: dict[str, Any] = {"color": look.samples_colour, "label": look.label(_SAMPLES)}
    bars["alpha"] = 0.5 if look.name else 1
    ax.autoscale()  # which an earlier result has turned off
    if statistic.sd:
        bins: Any = min(math.isqrt(len(null)) + 2, _MOST_BINS)
        if not (null % 1).any():  # whole numbers, as many of them in each bin
            width = math.ceil((np.ptp(null) + 1) / bins)
            bins = np.arange(null.min() - 0.5, null.max() + width, width)
        # The outline keeps a narrow distribution in sight when the observed value is far off.
        ax.hist(null, bins, edgecolor=look.samples_colour, **bars)
    elif len(null):
        ax.vlines(null[0], 0, len(null), linewidth=8, **bars)
    if statistic.observed is not None:
        label = look.label(f"{_OBSERVED}, {figures}" if look.name else _OBSERVED)
        dashes = "dashed" if look.turn else "solid"  # it may lie on an earlier result's line
        ax.axvline(statistic.observed, color=look.observed_colour, lw=2, ls=dashes, label=label)
    ax.set_xlabel(name, parse_math=False)
    ax.set(ylabel="samples", ylim=(0, None))
    ax.locator_params("x", nbins=5)
    ax.set_title("" if look.name else figures, fontsize=10)
    if look.name:
        _head(ax, "", look, columns=1)


def _draw_profile(ax: Any, name: str, statistic: Statistic, look: _Look) -> None:
    """The significance profile of Milo and others (2004): the z-scores, scaled to length 1."""
    names, z = statistic.index or [], statistic.z
    profile, places = z / (np.sqrt(np.nansum(z * z)) or 1), np.arange(len(z))
    if not look.turn:
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.set_xticks(places, names)
        ax.tick_params("x", length=0, pad=_MOTIF_POINTS + 16)
        for place, motif in enumerate(names):
            _draw_motif(ax, place, motif)
    elif [label.get_text() for label in ax.get_xticklabels()] != names:
        raise InputError(f"ax already shows something other than these {name}. Give another.")
    _draw_observed(ax, places, profile, statistic.q, look)
    for place in np.flatnonzero(np.isnan(z)).tolist():  # all samples are alike
        text = f"seen: {statistic.observed[place]:,.0f}\nnull: {statistic.mean[place]:,.0f}"
        ink = look.observed_colour if look.name else GREY
        ax.text(place, 0.04 + 0.24 * look.turn, text, ha="center", va="bottom", size=7, color=ink)
    ax.set(xlim=(-0.6, len(z) - 0.4), ylim=(-1.05, 1.05), ylabel="normalised z-score")
    ax.grid(True, axis="x", alpha=0.25)
    _head(ax, name, look)


def _draw_motif(ax: Any, place: int, motif: str) -> None:
    """Draw a motif below the axis."""
    boxes, patches = (require(f"matplotlib.{each}", "plot") for each in ("offsetbox", "patches"))
    nodes = _MOTIF_POINTS * np.array(_TRIANGLE if motif in TRIADS else _SQUARE)
    picture, style = (
        boxes.DrawingArea(_MOTIF_POINTS, _MOTIF_POINTS),
        "-|>" if motif in TRIADS else "-",
    )
    for ends in motif_edges(motif):
        look = {"arrowstyle": style, "mutation_scale": 7, "linewidth": 0.8, "color": GREY}
        picture.add_artist(patches.FancyArrowPatch(*nodes[list(ends)], **look))
    for node in nodes:
        picture.add_artist(patches.Circle(node, 1.8, color=BLUE))
    below = {"xybox": (0, -8 - _MOTIF_POINTS / 2), "boxcoords": "offset points", "frameon": False}
    ax.add_artist(
        boxes.AnnotationBbox(picture, (place, 0), xycoords=("data", "axes fraction"), **below)
    )


def _draw_rich_club(ax: Any, name: str, statistic: Statistic, look: _Look) -> None:
    unit = np.where(statistic.mean > 0, statistic.mean, np.nan)
    _draw_curve(ax, np.array(statistic.index), statistic, unit, look)
    ax.set(xlabel="degree k", ylabel="density among degrees above k,\nover the samples' mean")
    _head(ax, name, look)


def _draw_vector(ax: Any, name: str, statistic: Statistic, look: _Look) -> None:
    index = statistic.index or []
    is_axis = all(isinstance(key, Real) for key in index) and index == sorted(index)
    places = np.array(index, float) if is_axis else np.arange(len(index))
    _draw_curve(ax, places, statistic, 1.0, look)
    if not is_axis and len(index) <= _MOST_NAMED:
        names = [f"{key!s:.24}" for key in index]
        upright = sum(map(len, names)) > 60
        ax.set_xticks(range(len(index)), names, rotation=90 * upright, parse_math=False)
    else:
        ax.set_xlabel("element" if is_axis else "place of the element")
    ax.set_ylabel(name, parse_math=False)
    _head(ax, "", look)


def _draw_curve(ax: Any, places: Any, statistic: Statistic, unit: Any, look: _Look) -> None:
    null = np.where(np.isfinite(statistic.values), statistic.values, np.nan)
    with warnings.catch_warnings(action="ignore"):  # of an element that no sample has
        low, high = np.nanquantile(null, [(1 - _BAND) / 2, (1 + _BAND) / 2], axis=0) / unit
    ink = look.samples_colour
    ax.fill_between(places, low, high, color=ink, alpha=0.25, lw=0, label=look.label(_IN_BAND))
    # In a result of one colour, dots tell the mean from the observed curve.
    mean = {"linestyle": "dotted" if look.name else "solid", "label": look.label(_MEAN)}
    ax.plot(places, statistic.mean / unit, color=ink, linewidth=1.2, **mean)
    _draw_observed(ax, places, statistic.observed / unit, statistic.q, look)


def _draw_observed(ax: Any, places: Any, heights: Floats, q: Floats, look: _Look) -> None:
    line = {"color": look.observed_colour, "linewidth": 1.2, "label": look.label(_OBSERVED)}
    if len(places) > _MOST_MARKED:
        ax.plot(places, heights, **line)
        return
    line |= {"marker": "os^D"[look.turn % 4], "markersize": 7 if len(places) < 20 else 4}
    ax.plot(places, heights, markerfacecolor="white", **line)
    if (found := q <= _FINDING).any():
        ax.plot(places[found], heights[found], **line | {"ls": "", "label": look.label(_FOUND)})


def _head(ax: Any, title: str, look: _Look, columns: int = 4) -> None:
    """Put the title and the legend above the panel, where they hide nothing."""
    ax.set_title(title, loc="left", fontsize=10, parse_math=False)
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(look.turn + 1, columns) if look.name else columns,  # a column for each result
        frameon=False,
        borderaxespad=0,
        fontsize=8 if look.name else 9,
    )
