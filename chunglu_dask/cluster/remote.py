"""Running graphs of tasks on a `distributed.Client`, without ever waiting for ever."""

import contextlib
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, ClassVar

import distributed
from distributed.core import Status

from chunglu_dask.cluster.progress import Progress
from chunglu_dask.cluster.runner import POLL_SECONDS, Meter, Runner
from chunglu_dask.cluster.settings import seconds
from chunglu_dask.errors import InputError, RunError

_REPORT_SECONDS = 0.5
_HEADCOUNT_SECONDS = 2.0


class ClientRunner(Runner):
    """The workers of a Dask cluster. Making one waits for a worker and checks all versions."""

    is_local = False

    def __init__(self, client: Any) -> None:
        if not isinstance(client, distributed.Client):
            raise InputError(f"client is {client!r:.60}, but must be a distributed.Client.")
        if client.status != "running":
            raise RunError(f"The Dask client is {client.status}. Connect again.")
        self.client = client
        self._timeout = seconds()
        self._staffed_at = time.monotonic()
        while not self._headcount():
            time.sleep(POLL_SECONDS)
        self._check_versions()

    @property
    def threads(self) -> int:
        return max(self._headcount(), 1)

    def compute(self, tasks: Sequence[Any]) -> list[Any]:
        with warnings.catch_warnings():
            # Weights that are in the client's memory travel in the graph, on purpose: unlike
            # scattered data they then outlive a worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = self.client.compute(list(tasks))
        try:
            self._wait(futures)
            return list(self.client.gather(futures))
        except distributed.KilledWorker as error:
            raise RunError(f"Workers keep dying, perhaps for lack of memory: {error}") from None
        except CancelledError:
            raise RunError("The cluster stopped, or cancelled the run, before the end.") from None
        finally:
            for future in futures:  # the scheduler drops whatever is still to do
                future.release()

    def on_workers(self, function: Callable[..., Any], *args: Any) -> dict[str, Any]:
        # A worker that has just died is no reason to stop; its tasks go to the others.
        results = self.client.run(function, *args, on_error="return")
        return {name: value for name, value in results.items() if not isinstance(value, OSError)}

    @contextlib.contextmanager
    def _meter(self, progress: Progress) -> Iterator[Meter]:
        topic = f"chunglu-progress-{uuid.uuid4().hex}"
        self.client.subscribe_topic(topic, lambda event: progress.add(event[1]))
        try:
            yield _EventMeter(topic)
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self.client.unsubscribe_topic(topic)

    def _wait(self, futures: list[Any]) -> None:
        """Return when all of `futures` are done; raise as soon as one has failed."""
        counted_at = self._staffed_at = time.monotonic()
        pause = 0.002
        while futures := [future for future in futures if future.status != "finished"]:
            for future in futures:
                if future.status in ("error", "cancelled"):
                    future.result()
            if time.monotonic() - counted_at > _HEADCOUNT_SECONDS:
                self._headcount()
                counted_at = time.monotonic()
            self._show_progress()
            time.sleep(pause := min(1.2 * pause, POLL_SECONDS))

    def _headcount(self) -> int:
        """Return the cluster's threads; raise if there have been none for too long."""
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            threads = sum(self.client.nthreads(callback_timeout=self._timeout).values())
        except (OSError, AttributeError) as error:
            raise RunError(f"Lost the scheduler: {error}") from None
        if threads:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > self._timeout:
            raise RunError(
                f"The cluster has had no workers for {self._timeout:g} s. If they are still "
                "queued, wait longer with --timeout or the setting chunglu.timeout."
            )
        return int(threads)

    def _check_versions(self) -> None:
        def versions() -> str:  # nested, so that it travels as code: a worker may lack the package
            try:
                import pyarrow

                from chunglu_dask.versions import __version__
            except ImportError as error:
                return f"no {error.name}"
            return f"chunglu-dask {__version__} and pyarrow {pyarrow.__version__}"

        ours = versions()
        for worker, theirs in self.on_workers(versions).items():
            if theirs != ours:
                raise RunError(
                    f"Worker {worker} has {theirs}, but this process has {ours}. "
                    "Install the same versions everywhere."
                )


class _EventMeter:
    """Sends a worker's counts to the client, at most twice a second."""

    _lock = threading.Lock()
    #: For each run seen by this process: the edges not yet reported, and when some last were.
    _unreported: ClassVar[dict[str, tuple[int, float]]] = {}

    def __init__(self, topic: str) -> None:
        self.topic = topic

    def __call__(self, edges: int) -> None:
        with self._lock:
            owed, reported_at = self._unreported.get(self.topic, (0, 0.0))
            if time.monotonic() - reported_at < _REPORT_SECONDS:
                self._unreported[self.topic] = (owed + edges, reported_at)
                return
            self._unreported[self.topic] = (0, time.monotonic())
        worker = distributed.get_worker()
        if worker.status in (Status.closing, Status.closed):
            raise distributed.Reschedule  # or a long task would keep the process alive
        worker.log_event(self.topic, owed + edges)
