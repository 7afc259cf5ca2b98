"""An observed graph's statistics beside those of a null model."""

import textwrap
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from chunglu_dask.analysis.compare import figures
from chunglu_dask.analysis.compare.motifs import MOTIFS
from chunglu_dask.analysis.compare.statistic import EXTRAS, FIGURES, Statistic, shown
from chunglu_dask.analysis.pages import aligned_table, figures_table
from chunglu_dask.analysis.records import csv_text
from chunglu_dask.arrays import Ints
from chunglu_dask.choices import DEGREES, TWO_SIDED
from chunglu_dask.errors import require

#: The columns that `to_frame` and `to_csv` always have.
COLUMNS = ("statistic", "element", *FIGURES)
_DIGITS = (4, 4, 3, 3, 2, 2, 3)
#: Of a vector statistic with more elements than this, only this many are printed: the most extreme.
_MOST_PRINTED = 20
_LARGEST_EFFECTS = "distinct clubs whose ratio, observed over mean, is furthest from 1 as a factor"


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It prints as a table, and `comparison[name]` is one statistic.

    `caveat` says why `p` is not exact, or is None. `remaining_share` is the mean share of the
    source's edges that a sample has too, if `preserve` began with them. `strength_correlation`
    is the samples' mean correlation with the source's strengths, if those are preserved.
    `connected` says that only connected graphs were sampled.
    """

    model: str
    samples: int
    seed: int
    statistics: dict[str, Statistic]
    alternative: str = TWO_SIDED
    preserve: str = DEGREES
    remaining_share: float | None = None
    caveat: str | None = None
    strength_correlation: float | None = None
    connected: bool = False
    #: Which of our own statistics each is, by the name that it has here.
    _ours: dict[str, str] = field(default_factory=dict)
    _remarks: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, key in self._ours.items():
            self.statistics[name] = _with_extras(key, self.statistics[name])

    def __getitem__(self, name: str) -> Statistic:
        return self.statistics[name]

    def to_dict(self) -> dict[str, Any]:
        """Return what `chunglu compare --json` prints: an attribute is left out at its default."""
        stated = {
            name: value
            for name, value in vars(self).items()
            if name[0] != "_" and value != getattr(Comparison, name, ...)
        }
        statistics = {name: each.to_dict() for name, each in stated.pop("statistics").items()}
        return {**stated, "statistics": statistics}

    def to_frame(self) -> Any:
        """Return a pandas data frame, with a row for each number and each element of a vector.

        Its columns are statistic, element, observed, mean, sd, z, p and q. With "rich_club" there
        is also `ratio`, and with "motifs" `common_name`.
        """
        columns = [*COLUMNS, *self._extras]
        frame = require("pandas", "dataframe").DataFrame(self._records(), None, columns, object)
        return frame.astype({name: float for name in columns if name in (*FIGURES, "ratio")})

    def to_csv(self) -> str:
        """Return the same as the text of a CSV file."""
        return csv_text([[*COLUMNS, *self._extras], *self._records()])

    def plot(self, ax: Any = None, *, name: str | None = None) -> Any:
        """Draw the observed graph against the samples, and return the Matplotlib figure.

        A number gets a histogram, motifs a significance profile, and another vector a curve.

        Args:
            ax: An `Axes` for each statistic. By default a new figure is made. A result that is
                drawn over another gets a colour of its own.
            name: What the legend calls this result. Of several on one axis, those with no name
                are numbered.

        Raises:
            InputError: If there are too few axes, or one already shows other motifs.
        """
        title = self._title + "\n(p is not exact with this null model)" * bool(self.caveat)
        return figures.draw(self.statistics, self._ours, title, ax, name)

    def __repr__(self) -> str:
        parts = [self._title, *map(aligned_table, self._tables())]
        if notes := self._notes():
            parts.append(
                "\n".join(textwrap.fill(note, 100, break_on_hyphens=False) for note in notes)
            )
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        *tables, last = self._tables() or [[]]
        remarks = [f"{self._title}.", *self._notes()]
        return "".join(figures_table(rows, []) for rows in tables) + figures_table(last, remarks)

    @property
    def _title(self) -> str:
        kept = f" with the source's {self.preserve.replace('-', ' ')}" * (self.preserve != DEGREES)
        count = f"{self.samples:,}{' connected' * self.connected}"
        return f"Against {count} samples of the {self.model} model{kept}, seed {self.seed}"

    @property
    def _extras(self) -> list[str]:
        present = {name for each in self.statistics.values() for name in each.extras}
        return [name for name in EXTRAS if name in present]

    def _records(self) -> list[tuple[Any, ...]]:
        extras, statistics = self._extras, self.statistics.items()
        return [(name, *row) for name, each in statistics for row in each.rows(extras)]

    def _tables(self) -> list[list[list[str]]]:
        """Return one table for all numbers, if there are any, and one for each vector."""
        numbers, vectors = [["statistic", *FIGURES[:-1]]], []
        for name, statistic in self.statistics.items():
            figures = [*FIGURES, *["ratio"] * (statistic.ratio is not None)]
            rows = statistic.rows(figures[len(FIGURES) :])
            if statistic.index is None:
                numbers.append([name, *map(shown, rows[0][1:-1], _DIGITS)])
                continue
            labels = _labels(statistic)
            cells = [[labels[i], *map(shown, rows[i][1:], _DIGITS)] for i in _printed(statistic)]
            vectors.append([[name, *figures], *cells])
        return [numbers, *vectors] if numbers[1:] else vectors

    def _notes(self) -> list[str]:
        notes = [*filter(None, [self.caveat]), *self._remarks]
        if self.alternative != TWO_SIDED:
            notes.append(f"p is one-sided: it asks if the observed value is {self.alternative}.")
        if (share := self.remaining_share) is not None:
            notes.append(f"A sample has {share:.1%} of the source's edges, on average.")
        if (fit := self.strength_correlation) is not None:
            notes.append(
                f"A sample's strengths correlate with the source's at {fit:.4f}, on average."
            )
        for name, statistic in self.statistics.items():
            undefined = ~np.isfinite(statistic.values.reshape(len(statistic.values), -1))
            if count := undefined.any(axis=1).sum():
                what = name if statistic.index is None else f"Part of {name}"
                notes.append(
                    f"{what} is undefined for {count:,} of the samples, which are left out."
                )
            if len(statistic.index or ()) > _MOST_PRINTED:
                which = "most extreme" if statistic.ratio is None else _LARGEST_EFFECTS
                notes.append(
                    f"{name} has {undefined.shape[1]:,} elements, of which these are the "
                    f"{len(_printed(statistic))} {which}. to_frame(), --csv and --json have all."
                )
        return notes


def _with_extras(key: str, statistic: Statistic) -> Statistic:
    """Add what only our statistic `key` has."""
    if key == "motifs":
        names = [MOTIFS[motif].common_name for motif in statistic.index or ()]
        return replace(statistic, common_name=names)
    if key == "rich_club":
        unit = np.where(statistic.mean > 0, statistic.mean, np.nan)
        return replace(statistic, ratio=statistic.observed / unit)
    return statistic


def _labels(statistic: Statistic) -> list[str]:
    keys = [str(key) for key in statistic.to_dict()["index"]]
    if statistic.common_name is None:
        return keys
    width, pairs = max(map(len, keys)), zip(keys, statistic.common_name, strict=True)
    return [f"{key:{width}}  {name}" for key, name in pairs]


def _printed(statistic: Statistic) -> Ints:
    """Choose the elements of a vector that the table shows."""
    if statistic.ratio is None or len(statistic.p) <= _MOST_PRINTED:
        return np.sort(np.lexsort((-np.abs(statistic.z), statistic.p))[:_MOST_PRINTED])
    # Where no node has the degree k, the club is that of k - 1 again.
    changes = (np.diff(statistic.observed) != 0) | (np.diff(statistic.mean) != 0)
    clubs = np.flatnonzero(np.append(True, changes))
    with np.errstate(divide="ignore", invalid="ignore"):
        effects = np.abs(np.log(statistic.observed / statistic.mean))[clubs]
    return np.sort(clubs[np.argsort(-effects, kind="stable")[:_MOST_PRINTED]])
