"""Writing a dataset: afresh, over an old one, on from an interrupted run, or as a repair."""

import datetime
import shutil
import sys
import time
import uuid
from dataclasses import dataclass, replace
from functools import partial

from chunglu_dask.cluster.runner import Runner
from chunglu_dask.errors import InputError, RunError
from chunglu_dask.jobs.files import file_problems, require_shared
from chunglu_dask.jobs.parts import vertex_tasks, write_partition
from chunglu_dask.jobs.plan import expected_bytes, plan_partitions
from chunglu_dask.jobs.recipe import describe, differences
from chunglu_dask.jobs.stream import expected_total, with_results
from chunglu_dask.memory import format_bytes
from chunglu_dask.models.interface import Model
from chunglu_dask.planning.partition import Partition
from chunglu_dask.storage.claim import claimed, inspect
from chunglu_dask.storage.location import Location, lies_in
from chunglu_dask.storage.manifest import INCOMPLETE, TABLES, Json
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.stage import Stage, set_strays_aside
from chunglu_dask.versions import __version__

_LIBRARIES = ("dask", "numba", "numpy", "pyarrow")
_RESUME = "Finished partitions are kept: run the same command again to go on."


@dataclass
class Writing:
    """One call's attempt to bring `folder` to hold `model`."""

    model: Model
    #: Whether the user left the seed open, so that the one in `folder` will do.
    any_seed: bool
    folder: Location
    options: WriteOptions
    overwrite: bool
    runner: Runner
    partitions: int | None
    scheme: str

    def run(self) -> tuple[Json, int]:
        """Return the manifest, and how many partitions were there already."""
        started = time.perf_counter()
        with self.folder.explaining_errors():
            manifest, record = inspect(self.folder)
            # The input is accepted, or not, before anything is written.
            planned = plan_partitions(self.model, self.runner, self.partitions, self.scheme)
            wanted = describe(self.model, self.options, self.runner)
            self._agree_with(record or manifest, wanted)
            if manifest and not self.overwrite and self._is_sound(manifest):
                return manifest, len(manifest["partitions"])
            self._refuse_own_input()
            self.model.sampler(self.runner)
        with self.folder.explaining_errors(_RESUME), claimed(self.folder):
            stage, record = self._open_stage(wanted, planned)
            manifest, kept = self._fill(stage, record, started)
            stage.publish(manifest)
        return manifest, kept

    def _agree_with(self, recorded: Json | None, wanted: Json) -> None:
        if not recorded or self.overwrite:
            return
        if self.any_seed:
            wanted["seed"] = recorded["seed"]
            self.model = replace(self.model, seed=recorded["seed"])
        if changes := list(differences(recorded, wanted)):
            raise InputError(
                f"{self.folder} holds a different graph: {'; '.join(changes)}. "
                "Choose another folder, or replace it with --overwrite (overwrite=True)."
            )

    def _is_sound(self, manifest: Json) -> bool:
        return not (self.folder / INCOMPLETE).exists() and not file_problems(
            self.folder, manifest, self.runner
        )

    def _refuse_own_input(self) -> None:
        for path in self.model.sides.paths():
            if any(lies_in(path, (self.folder / table).url) for table in TABLES):
                raise InputError(
                    f"The weights are read from {path}, which writing {self.folder} would "
                    "remove. Choose another folder."
                )

    def _open_stage(self, wanted: Json, planned: list[Partition]) -> tuple[Stage, Json]:
        manifest, record = inspect(self.folder)  # again, now that no one else can change it
        self._agree_with(record or manifest, wanted)
        earlier = None if self.overwrite else record or manifest
        plan = {"scheme": self.scheme, "partitions": [part.to_dict() for part in planned]}
        size = expected_bytes(self.model, self.options)
        run = {"run": uuid.uuid4().hex, **(earlier or {**wanted, "expected_bytes": size, **plan})}
        stage = Stage(self.folder, run["run"])

        self._require_shared_folder()
        self._require_space(size)
        set_strays_aside(self.folder, manifest)
        if self.overwrite or not record:
            receipts = run.pop("files", [])
            stage.begin(run, receipts, exclusive=not record)
        stage.reopen(discard=self.overwrite)
        return stage, run

    def _require_shared_folder(self) -> None:
        if self.runner.is_local:
            return
        probe = self.folder / INCOMPLETE / f"probe-{uuid.uuid4().hex}"
        probe.fs.pipe_file(probe.path, b"")
        try:
            require_shared(self.runner, probe, self.folder)
        finally:
            probe.remove()

    def _require_space(self, size: int) -> None:
        if self.folder.is_local:
            tables = [self.folder / name for name in (*TABLES, INCOMPLETE)]
            held = sum(table.fs.du(table.path) for table in tables if table.exists())
            free = shutil.disk_usage(self.folder.path).free
            if size - held > free:
                raise RunError(
                    f"{self.folder} needs about {format_bytes(size - held)} more, but its disk "
                    f"has {format_bytes(free)} free."
                )

    def _fill(self, stage: Stage, record: Json, started: float) -> tuple[Json, int]:
        partitions = [Partition.from_dict(part) for part in record["partitions"]]
        sampler = self.model.sampler(self.runner)
        with self.runner.tracking("Writing", expected_total(partitions)) as meter:
            work = partial(write_partition, sampler, stage, self.options, meter)
            results = self.runner.map(work, list(enumerate(partitions)))
            tasks = vertex_tasks(self.model, stage, self.options, self.runner)
            vertex_receipts = self.runner.compute(tasks)
        receipts = [receipt for receipt, _ in results]
        done, fingerprint = with_results(partitions, receipts)
        if record.get("fingerprint", fingerprint) != fingerprint:
            raise RunError(
                f"The repaired graph has the fingerprint {fingerprint}, but the manifest of "
                f"{self.folder} had {record['fingerprint']}. Use --overwrite to start afresh."
            )
        num_edges = sum(receipt["num_edges"] for receipt in receipts)
        dropped = self.model.dropped_edges(num_edges)
        bulky = ("run", "inputs", "model_inputs", "partitions")
        manifest = {
            **{key: value for key, value in record.items() if key not in bulky},
            "num_edges": num_edges,
            **({} if dropped is None else {"dropped_edges": dropped}),
            "fingerprint": fingerprint,
            "seconds": time.perf_counter() - started,
            "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "libraries": _library_versions(),
            "partitions": [partition.to_dict() for partition in done],
            "files": [*receipts, *vertex_receipts],
            **{key: record[key] for key in ("inputs", "model_inputs") if key in record},
        }
        return manifest, sum(kept for _, kept in results)


def _library_versions() -> dict[str, str]:
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES}
    return {"chunglu-dask": __version__, "python": sys.version.split()[0], **versions}
