"""Running graphs of tasks on a `distributed.Client`, without ever waiting for ever."""

import contextlib
import itertools
import math
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, ClassVar

import distributed
from dask.base import annotate
from distributed.core import Status
from distributed.protocol.pickle import dumps

from chunglu_dask.cluster.progress import Progress
from chunglu_dask.cluster.runner import POLL_SECONDS, Meter, Runner
from chunglu_dask.cluster.settings import seconds
from chunglu_dask.cluster.shifts import deal, shift_seconds, work_shift
from chunglu_dask.cluster.tasks import Sealed, name_of
from chunglu_dask.errors import InputError, RunError

#: Between a worker's reports of progress; longer if all workers would send over 100 a second.
_REPORT_SECONDS, _REPORTS_PER_SECOND = 0.5, 100
#: Between looks at the futures, each of which takes about a microsecond.
_PAUSE_SECONDS, _PAUSE_PER_FUTURE = 0.01, 2e-5
#: A larger function is sent once, and workers fetch it from each other.
_MOST_BYTES_CARRIED = 2**20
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
        with self._running() as futures:
            futures += self.client.compute(list(tasks))
            waiting = list(futures)
            while waiting:
                waiting = self._wait(waiting)
            return list(self.client.gather(futures))

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        name, started = f"{name_of(function)}-{uuid.uuid4().hex}", time.monotonic()
        waiting, numbers = deque(range(len(items))), itertools.count()
        results: dict[int, Any] = {}
        shifts: dict[Any, tuple[str, list[int]]] = {}
        with self._running() as futures:
            carried: Any = Sealed(dumps(function))
            if len(carried.value) > _MOST_BYTES_CARRIED:
                futures.append(carried := self.client.submit(Sealed(carried).open, pure=False))
            while len(results) < len(items):
                busy = {worker for worker, _ in shifts.values()}
                idle = {worker: n for worker, n in self._workers.items() if worker not in busy}
                share = math.ceil((len(items) - len(results)) / (sum(self._workers.values()) or 1))
                if hands := deal(waiting, idle, share):
                    limit = shift_seconds(time.monotonic() - started, len(self._workers))
                    places = {f"{name}-{next(numbers)}": worker for worker in hands}
                    loads = [Sealed(dumps(([items[i] for i in h], limit))) for h in hands.values()]
                    # If a worker is lost, the scheduler gives its shift to another.
                    with annotate(workers=places.get, allow_other_workers=True):
                        new = self.client.map(
                            work_shift, loads, [carried] * len(loads), key=list(places)
                        )
                    futures += new
                    shifts.update(zip(new, hands.items(), strict=True))
                ended = list(shifts.keys() - self._wait(list(shifts)))
                for future, pickled in zip(ended, self.client.gather(ended), strict=True):
                    hand, made = shifts.pop(future)[1], pickle.loads(pickled)
                    results.update(zip(hand, made, strict=False))
                    waiting.extendleft(reversed(hand[len(made) :]))
        return [results[index] for index in range(len(items))]

    def on_workers(self, function: Callable[..., Any], *args: Any) -> dict[str, Any]:
        # A worker that has just died is no reason to stop; its tasks go to the others.
        results = self.client.run(function, *args, on_error="return")
        return {name: value for name, value in results.items() if not isinstance(value, OSError)}

    @contextlib.contextmanager
    def _meter(self, progress: Progress) -> Iterator[Meter]:
        topic = f"chunglu-progress-{uuid.uuid4().hex}"
        self.client.subscribe_topic(topic, lambda event: progress.add(event[1]))
        try:
            yield _EventMeter(topic, max(_REPORT_SECONDS, len(self._workers) / _REPORTS_PER_SECOND))
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self.client.unsubscribe_topic(topic)

    @contextlib.contextmanager
    def _running(self) -> Iterator[list[Any]]:
        """Yield a list for futures, which are released at the end; explain the cluster's errors."""
        futures: list[Any] = []
        self._staffed_at = time.monotonic()
        try:
            with warnings.catch_warnings():
                # Weights that are in the client's memory travel in the graph, on purpose: unlike
                # scattered data they then outlive a worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                yield futures
        except distributed.KilledWorker as error:
            raise RunError(f"Workers keep dying, perhaps for lack of memory: {error}") from None
        except CancelledError:
            raise RunError("The cluster stopped, or cancelled the run, before the end.") from None
        finally:
            for future in futures:  # the scheduler drops whatever is still to do
                future.release()

    def _wait(self, futures: list[Any]) -> list[Any]:
        """Wait a moment, and return the `futures` that are not done. Raise if one has failed."""
        time.sleep(max(_PAUSE_SECONDS, len(futures) * _PAUSE_PER_FUTURE))
        futures = [future for future in futures if future.status != "finished"]
        for future in futures:
            if future.status in ("error", "cancelled"):
                future.result()
        if time.monotonic() - self._counted_at > _HEADCOUNT_SECONDS:
            self._headcount()
        self._show_progress()
        return futures

    def _headcount(self) -> int:
        """Return the cluster's threads; raise if there have been none for too long."""
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            self._workers: dict[str, int] = self.client.nthreads(callback_timeout=self._timeout)
        except (OSError, AttributeError) as error:
            raise RunError(f"Lost the scheduler: {error}") from None
        threads, self._counted_at = sum(self._workers.values()), time.monotonic()
        if threads:
            self._staffed_at = self._counted_at
        elif time.monotonic() - self._staffed_at > self._timeout:
            raise RunError(
                f"The cluster has had no workers for {self._timeout:g} s. If they are still "
                "queued, wait longer with --timeout or the setting chunglu.timeout."
            )
        return threads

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
    """Sends a worker's counts to the client, at most once in `pause` seconds."""

    _lock = threading.Lock()
    #: For each run seen by this process: the edges not yet reported, and when some last were.
    _unreported: ClassVar[dict[str, tuple[int, float]]] = {}

    def __init__(self, topic: str, pause: float) -> None:
        self.topic = topic
        self.pause = pause

    def __call__(self, edges: int) -> None:
        with self._lock:
            owed, reported_at = self._unreported.get(self.topic, (0, time.monotonic()))
            if time.monotonic() - reported_at < self.pause:
                self._unreported[self.topic] = (owed + edges, reported_at)
                return
            self._unreported[self.topic] = (0, time.monotonic())
        worker = distributed.get_worker()
        if worker.status in (Status.closing, Status.closed):
            raise distributed.Reschedule  # or a long task would keep the process alive
        worker.log_event(self.topic, owed + edges)
