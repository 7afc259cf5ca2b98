"""A graph that has been written."""

import os
from dataclasses import dataclass, field
from typing import Any

from chunglu_dask.analysis.degrees import degree_histograms
from chunglu_dask.analysis.pages import report_page
from chunglu_dask.analysis.plots import plot_degrees
from chunglu_dask.analysis.verify import Verification, stored_edges, stored_graph, verify
from chunglu_dask.api.results import Summary
from chunglu_dask.cluster.choose import runner_for
from chunglu_dask.cluster.progress import Progress
from chunglu_dask.cluster.settings import setting
from chunglu_dask.errors import InputError, require
from chunglu_dask.jobs.files import file_problems
from chunglu_dask.jobs.recipe import model_class, recorded_model
from chunglu_dask.memory import format_bytes
from chunglu_dask.planning.partition import Partition
from chunglu_dask.storage.durable import write_bytes
from chunglu_dask.storage.location import Location, PathLike, StorageOptions, lies_in
from chunglu_dask.storage.manifest import MANIFEST, TABLES, Json, read_manifest
from chunglu_dask.storage.snippets import snippets

_COPIED = (
    *("num_nodes", "weight_sum", "expected_edges", "expected_bytes", "scheme"),
    *("num_edges", "seed", "fingerprint", "seconds"),
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Dataset(Summary):
    """Parquet files under `path`, with the figures of their `manifest` as attributes.

    `resumed_partitions` counts those that `to_parquet` found finished and kept.
    """

    path: str
    resumed_partitions: int
    manifest: Json = field(repr=False)
    _folder: Location = field(repr=False)

    def verify(self, client: Any = None) -> Verification:
        """Check the files, and that they hold a sample of the model: the one that the seed gives.

        A sound dataset fails with a chance below 3 in 100,000. Memory is bounded.
        """
        with self._folder.explaining_errors():
            return verify(self._folder, self.manifest, runner_for(client))

    def plot_degrees(self, ax: Any = None, *, client: Any = None) -> Any:
        """Draw the requested, expected and generated degrees; return the Matplotlib figure.

        `ax` is where to draw: one `Axes`, or two for a directed graph.
        """
        require("matplotlib", "plot")
        runner = runner_for(client)
        with self._folder.explaining_errors():
            if problems := file_problems(self._folder, self.manifest, runner):
                raise InputError(f"{self._folder}: {problems[0]}.")
            model = recorded_model(self._folder, self.manifest)
            model.prepare(runner)
            generated = degree_histograms(stored_edges(self._folder, self.manifest), runner)
            return plot_degrees(model, generated, runner, ax)

    def report(self, path: PathLike, *, client: Any = None) -> Verification:
        """Write one self-contained HTML page of checks, plots and provenance; return the checks."""
        require("matplotlib", "plot")
        target = self._output(path, None)
        verification = self.verify(client)
        figures = {"Degrees": self.plot_degrees(client=client)} if verification.ok else {}
        if verification.ok:
            runner = runner_for(client)
            model = recorded_model(self._folder, self.manifest)
            model.prepare(runner)
            figures.update(model.figures(stored_graph(self._folder, self.manifest, runner)))
        figures["Partitions"] = self.plot()
        kind = self.manifest["recipe"]["kind"]
        headline = f"{self.num_nodes:,} nodes and {self.num_edges:,} edges, {kind}"
        name = f"{model_class(self.manifest).title} {os.path.basename(self._folder.path)}"
        code = snippets(self.path)
        page = report_page(name, headline, verification, figures, self._provenance(), code)
        with target.explaining_errors():
            write_bytes(target, page.encode(errors="replace"), target.parent)
        return verification

    def export(
        self,
        path: PathLike,
        format: str | None = None,
        *,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> None:
        """Write the edges as one text file: "edgelist", "mtx" (Matrix Market) or "metis".

        By default the name decides: `.mtx`, `.metis` or `.graph`, or else an edge list, which
        has a header if it is `.csv` or `.tsv`. A further `.gz`, `.bz2`, `.xz` or `.zst` compresses.
        """
        from chunglu_dask.storage.export import export

        target = self._output(path, storage_options)
        with target.explaining_errors(), Progress("Exporting", self.num_edges) as progress:
            if target.exists() and not overwrite:
                raise InputError(f"{target} exists. Replace it with --overwrite (overwrite=True).")
            export(
                self._folder, self.manifest, target, format, setting("scratch-dir"), progress.step
            )

    def _reading_options(self) -> dict[str, Any]:
        return {} if self._folder.is_local else {"storage_options": self._folder.fs.storage_options}

    def _output(self, path: PathLike, storage_options: StorageOptions) -> Location:
        target = Location.of(path, storage_options)
        if target.is_local and (os.path.isdir(target.path) or not target.parent.exists()):
            raise InputError(f"{target} must name a file in a folder that exists.")
        if any(lies_in(target.url, (self._folder / name).url) for name in (*TABLES, MANIFEST)):
            raise InputError(f"{target} would damage the dataset. Choose another place.")
        return target

    def _facts(self) -> dict[str, str]:
        size = format_bytes(sum(entry["bytes"] for entry in self.manifest["files"]))
        facts = {"path": str(self._folder), **super()._facts(), "size": size}
        if self.resumed_partitions:
            facts["resumed"] = f"{self.resumed_partitions:,} partitions were there already"
        return facts

    def _provenance(self) -> dict[str, object]:
        manifest, recipe = self.manifest, self.manifest["recipe"]
        return {
            **self._facts(),
            "input": "; ".join(source["origin"] or "an array" for source in manifest["inputs"]),
            "weights_digest": ", ".join(side["weights_digest"] for side in recipe["sides"]),
            **{key: value for key, value in recipe.items() if key != "sides"},
            **{key: manifest[key] for key in ("created", "stream_version", "format_version")},
            "libraries": ", ".join(" ".join(pair) for pair in manifest["libraries"].items()),
        }


def dataset_from(folder: Location, manifest: Json, resumed_partitions: int = 0) -> Dataset:
    """Wrap a manifest."""
    try:
        return Dataset(
            **{key: manifest[key] for key in _COPIED},
            partitions=[Partition.from_dict(part) for part in manifest["partitions"]],
            dropped_edges=manifest.get("dropped_edges"),
            path=folder.url,
            resumed_partitions=resumed_partitions,
            manifest=manifest,
            _folder=folder,
        )
    except (KeyError, TypeError) as error:
        raise InputError(f"The manifest of {folder} is damaged: {error!r}.") from None


def open_dataset(path: PathLike, *, storage_options: StorageOptions = None) -> Dataset:
    """Open a finished dataset, at a local path or an fsspec URL. Only its manifest is read."""
    folder = Location.of(path, storage_options)
    with folder.explaining_errors():
        return dataset_from(folder, read_manifest(folder))
