"""Running graphs of tasks: what the jobs need of a cluster, and this machine's threads."""

import contextlib
import operator
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import dask.threaded
from dask.system import cpu_count

from chunglu_dask.cluster.progress import Progress
from chunglu_dask.cluster.settings import setting
from chunglu_dask.cluster.tasks import compute_here, mapped
from chunglu_dask.errors import whole_number
from chunglu_dask.memory import keep_freed_memory

Result = TypeVar("Result")
#: A task calls this with the edges of each batch. It raises once the run has been given up.
Meter = Callable[[int], None]
#: Given a worker's name and its answer to a question, this raises if the worker is unfit.
Judge = Callable[[str, Any], None]
#: Calls a function once a CPU core is free. A task waits for storage outside such a call.
Core = Callable[[Callable[[], Any]], Any]
#: How often the thread that waits for tasks wakes, to show progress and to notice Ctrl-C.
POLL_SECONDS = 0.1
#: In a task that starts jobs of its own, the task's meter.
_outer_meter: ContextVar[Meter | None] = ContextVar("outer_meter", default=None)


def unmetered(count: int) -> None:
    """The meter of work that shows no progress."""


class Runner(ABC):
    """A place to run tasks."""

    #: Whether tasks share this process's memory.
    is_local: bool
    _progress: Progress | None = None

    @property
    @abstractmethod
    def threads(self) -> int:
        """How many tasks can run at once now. A cluster may grow or shrink later."""

    @abstractmethod
    def compute(self, tasks: Sequence[Any]) -> list[Any]:
        """Run delayed `tasks` and return their results in order."""

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Call `function` on each item, and return the results in order."""
        return self.compute(mapped(function, items))

    @abstractmethod
    def on_workers(self, function: Callable[..., Any], *args: Any) -> dict[str, Any]:
        """Call `function` in each other process that runs tasks; return results by its name."""

    @abstractmethod
    def require(self, question: Callable[[], Any], judge: Judge) -> None:
        """Put a question to each other process that runs tasks, and to any that joins later."""

    @abstractmethod
    def _meter(self, progress: Progress) -> contextlib.AbstractContextManager[Meter]: ...

    @contextlib.contextmanager
    def tracking(self, title: str, total: float, unit: str = "edges") -> Iterator[Meter]:
        """Show the progress that tasks report to the meter, out of `total`."""
        if outer := _outer_meter.get():
            yield lambda count: outer(0)
            return
        self._progress = Progress(title, total, unit)
        try:
            with self._progress, self._meter(self._progress) as meter:
                yield meter
        finally:
            self._progress = None

    def run_tracked(
        self, work: Callable[[Meter], Result], title: str, total: float, unit: str = "edges"
    ) -> Result:
        """Run `work` as a single task, and show the progress that it reports to its meter."""
        with self.tracking(title, total, unit) as meter:
            result: Result = self.map(work, [meter])[0]
        return result

    @contextlib.contextmanager
    def overlapping(self) -> Iterator[Core]:
        """Let the next task compute while one that has left its `Core` waits for storage."""
        yield operator.call

    def _show_progress(self) -> None:
        if self._progress:
            self._progress.show()


class LocalRunner(Runner):
    """Threads of this process: the kernels and Arrow release the GIL, and nothing listens."""

    is_local = True

    def __init__(self) -> None:
        self._given_up = threading.Event()
        self._tasks_per_core = 1

    @property
    def threads(self) -> int:
        workers = 1 if _outer_meter.get() else setting("workers")
        return int(cpu_count()) if workers is None else whole_number("workers", workers, 1, 4096)

    def compute(self, tasks: Sequence[Any]) -> list[Any]:
        if _outer_meter.get():
            return compute_here(tasks)
        keep_freed_memory()
        # Dask schedules from a thread of its own, which leaves this one to draw and to be
        # interrupted. No task outlives the call, so none can write after a failure.
        tasks_at_once = self.threads * self._tasks_per_core
        with ThreadPoolExecutor(tasks_at_once) as pool, ThreadPoolExecutor(1) as scheduler:
            try:
                results = scheduler.submit(compute_here, tasks, dask.threaded.get, pool=pool)
                while wait([results], POLL_SECONDS).not_done:
                    self._show_progress()
                return results.result()
            except BaseException:
                self._given_up.set()
                pool.shutdown()
                raise

    @contextlib.contextmanager
    def overlapping(self) -> Iterator[Core]:
        self._tasks_per_core = 2
        try:
            # Not a semaphore: the allocator keeps freed memory for each thread that computes.
            with ThreadPoolExecutor(self.threads) as cores:
                yield lambda work: cores.submit(copy_context().run, work).result()
        finally:
            self._tasks_per_core = 1

    def on_workers(self, function: Callable[..., Any], *args: Any) -> dict[str, Any]:
        return {}

    def require(self, question: Callable[[], Any], judge: Judge) -> None:
        pass

    def _meter(self, progress: Progress) -> contextlib.AbstractContextManager[Meter]:
        def meter(edges: int) -> None:
            if self._given_up.is_set():
                raise CancelledError
            progress.add(edges)

        return contextlib.nullcontext(meter)


@contextlib.contextmanager
def nested(meter: Meter) -> Iterator[None]:
    """Keep the jobs that a task starts in its own thread, and silent, until its `meter` raises.

    On the cluster they would wait for workers, all of which may be waiting likewise.
    """
    token = _outer_meter.set(meter)
    try:
        yield
    finally:
        _outer_meter.reset(token)


def current_client() -> Any:
    """Return Dask's current client, or None. Importing `distributed` just to ask would be slow."""
    if "distributed" in sys.modules and not _outer_meter.get():
        with contextlib.suppress(ValueError):
            return sys.modules["distributed"].Client.current()
    return None
