"""A dataset as named tables of parts. A part that is already there and sound is kept."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import pyarrow as pa
from dask.delayed import Delayed, delayed

from chunglu_dask.choices import SCHEMES
from chunglu_dask.cluster.runner import Core, Meter, Runner, unmetered
from chunglu_dask.cluster.tasks import name_of, shared
from chunglu_dask.models.producer import Producer, TableProducer
from chunglu_dask.storage.manifest import (
    RELATIONAL,
    FileEntry,
    Json,
    Recipe,
    RunRecord,
    further_folder,
    part_name,
    table_path,
)
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.parquet.tables import write_table
from chunglu_dask.storage.stage import Stage

Maker = TypeVar("Maker", bound=Producer[Any])
#: Tells, by its path, whether a part is to be written.
Wanted = Callable[[str], bool]


class Part(NamedTuple):
    """One file of a table."""

    path: str
    #: What its table's `write` needs to know of it, or a delayed task that gives that.
    piece: Any
    #: What it adds to the progress.
    expected_rows: float = 0.0


class PartedTable(NamedTuple):
    """Parts, and how each is written."""

    parts: Sequence[Part]
    #: Given a piece, fills a local file, and returns the facts for its receipt.
    write: Callable[[Any, str, Meter], Json]
    #: Whether the pieces are data that is best written by the process that holds it.
    stays_here: bool = False


@dataclass(frozen=True)
class Content(ABC, Generic[Maker]):
    """What a dataset is to hold. Writing, resuming and repair know no more of it than this."""

    #: What its progress is counted in.
    unit: ClassVar[str] = "rows"

    model: Maker
    layout: WriteOptions = field(default_factory=WriteOptions)

    @property
    @abstractmethod
    def origin(self) -> str | None:
        """The name of its input, if that has one."""

    @abstractmethod
    def recipe(self, runner: Runner) -> Recipe:
        """Return the recipe. Until the model is ready it lacks the tables, and is quick to make."""

    @abstractmethod
    def describe(self, runner: Runner) -> RunRecord:
        """Plan a run, and return its record."""

    @abstractmethod
    def totals(self, record: RunRecord, files: Sequence[FileEntry]) -> Json:
        """Return the manifest's fields that follow from the files, with a "fingerprint"."""

    def input_paths(self) -> set[str]:
        """Return the files that the model has yet to read."""
        return set()

    def tables(
        self, record: RunRecord, is_local: bool, runner: Runner, wanted: Wanted
    ) -> list[PartedTable]:
        """Return the tables with their `wanted` parts, in the order in which to write them.

        The model's input comes first: with it, a run can go on without the user's files.
        `is_local` says that the files will stay on this file system.
        """
        inputs = [Part(table_path(name), each) for name, each in self.model.input_tables().items()]
        tables = [PartedTable(inputs, partial(_write_input, self.layout), stays_here=True)]
        # All in one, so that no thread waits for a table to end; and the largest parts first.
        further = self.model.further_tables(runner)
        parts = [
            Part(part_name(further_folder(name), i), (name, i), rows)
            for name in sorted(further, key=lambda name: -max(further[name].rows, default=0))
            for i, rows in enumerate(further[name].rows)
        ]
        writers = {name: table.write for name, table in further.items()}
        tables.append(PartedTable(parts, partial(write_rows, writers, self.layout)))
        return [each._replace(parts=[p for p in each.parts if wanted(p.path)]) for each in tables]


@dataclass(frozen=True)
class RelationalContent(Content[TableProducer[Any]]):
    """Tables, with no graph beside them."""

    @property
    def origin(self) -> str | None:
        return self.model.origin

    def recipe(self, runner: Runner) -> Recipe:
        model = self.model
        further = model.further_tables(runner) if model.is_ready else {}
        return Recipe(
            model=model.name,
            kind=RELATIONAL,
            loops=True,
            options=model.recipe(),
            shuffle_ids=False,
            layout=self.layout,
            sides=[],
            tables=model.input_digests(),
            further_tables={name: len(table.rows) for name, table in further.items()},
        )

    def describe(self, runner: Runner) -> RunRecord:
        model, (nodes, edges) = self.model, self.model.graph_size()
        return RunRecord(
            format_version=model.format_version,
            stream_version=model.stream_version,
            seed=model.seed,
            num_nodes=nodes,
            weight_sum=2.0 * edges,
            expected_edges=float(edges),
            recipe=self.recipe(runner),
            expected_bytes=model.expected_bytes(self.layout),
            scheme=SCHEMES[0],
            partitions=[],
            inputs=[{"origin": model.origin}],
            model_inputs=model.inputs(),
        )

    def totals(self, record: RunRecord, files: Sequence[FileEntry]) -> Json:
        fingerprint = self.model.fingerprint(record.recipe.tables)
        return {"fingerprint": fingerprint, "num_edges": self.model.graph_size()[1]}


def _write_input(layout: WriteOptions, table: pa.Table, path: str, meter: Meter) -> Json:
    return write_table(table, layout, path)


def write_rows(
    writers: Mapping[str, Callable[[int, str, WriteOptions, Meter], Json]],
    layout: WriteOptions,
    piece: tuple[str, int],
    path: str,
    meter: Meter,
) -> Json:
    """Write a part of a further table. The dashboard shows this name."""
    name, part = piece
    return writers[name](part, path, layout, meter)


def write_tables(
    tables: Sequence[PartedTable], stage: Stage, runner: Runner, unit: str
) -> list[tuple[FileEntry, bool]]:
    """Return the receipt of each part, and whether the stage had it already."""
    results: list[tuple[FileEntry, bool]] = []
    total = sum(part.expected_rows for table in tables for part in table.parts)
    with runner.tracking("Writing", total, unit) as meter, runner.overlapping() as core:
        for table in filter(lambda table: table.parts, tables):
            write = _PartWriter(table.write, stage, meter, core)
            if table.stays_here:
                results += map(
                    _PartWriter(table.write, stage, unmetered, operator.call), table.parts
                )
            elif isinstance(table.parts[0].piece, Delayed):
                task = partial(delayed(_write_piece), shared(write))
                results += runner.compute([task(*part) for part in table.parts])
            else:
                results += runner.map(write, table.parts)
    return results


class _PartWriter:
    """The task that puts one part on the stage. It goes by the name of its table's `write`."""

    def __init__(
        self, write: Callable[[Any, str, Meter], Json], stage: Stage, meter: Meter, core: Core
    ) -> None:
        self.write, self.stage, self.meter, self.core = write, stage, meter, core
        self.__name__ = name_of(write)

    def __call__(self, part: Part) -> tuple[FileEntry, bool]:
        def fill(draft: str) -> Json:
            self.meter(0)  # which raises if the run has been given up
            return self.write(part.piece, draft, self.meter)

        self.meter(0)
        if receipt := self.stage.finished(part.path):
            self.meter(round(part.expected_rows))
            return receipt, True
        return self.stage.put(part.path, lambda draft: self.core(partial(fill, draft))), False


def _write_piece(write: _PartWriter, *part: Any) -> tuple[FileEntry, bool]:
    return write(Part(*part))
