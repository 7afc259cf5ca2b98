"""What planning and generating return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

from chunglu_dask.analysis.degrees import DegreeHistogram
from chunglu_dask.analysis.pages import facts_table
from chunglu_dask.analysis.plots import imbalance, plot_costs
from chunglu_dask.choices import CUTS
from chunglu_dask.memory import format_bytes
from chunglu_dask.partition import Partition
from chunglu_dask.plurals import how_many


class Described(ABC):
    """Has a short `repr` and a notebook view, both made from one list of facts."""

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def __repr__(self) -> str:
        facts = ", ".join(f"{name} {value}" for name, value in list(self._facts().items())[:4])
        return f"<{type(self).__name__}: {facts}>"

    def __str__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts))
        return "\n".join(f"{name:<{width}}  {value}" for name, value in facts.items())

    def _repr_html_(self) -> str:
        return facts_table(type(self).__name__, self._facts())


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Described):
    """How a graph's pairs are shared out, and what to expect of a run.

    Each of `partitions` has a `cost`, counted in edges, and its `expected_edges`.
    """

    num_nodes: int
    weight_sum: float
    expected_edges: float
    expected_bytes: int
    scheme: str
    partitions: list[Partition]

    def plot(self, ax: Any = None) -> Any:
        """Draw each partition's cost, and return the Matplotlib figure.

        Args:
            ax: The `Axes` to draw on. By default a new figure is made.

        Raises:
            ImportError: If Matplotlib is not installed.
        """
        return plot_costs(self.partitions, self.scheme, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        values = ((f.name, getattr(self, f.name)) for f in fields(self) if f.repr)
        result = {name: _as_json(value) for name, value in values if value is not None}
        result["partitions"] = result.pop("partitions")  # the long part last
        return result

    def _facts(self) -> dict[str, str]:
        cut = f" {CUTS[self.scheme]}" if len(self.partitions) > 1 else ""
        return {
            "nodes": f"{self.num_nodes:,}",
            "expected edges": f"{self.expected_edges:,.0f}",
            "expected size": format_bytes(self.expected_bytes),
            "partitions": f"{len(self.partitions):,}{cut}",
            "largest cost": f"{imbalance(self.partitions):.3f} times the mean",
        }


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Summary(Plan):
    """A plan that has been carried out: its partitions also have `num_edges` and `seconds`.

    `fingerprint` is a 64-bit digest of the set of edges, in hexadecimal. The histograms are
    there if they were asked for, those of out- and in-degrees for a directed graph only.
    `dropped_edges` counts the loops and repeats that were erased, if the model erases them.
    """

    num_edges: int
    seed: int
    fingerprint: str
    seconds: float
    degree_histogram: DegreeHistogram | None = None
    out_degree_histogram: DegreeHistogram | None = None
    in_degree_histogram: DegreeHistogram | None = None
    dropped_edges: int | None = None

    def _facts(self) -> dict[str, str]:
        planned = super()._facts()
        facts = {
            "nodes": planned["nodes"],
            "edges": f"{self.num_edges:,}",
            "seed": str(self.seed),
            "fingerprint": self.fingerprint,
            "expected edges": planned["expected edges"],
            "partitions": planned["partitions"],
            "time": f"{self.seconds:,.2f} s",
        }
        if self.dropped_edges is not None:
            share = self.dropped_edges / max(self.dropped_edges + self.num_edges, 1)
            dropped = how_many(self.dropped_edges, "loop or repeat", "loops and repeats")
            facts["dropped"] = f"{dropped} ({share:.2%})"
        if self.degree_histogram and self.num_nodes:
            degrees, counts = self.degree_histogram
            facts["largest degree"] = f"{degrees[-1]:,}"
            facts["isolated nodes"] = f"{counts[degrees == 0].sum():,}"
        return facts


def _as_json(value: Any) -> Any:
    if isinstance(value, DegreeHistogram):
        return {"degrees": value.degrees.tolist(), "counts": value.counts.tolist()}
    return [part.to_dict() for part in value] if isinstance(value, list) else value
