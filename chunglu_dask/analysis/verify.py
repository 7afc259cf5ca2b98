"""Judging a dataset: its files, the edges in them, and their statistics."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.delayed import delayed

from chunglu_dask.analysis.columns import edge_column_problems, vertex_column_problems
from chunglu_dask.analysis.degrees import Counters
from chunglu_dask.analysis.likeness.clustering import sampled_mean_clustering
from chunglu_dask.analysis.passes import EdgeSource
from chunglu_dask.analysis.scan import EdgeScanner, Scan, scan_vertices
from chunglu_dask.analysis.statistics import degree_problems, edge_count_problems
from chunglu_dask.arrays import Edges, Ints
from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.cluster.tasks import mapped, tree_reduce
from chunglu_dask.errors import InputError
from chunglu_dask.jobs.edge_columns import edge_columns
from chunglu_dask.jobs.files import file_problems
from chunglu_dask.jobs.rebuild import FROM_NONSENSE, recorded_model, sampled_partitions
from chunglu_dask.jobs.recipe import record_of, recorded_numbering, weight_column
from chunglu_dask.jobs.stream import as_hex, tally_partition
from chunglu_dask.models.common.sums import add_digests
from chunglu_dask.models.interface import AnyModel, EdgeTest, StoredGraph
from chunglu_dask.models.producer import producer_named
from chunglu_dask.models.sampler import Sampler
from chunglu_dask.partition import Partition
from chunglu_dask.plurals import how_many
from chunglu_dask.storage.contents import REBUILD_ADVICE, is_sealed
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import EdgeFile, Json, Manifest, files_of_side
from chunglu_dask.storage.reader import read_edges
from chunglu_dask.weights.membership import without_community_name

_CAN_BE_MADE = "The manifest describes a graph that can be made"


@dataclass(frozen=True)
class Verification:
    """The verdict on a dataset. It is true if the dataset passed."""

    #: Each check that was made, with the problems that it found.
    checks: dict[str, list[str]]

    @property
    def problems(self) -> list[str]:
        """All that is wrong, in words."""
        return [problem for problems in self.checks.values() for problem in problems]

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong."""
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        """Return what `chunglu verify --json` prints."""
        return {"ok": self.ok, "problems": self.problems, "checks": self.checks}

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(
            f"{'FAILED' if problems else 'ok':<6}  {check}"
            + "".join(f"\n          {problem}" for problem in problems)
            for check, problems in self.checks.items()
        )

    def __repr__(self) -> str:
        if self.ok:
            return f"<Verification: all {len(self.checks)} checks passed>"
        problems = how_many(len(self.problems), "problem")
        return f"<Verification: {problems}, the first: {self.problems[0]}>"


def verify(folder: Location, manifest: Manifest, runner: Runner) -> Verification:
    """Make every check, stopping only where a failure leaves the rest without meaning."""
    checks: dict[str, list[str]] = {}
    try:
        checks.update(_checks(folder, manifest, runner))
    except FROM_NONSENSE as error:
        if isinstance(error, InputError) or not checks or is_sealed(folder):
            raise
        checks[_CAN_BE_MADE] = [f"its model fails on these files ({error!r})"]
    of_files, *others = checks.values()
    first = next(filter(None, others), None)
    if first and not of_files and REBUILD_ADVICE not in first[0] and not is_sealed(folder):
        first[0] += f". The files are as listed, so the manifest may be damaged. {REBUILD_ADVICE}"
    return Verification(checks)


def stored_edges(folder: Location, manifest: Manifest) -> EdgeSource:
    """Return a dataset's edges as a source."""
    files = [folder / entry.path for entry in manifest.edges]
    read = functools.partial(read_edges, manifest.recipe)
    return EdgeSource(recorded_numbering(manifest), read, files, manifest.num_edges)


def stored_graph(folder: Location, manifest: Manifest, runner: Runner) -> StoredGraph:
    """Return a dataset as a model's own checks see it."""
    source = stored_edges(folder, manifest)

    def add_up(function: Callable[[Ints, Ints], Any]) -> Any:
        tasks = mapped(functools.partial(_sum_over, source.read, function), source.pieces)
        return runner.compute([tree_reduce(_sum, tasks)])[0]

    def mean_clustering() -> tuple[float, float]:
        value, error = sampled_mean_clustering(source, runner, manifest.seed)
        return value, error or 0.0

    return StoredGraph(record_of(folder, manifest), add_up, runner, mean_clustering)


def _sum_over(
    read: Callable[[Location], Iterator[Edges]], function: Callable[..., Any], file: Location
) -> Any:
    return sum(function(src, dst) for src, dst in read(file))


def _sum(*values: Any) -> Any:
    return sum(values)


def _checks(
    folder: Location, manifest: Manifest, runner: Runner
) -> Iterator[tuple[str, list[str]]]:
    problems = file_problems(folder, manifest, runner)
    yield "Every file is there, with its size and checksum, and no other", problems
    if problems:
        return
    problems = _vertex_problems(folder, manifest, runner)
    yield "The vertices have every id and the recorded weights", problems
    if problems:
        return

    producer_named(manifest.recipe.model)  # one that is not known here is no fault of the dataset
    try:
        model = recorded_model(folder, record_of(folder, manifest), runner)
    except InputError as error:
        yield _CAN_BE_MADE, [str(error)]
        return
    sampler = model.sampler(runner, invertible=True)
    counters = Counters(model.numbering).opened() if runner.is_local else None  # spares a pass
    test = model.edge_test(runner)
    scans, failures, remade = _scan_edges(folder, manifest, model, sampler, counters, test, runner)
    problems = [problem for scan in scans for problem in scan.problems]
    simple = "" if model.repeats else " no pair repeats,"
    yield f"Ids are in range,{simple} and loops are as asked for", problems
    if not all(scan.countable for scan in scans):
        return

    num_edges = sum(scan.num_edges for scan in scans)
    fingerprint = as_hex(add_digests([int(scan.fingerprint, 16) for scan in scans]))
    totals = {
        "num_edges": num_edges,
        "fingerprint": fingerprint,
        "num_nodes": model.numbering.num_nodes,
        "dropped_edges": model.dropped_edges(num_edges),
    }
    problems = [
        f"the graph has {key} {value}, but the manifest says {getattr(manifest, key)}"
        for key, value in totals.items()
        if value != getattr(manifest, key)
    ]
    if not problems and [each.num_edges for each in manifest.partitions] != [
        scan.num_edges for scan in scans
    ]:
        problems = ["the manifest's partitions don't have the numbers of edges of their files"]
    yield "The totals are the manifest's", problems
    if remade:
        yield (
            f"{len(remade)} of {how_many(len(scans), 'partition')}, made again, "
            f"{'has' if len(remade) == 1 else 'have'} the same edges",
            [
                f"{manifest.edges[index].path} does not hold the edges that the seed gives"
                for index, again in remade.items()
                if again["fingerprint"] != scans[index].fingerprint
            ],
        )
    if columns := edge_columns(model, manifest.recipe.layout):
        giver = "model" if manifest.recipe.edge_columns else "seed"
        yield (
            f"Each edge has the {_listed(columns.fields.names)} that the {giver} gives",
            edge_column_problems(folder, manifest, sampler, columns, runner),
        )
    yield "The number of edges fits the model", edge_count_problems(model, num_edges)
    bands, nodes = degree_problems(model, stored_edges(folder, manifest), runner, counters)
    yield "The degrees fit the model in each band of weights", bands
    yield "Each node's degree fits the model", nodes
    if names := without_community_name(model.vertex_attributes):
        problems = vertex_column_problems(folder, manifest, model, runner)
        yield f"Each vertex has its {_listed(names)}", problems
    if test:
        yield test.title, [how_many(failures, *test.fault)] * bool(failures)
    yield from model.checks(stored_graph(folder, manifest, runner)).items()


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _vertex_problems(folder: Location, manifest: Manifest, runner: Runner) -> list[str]:
    recipe, numbering = manifest.recipe, recorded_numbering(manifest)
    problems = []
    for side, recorded in enumerate(recipe.sides):
        entries = files_of_side(manifest.vertices, recipe.kind, side)
        column = weight_column(recipe.kind, side)
        starts = np.cumsum([0] + [entry.rows for entry in entries]).tolist()
        results = runner.compute(
            [
                delayed(scan_vertices)(folder / entry.path, entry, numbering, side, start, column)
                for entry, start in zip(entries, starts, strict=False)
            ]
        )
        found = [problem for _, problem in results if problem]
        digest = as_hex(add_digests([digest for digest, _ in results]))
        if not found and digest != recorded.weights_digest:
            found = [f"the {column}s in vertices/ are not those that the manifest records"]
        problems += found
    return problems


def _scan_edges(
    folder: Location,
    manifest: Manifest,
    model: AnyModel,
    sampler: Sampler,
    counters: Counters | None,
    test: EdgeTest | None,
    runner: Runner,
) -> tuple[Sequence[Scan], int, dict[int, Json]]:
    """Return each file's scan, how many edges fail `test`, and some partitions' tallies anew."""
    entries, partitions = manifest.edges, manifest.partitions
    chosen = sampled_partitions(manifest)
    if manifest.stream_version != model.stream_version:  # one that this release can't make
        chosen = []
    work = manifest.num_edges * (1 + len(chosen) / len(entries))
    with runner.tracking("Checking edges", work) as meter:
        scanner = functools.partial(
            EdgeScanner, sampler, recipe=manifest.recipe, repeats=model.repeats
        )
        scan = functools.partial(scan_file, folder, scanner, meter, counters, test)
        scans, failures = zip(
            *runner.map(scan, [*zip(entries, partitions, strict=True)]), strict=True
        )
        make_again = functools.partial(tally_partition, meter, sampler)
        again = runner.map(make_again, [partitions[index] for index in chosen])
    return scans, sum(failures), dict(zip(chosen, again, strict=True))


def scan_file(
    folder: Location,
    scanner: Callable[[Partition], EdgeScanner],
    meter: Meter,
    counters: Counters | None,
    test: EdgeTest | None,
    part: tuple[EdgeFile, Partition],
) -> tuple[Scan, int]:
    """Scan one partition's file, and count its edges that fail `test`."""
    (entry, partition), failures = part, []

    def on_edges(src: Ints, dst: Ints) -> None:
        if counters:
            counters.add(src, dst)
        if test:
            failures.append(test.failures(src, dst))

    return scanner(partition).scan(folder / entry.path, entry, meter, on_edges), sum(failures)
