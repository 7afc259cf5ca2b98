"""Tables that have been written."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from chunglu_dask.analysis.pages import figures_table, report_page
from chunglu_dask.analysis.plots import plot_bars
from chunglu_dask.analysis.verify import Verification
from chunglu_dask.api.dataset import Dataset, Exported, fields_of
from chunglu_dask.api.tables.results import TablePlan, link_rows, planned, table_rows
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.cluster.settings import setting
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError
from chunglu_dask.jobs.files import file_problems
from chunglu_dask.jobs.recipe import record_of
from chunglu_dask.memory import format_bytes
from chunglu_dask.models.table_replica.checks import table_checks
from chunglu_dask.models.table_replica.model import TableReplicaModel
from chunglu_dask.models.table_replica.options import NOT_TO_SHARE
from chunglu_dask.plurals import how_many
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Manifest, further_folder
from chunglu_dask.storage.snippets import snippets
from chunglu_dask.storage.tables.export import export_script
from chunglu_dask.storage.tables.stored import stored_tables


@explained
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TableDataset(TablePlan, Dataset):
    """A replica of tables, as Parquet files in `path`/tables/NAME, with the figures of its plan.

    `verify`, `report` and `export` work on all tables. What needs a single graph, such as `edges`,
    raises an `InputError`. `num_nodes` and `num_edges` count the tables as a property graph.
    """

    @classmethod
    def _of(cls, folder: Location, manifest: Manifest, resumed_partitions: int = 0) -> Self:
        return cls(**fields_of(folder, manifest, resumed_partitions) | planned(manifest))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        names = (
            "path",
            "seed",
            "fingerprint",
            "seconds",
            "resumed_partitions",
            "num_nodes",
            "num_edges",
        )
        return {name: getattr(self, name) for name in names} | super().to_dict()

    def _verification(self, runner: Runner) -> Verification:
        return Verification(dict(self._checks(runner)))

    def _checks(self, runner: Runner) -> Iterator[tuple[str, list[str]]]:
        folder, manifest = self._folder, self._manifest
        problems = file_problems(folder, manifest, runner)
        yield "Every file is there, with its size and checksum, and no other", problems
        if problems:
            return
        try:
            model = record_of(folder, manifest).producer().prepare(runner)
            assert isinstance(model, TableReplicaModel)
            if (found := model.fingerprint(manifest.recipe.tables)) != self.fingerprint:
                problems = [f"they have the fingerprint {found}, not {self.fingerprint}"]
        except InputError as error:
            problems = [str(error)]
        yield "The source's tables are kept, with sound keys, and give this replica", problems
        if not problems:
            assert isinstance(model, TableReplicaModel)
            yield from table_checks(model, folder, runner).items()

    def _page(self, verification: Verification, pair: Any, client: Any) -> str:
        figures, tables = (
            {"Tables": self.plot()},
            {"Tables": figures_table(table_rows(self.tables), [NOT_TO_SHARE])},
        )
        if self.links:
            shares = {
                f"{each['table']}.{each['column']}": 100
                * each["crossing"]
                / max(each["references"], 1)
                for each in self.links
            }
            figures["Links"] = plot_bars(shares, "references that cross between copies (%)")
            tables["Links"] = figures_table(link_rows(self.links), [])
        name = f"{TableReplicaModel.title} {os.path.basename(self._folder.path)}"
        code = snippets(self.path, further_folder(self._largest_table()), "rows")
        return report_page(
            name, self._size(), verification, figures, tables, self._provenance(), code
        )

    def _export(
        self, target: Location, format: str | None, overwrite: bool, **options: Any
    ) -> Exported:
        for name, default in {"labels": False, "weights": True, "ids_as": None}.items():
            if options[name] != default:
                flag = "--no-weights" if name == "weights" else f"--{name.replace('_', '-')}"
                raise InputError(
                    f"{name} ({flag}) is for a single graph, but {self._folder} holds "
                    "tables. Leave it out."
                )
        with self._folder.explaining_errors():
            tables = stored_tables(self._folder, self._manifest)
        return Exported(
            str(target), export_script(tables, target, format, overwrite, setting("scratch-dir"))
        )

    def _largest_table(self) -> str:
        return max(self.tables, key=lambda name: self.tables[name]["rows"])

    def _size(self) -> str:
        return f"{how_many(self.num_rows, 'row')} in {how_many(len(self.tables), 'table')}"

    def _facts(self) -> dict[str, str]:
        facts = {"path": str(self._folder), **super()._facts()}
        del facts["expected size"]
        facts["size"] = format_bytes(sum(entry.bytes for entry in self._manifest.files))
        facts |= {"seed": str(self.seed), "fingerprint": self.fingerprint}
        if self.resumed_partitions:
            return facts | {"resumed": f"{self.resumed_partitions:,} of the files, found finished"}
        return facts | {"time": f"{self.seconds:,.2f} s"}

    def _provenance(self) -> dict[str, object]:
        hidden = (
            "weights_digest",
            "kind",
            "loops",
            "shuffle_ids",
            "both_directions",
            "further_tables",
        )
        facts = {
            **super()._provenance(),
            **self._facts(),
            "input": self._manifest.origin or "a mapping",
        }
        return {
            name: value
            for name, value in facts.items()
            if name not in hidden and name[:6] != "table "
        }
