"""New figures, their colours and labels, and axes on which several results are drawn."""

import contextlib
import math
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from chunglu_dask.errors import InputError, require

BLUE, ORANGE, GREY = "#1f6fb4", "#e07b00", "#555555"
#: For the results on one axis, in turn. People with the common colour blindnesses tell them apart.
COLOURS = (ORANGE, BLUE, "#009e73", "#882255", "#56b4e9", "#000000", "#999933", "#cc79a7")
#: A logarithmic axis has labels at these multiples of each power of ten, up to a ratio of its ends.
_LABELLED_MULTIPLES = ((20, (1, 1.5, 2, 3, 5, 7)), (1000, (1, 2, 5)), (math.inf, (1,)))

#: For each line or patch of ours, how many results its axis had before its own.
_turns: weakref.WeakKeyDictionary[Any, int] = weakref.WeakKeyDictionary()


def new_figure(width: float, height: float) -> Any:
    """Return a figure that a notebook shows once, as a cell's result."""
    pyplot = require("matplotlib.pyplot", "plot")
    ours = require(f"{__package__}.figure", "plot").TrueTypeFigure
    figure = pyplot.figure(figsize=(width, height), layout="constrained", FigureClass=ours)
    pyplot.close(figure)
    return figure


def panels(given: Any, count: int, what: str = "panels") -> list[Any]:
    """Return the first `count` of the `Axes` that a user gave, in any shape."""
    if len(axes := list(np.ravel(given))) < count:
        raise InputError(f"ax must have an axis for each of {count} {what}.")
    return axes[:count]


def label_plainly(axis: Any) -> None:
    """Give a logarithmic axis short labels, and no more than there is room for."""
    ticker, (low, high) = require("matplotlib.ticker", "plot"), axis.get_view_interval()
    axis.set_minor_formatter(ticker.NullFormatter())
    if (low >= 1e-4 and high <= 1e5) or high <= 1000 * low:  # else powers of ten are shorter
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
        multiples = next(each for ratio, each in _LABELLED_MULTIPLES if high <= ratio * low)
        is_narrow = high < 4 * low
        axis.set_major_locator(
            ticker.MaxNLocator(6) if is_narrow else ticker.LogLocator(subs=multiples)
        )


@contextlib.contextmanager
def taking_turn(ax: Any) -> Iterator[int]:
    """Yield how many results `ax` shows already. What is drawn in the block is one more."""
    before = set(ax.get_children())
    turn = max((_turns[each] + 1 for each in before if each in _turns), default=0)
    yield turn
    _turns.update(dict.fromkeys(set(ax.get_children()) - before, turn))


def colour(number: int) -> str:
    """Return one of `COLOURS`, which begin again after the last."""
    return COLOURS[number % len(COLOURS)]


def as_label(text: str) -> str:
    """Return a user's text so that a legend shows it as it is, and not as a formula or never."""
    return " " * text.startswith("_") + text.replace("$", r"\$")
