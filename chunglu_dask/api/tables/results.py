"""What is known of a replica of tables before, and without, reading its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from chunglu_dask.analysis.pages import aligned_table, figures_table
from chunglu_dask.analysis.plots import plot_bars
from chunglu_dask.api.results import Described
from chunglu_dask.memory import format_bytes
from chunglu_dask.storage.manifest import Json, RunRecord
from chunglu_dask.storage.tables.schema import recorded_schemas


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TablePlan(Described):
    """What to expect of a replica of tables.

    `tables` has each one's "rows", "scale", "key" and "parts", by its name. `links` has an entry
    for each "column" of a "table" that refers to a "target": how many "references" lead to a row,
    how many of those are "crossing" between copies, and how many are "dangling". `crossing_share`
    is of the references between copied tables. `cycles_kept` is the least share that stays closed
    of any kind of cycles of three or four.
    """

    tables: dict[str, Json]
    links: list[Json]
    crossing_share: float
    cycles_kept: float
    expected_bytes: int

    @property
    def num_rows(self) -> int:
        """The rows of all tables."""
        return sum(table["rows"] for table in self.tables.values())

    def plot(self, ax: Any = None) -> Any:
        """Draw each table's number of rows, and return the Matplotlib figure.

        Args:
            ax: The `Axes` to draw on. By default a new figure is made.

        Raises:
            ImportError: If Matplotlib is not installed.
        """
        return plot_bars(
            {name: table["rows"] for name, table in self.tables.items()}, "rows", True, ax
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        names = ("num_rows", "expected_bytes", "crossing_share", "cycles_kept", "tables", "links")
        return {name: getattr(self, name) for name in names}

    def _facts(self) -> dict[str, str]:
        facts = {"tables": f"{len(self.tables):,}", "rows": f"{self.num_rows:,}"}
        facts["expected size"] = format_bytes(self.expected_bytes)
        facts["crossing"] = f"{self.crossing_share:.1%} of the references between copied tables"
        if self.crossing_share:
            facts["cycles kept"] = f"at least {self.cycles_kept:.0%} of each kind of three or four"
        return facts

    def __str__(self) -> str:
        return f"{super().__str__()}\n\n{aligned_table(table_rows(self.tables))}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + figures_table(table_rows(self.tables), [])


def planned(record: RunRecord) -> dict[str, Any]:
    """Return the fields of a `TablePlan`."""
    inputs, parts = record.model_inputs, record.recipe.further_tables
    tables = {
        name: {
            "rows": inputs["rows"][name],
            "scale": schema.scale,
            "key": list(schema.key),
            "parts": parts[name],
        }
        for name, schema in recorded_schemas(record.recipe).items()
    }
    others = {name: inputs[name] for name in ("links", "crossing_share", "cycles_kept")}
    return {"tables": tables, **others, "expected_bytes": record.expected_bytes}


def table_rows(tables: Mapping[str, Json]) -> list[list[str]]:
    """Return a line of headings, and one for each table."""
    lines = (
        [
            name,
            *(f"{table[figure]:,}" for figure in ("scale", "rows", "parts")),
            ", ".join(table["key"]) or "-",
        ]
        for name, table in tables.items()
    )
    return [["table", "scale", "rows", "files", "key"], *lines]


def link_rows(links: Sequence[Json]) -> list[list[str]]:
    """Return a line of headings, and one for each column that refers."""
    figures = ("references", "crossing", "dangling")
    lines = (
        [
            f"{each['table']}.{each['column']}",
            each["target"],
            *(f"{each[name]:,}" for name in figures),
        ]
        for each in links
    )
    return [["column", "refers to", *figures], *lines]
