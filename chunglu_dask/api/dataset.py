"""A graph that has been written."""

import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from chunglu_dask.analysis.community_plots import community_figures
from chunglu_dask.analysis.degrees import degree_histograms
from chunglu_dask.analysis.pages import report_page
from chunglu_dask.analysis.plots import plot_degrees
from chunglu_dask.analysis.verify import Verification, stored_edges, stored_graph, verify
from chunglu_dask.api.convert import Contents, Convertible, by_id
from chunglu_dask.api.inputs.own_graphs import OwnGraph, StoredEdges
from chunglu_dask.api.results import Summary
from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import as_numpy
from chunglu_dask.cluster.choose import Client, runner_for
from chunglu_dask.cluster.progress import Progress
from chunglu_dask.cluster.runner import LocalRunner, Meter, Runner, unmetered
from chunglu_dask.cluster.settings import setting
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError, require, yes_or_no
from chunglu_dask.jobs.files import require_sound_files
from chunglu_dask.jobs.rebuild import recorded_model
from chunglu_dask.jobs.recipe import record_of
from chunglu_dask.memory import format_bytes, require_memory
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.models.producer import producer_named
from chunglu_dask.models.table_replica.options import SCRIPT_FORMATS
from chunglu_dask.plurals import how_many
from chunglu_dask.readers import GraphOptions
from chunglu_dask.storage.location import Location, PathLike, StorageOptions, lies_in
from chunglu_dask.storage.manifest import INCOMPLETE, MANIFEST, Json, Manifest
from chunglu_dask.storage.output import output_file, require_free
from chunglu_dask.storage.reader import DatasetReader
from chunglu_dask.storage.snippets import snippets
from chunglu_dask.weights.membership import without_community_name

_COPIED = (
    *("num_nodes", "weight_sum", "expected_edges", "expected_bytes", "scheme"),
    *("partitions", "num_edges", "dropped_edges", "seed", "fingerprint", "seconds"),
)
#: Tells a report of ours from another HTML file: every release writes it near the top.
_REPORT_MARK = b"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n<title>"
#: The memory for one node's attribute in a list: the entry, and the Python object in it.
_ATTRIBUTE_BYTES = 80


class Exported(NamedTuple):
    """Where an export went, and in which format."""

    path: str
    format: str


@explained
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Dataset(Summary, Convertible, OwnGraph):
    """Parquet files under `path`, with the figures of their `manifest` as attributes.

    `resumed_partitions` counts those that `to_parquet` found finished and kept.
    """

    path: str
    resumed_partitions: int
    manifest: Json = field(repr=False)
    _manifest: Manifest = field(repr=False)
    _folder: Location = field(repr=False)

    def edges(self) -> Ints:
        """Return all edges as an (m, 2) int64 array.

        Raises:
            InputError: If it would not fit in memory, or a file is damaged.
        """
        self._require_graph()
        self._require_memory(16, 0, "An array")
        return self._edges([])[0]

    def labels(self) -> list[Any] | None:
        """Return each node's name or id in the input, or None if it had none."""
        return self._attributes(["label"]).get("label")

    def communities(self) -> Ints | None:
        """Return each id's community, or None if the model has no communities.

        Raises:
            InputError: If it would not fit in memory, or a file is damaged.
        """
        if "community" not in (graph := self._reader()).vertex_columns():
            return None
        what = f"An array of the communities of {self.num_nodes:,} nodes"
        require_memory(8 * self.num_nodes, what, 'Use export(path, "communities").')
        communities = np.empty(self.num_nodes, np.int64)
        for batch in graph.vertices(["community"]):
            communities[as_numpy(batch.column("id"))] = as_numpy(batch.column("community"))
        return communities

    def verify(self, client: Client | None = None) -> Verification:
        """Return the verdict on the files, and on whether they hold the graph that the seed gives.

        A sound dataset fails with a chance below 4 in 100,000. Memory is bounded.

        Raises:
            InputError: If its model is not known here. Damage is in the verdict, and raises
                nothing.
        """
        with self._folder.explaining_errors():
            return self._verification(runner_for(client))

    def plot_degrees(self, ax: Any = None, *, client: Client | None = None) -> Any:
        """Draw the requested, expected and generated degrees; return the Matplotlib figure.

        Args:
            ax: Where to draw: one `Axes`, or two for a directed graph. By default a new figure.

        Raises:
            InputError: If a file is damaged.
        """
        self._require_graph()
        require("matplotlib", "plot")
        require_sound_files(self._folder, self._manifest, runner := runner_for(client))
        with self._folder.explaining_errors():
            model = self._model(runner)
            generated = degree_histograms(stored_edges(self._folder, self._manifest), runner)
            return plot_degrees(model, generated, runner, ax)

    def report(
        self,
        path: PathLike,
        *,
        like: Any = None,
        kind: str | None = None,
        reading: GraphOptions | None = None,
        client: Client | None = None,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> Verification:
        """Write one self-contained HTML page of checks, plots and provenance; return the checks.

        Args:
            path: A file, a URL, or "-" for standard output. An earlier report is replaced.
            like: A graph, in any form that `likeness` takes, to hold this one against.
            kind: That of `like`, if not as it declares.
            reading: The options for reading `like`, such as `{"sep": ";"}`.
            overwrite: Replace any other file too.

        Raises:
            InputError: If another file is there and `overwrite` is not set, or as for `likeness`.
        """
        from chunglu_dask.api.inputs.graph_pair import GraphPair  # late, as it brings the readers

        require("matplotlib", "plot")
        target = self._output(path, storage_options)
        require_free(target, overwrite, _is_report)
        pair = None if like is None else GraphPair(like, self, kind, reading or {})
        page = self._page(verification := self.verify(client), pair, client)
        with output_file(target, overwrite, setting("scratch-dir"), _is_report) as file:
            file.write(page.encode(errors="replace"))
        return verification

    def export(
        self,
        path: PathLike,
        format: str | None = None,
        *,
        labels: bool = False,
        weights: bool = True,
        ids_as: str | None = None,
        overwrite: bool = False,
        storage_options: StorageOptions = None,
    ) -> Exported:
        """Write the graph for another program, in bounded memory; return the path and the format.

        Args:
            path: A file, a URL, or "-" for standard output.
            overwrite: Replace a file that is there; in a folder, only an earlier export's.
            format: "edgelist", "mtx" (Matrix Market), "metis", "graphml", "el" or "wel" (GAP's);
                or the folders "csr" and "graphalytics". By default the name's suffix decides, and
                else it is an edge list, with a header if it is `.csv` or `.tsv`. A further `.gz`,
                `.bz2`, `.xz` or `.zst` compresses. Three formats have the nodes instead of the
                edges: "communities" (a node and its community on each line), "cmty" (a community's
                members on each line) and "nodes" (a table of all their columns). A dataset
                of tables has only scripts that load it: "sql" for DuckDB, "cypher" for Ladybug.
            labels: Write the nodes' names instead of their ids, where the format can hold them.
            weights: Whether to write the edges' weights, if they have any.
            ids_as: For the formats of nodes: the format of edges whose ids to use. "mtx" and
                "metis" count from 1, and the others from 0, as is the default.

        Raises:
            InputError: If the format can't hold this graph, a file is in the way, or one is
                damaged.
        """
        options = {"labels": labels, "weights": yes_or_no("weights", weights), "ids_as": ids_as}
        return self._export(self._output(path, storage_options), format, overwrite, **options)

    def _verification(self, runner: Runner) -> Verification:
        return verify(self._folder, self._manifest, runner)

    def _page(self, verification: Verification, pair: Any, client: Client | None) -> str:
        """Return the report. `pair` has the graph to hold this one against, if any."""
        tables = {}
        figures = {"Degrees": self.plot_degrees(client=client)} if verification.ok else {}
        if verification.ok:
            runner = runner_for(client)
            stored = stored_graph(self._folder, self._manifest, runner)
            figures.update(community_figures(self._model(runner), stored))
            if pair:
                likeness = pair.likeness(self.seed, runner)
                figures = {"Likeness": likeness.plot(), **figures}
                tables["Likeness"] = likeness._repr_html_()
        if len(self.partitions) > 1:
            figures["Partitions"] = self.plot()
        kind = self._manifest.recipe.kind
        headline = f"{self._size()}, {kind}"
        title = producer_named(self._manifest.recipe.model).title
        name = f"{title} {os.path.basename(self._folder.path)}"
        code = snippets(self.path)
        return report_page(name, headline, verification, figures, tables, self._provenance(), code)

    def _export(
        self, target: Location, format: str | None, overwrite: bool, **options: Any
    ) -> Exported:
        from chunglu_dask.storage.export import export

        if format in SCRIPT_FORMATS:
            raise InputError(
                f"The format {format} is a script that loads a dataset of tables, but "
                f"{self._folder} holds a single graph. Query its edges/, or choose another format."
            )
        scratch = setting("scratch-dir")
        with Progress("Exporting", self.num_edges) as progress:
            graph = self._reader(progress.step)
            chosen = export(
                graph, target, format, overwrite=overwrite, scratch_dir=scratch, **options
            )
        return Exported(str(target), chosen)

    def _require_graph(self) -> None:
        self._manifest.require_graph(str(self._folder))

    def _size(self) -> str:
        return f"{how_many(self.num_nodes, 'node')} and {how_many(self.num_edges, 'edge')}"

    def _reader(self, on_edges: Meter = unmetered) -> DatasetReader:
        self._require_graph()
        return DatasetReader(self._folder, self._manifest, LocalRunner().threads, on_edges)

    def _model(self, runner: Runner) -> AnyModel:
        return recorded_model(self._folder, record_of(self._folder, self._manifest), runner)

    def _contents(self, edge_bytes: int, node_bytes: int, what: str) -> Contents:
        graph = self._reader()
        columns = ["weight"] * graph.weighted + graph.edge_attributes
        self._require_memory(edge_bytes * (1 + len(columns) / 2), node_bytes, what)
        edges, values = self._edges(columns)
        attributes = self._attributes(without_community_name(graph.vertex_attributes()))
        return Contents(graph.kind, graph.side_sizes, edges, attributes, graph.repeats, values)

    def _require_memory(self, edge_bytes: float, node_bytes: int, what: str) -> None:
        require_memory(
            edge_bytes * self.num_edges + node_bytes * self.num_nodes,
            f"{what} of {self.num_edges:,} edges",
            'Query the files, or use export(path, "csr") and map its arrays.',
        )

    def _edges(self, columns: list[str]) -> tuple[Ints, dict[str, pa.ChunkedArray]]:
        graph, start, pieces = self._reader(), 0, []
        edges = np.empty((self.num_edges, 2), np.int64)
        for batch in graph.edge_rows(columns):
            rows = slice(start, start := start + len(batch))
            edges[rows, 0], edges[rows, 1] = map(as_numpy, batch.columns[:2])
            pieces.append(batch.select(columns))
        types = {name: graph.edge_schema.field(name).type for name in columns}
        return edges, {n: pa.chunked_array([p[n] for p in pieces], t) for n, t in types.items()}

    def _attributes(self, wanted: list[str]) -> dict[str, list[Any]]:
        graph = self._reader()
        if not (names := [name for name in wanted if name in graph.vertex_columns()]):
            return {}
        what = f"A list of the {names[0]} of {self.num_nodes:,} nodes"
        require_memory(_ATTRIBUTE_BYTES * len(names) * self.num_nodes, what, "Query vertices/.")
        pieces = (
            (as_numpy(batch.column("id")), {name: batch.column(name) for name in names})
            for batch in graph.vertices(names)
        )
        return by_id(self.num_nodes, pieces)

    def _as_input(self) -> StoredEdges:
        self._require_graph()
        return StoredEdges(self._folder, self._manifest)

    def _output(self, path: PathLike, storage_options: StorageOptions) -> Location:
        target = Location.of(path, storage_options)
        ours = (*self._manifest.folders_to_clear, MANIFEST, INCOMPLETE)
        if any(lies_in(target.url, (self._folder / name).url) for name in ours):
            raise InputError(f"{target} would damage the dataset. Choose another place.")
        return target

    def _facts(self) -> dict[str, str]:
        size = format_bytes(sum(entry.bytes for entry in self._manifest.files))
        recipe = self._manifest.recipe
        numbers = (
            f"{name} {value:,}" if isinstance(value, int) else f"{name} {value:.4g}"
            for name, value in recipe.options.items()
            if type(value) in (int, float)
        )
        switches = (name for name, value in recipe.options.items() if value is True)
        model = ", ".join([recipe.model, recipe.kind, *switches, *numbers])
        facts = {"path": str(self._folder), **super()._facts(), "size": size, "model": model}
        if self.resumed_partitions:
            facts["resumed"] = f"{self.resumed_partitions:,} of the partitions, found finished"
            del facts["time"]  # that of an earlier run, in whole or in part
        return facts

    def _provenance(self) -> dict[str, object]:
        manifest, recipe = self._manifest, self._manifest.recipe
        stated = recipe.to_json() | {"sides": None}
        return {
            **self._facts(),
            "input": "; ".join(source["origin"] or "an array" for source in manifest.inputs),
            "weights_digest": ", ".join(side.weights_digest for side in recipe.sides),
            **{key: _in_words(value) for key, value in stated.items() if value is not None},
            **{
                key: getattr(manifest, key)
                for key in ("created", "stream_version", "format_version")
            },
            "libraries": _in_words(manifest.libraries),
        }


def _in_words(value: object) -> object:
    return ", ".join(f"{k} {v}" for k, v in value.items()) if isinstance(value, dict) else value


def _is_report(head: bytes) -> bool:
    return head.startswith(b"<!doctype html>") and _REPORT_MARK in head


def dataset_from(folder: Location, manifest: Manifest, resumed_partitions: int = 0) -> Dataset:
    """Wrap the manifest of a graph."""
    return Dataset(**fields_of(folder, manifest, resumed_partitions))


def fields_of(folder: Location, manifest: Manifest, resumed_partitions: int) -> dict[str, Any]:
    """Return the fields of any dataset."""
    return {
        **{key: getattr(manifest, key) for key in _COPIED},
        "path": folder.url,
        "resumed_partitions": resumed_partitions,
        "manifest": manifest.to_json(),
        "_manifest": manifest,
        "_folder": folder,
    }
