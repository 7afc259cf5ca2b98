"""Sharing many items of work among Dask workers, in few tasks.

A task costs the scheduler a millisecond or two, whatever it does. So each worker gets one task at
a time, a shift: its fair share of the items, which all its threads work through. When the shift's
time is up it hands back what it has not begun, so a slow worker can't hold up the end for long.
"""

import pickle
import threading
import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import distributed
from distributed.protocol.pickle import dumps
from distributed.utils import thread_state  # type: ignore[attr-defined]

from chunglu_dask.cluster.tasks import Sealed

#: Bounds what is sent, and perhaps handed back, each time.
MOST_ITEMS_PER_THREAD = 256
_SHORTEST_SECONDS, _LONGEST_SECONDS = 2.0, 30.0
#: Shifts last this long for each worker, so that they take up a fraction of the scheduler's time.
_SECONDS_PER_WORKER = 0.01


def shift_seconds(elapsed: float, workers: int) -> float:
    """Return how long a shift may last. Threads idle at its end, so long runs get long shifts."""
    return max(min(elapsed / 8, _LONGEST_SECONDS), _SHORTEST_SECONDS, workers * _SECONDS_PER_WORKER)


def deal(waiting: deque[int], idle: Mapping[str, int], share: int) -> dict[str, list[int]]:
    """Take up to `share` items from `waiting` for each thread of the `idle` workers.

    They are dealt in turn, since neighbouring items tend to be slow together.
    """
    most = max(idle.values(), default=0)
    threads = [worker for turn in range(most) for worker, count in idle.items() if turn < count]
    hands: dict[str, list[int]] = {}
    for turn in range(min(len(waiting), len(threads) * min(share, MOST_ITEMS_PER_THREAD))):
        hands.setdefault(threads[turn % len(threads)], []).append(waiting.popleft())
    return hands


def work_shift(pickled_shift: Sealed, pickled_function: Sealed) -> bytes:
    """Return the results of the first items: at least one for each thread, and all if in time.

    All travels pickled, or the scheduler would unpack and repack each item and each result.
    """
    items, seconds = pickle.loads(pickled_shift.value)
    function, worker = pickle.loads(pickled_function.value), distributed.get_worker()
    threads = min(worker.state.nthreads, len(items))
    task, context = worker.state.tasks.get(worker.get_current_task()), dict(vars(thread_state))
    deadline, failed = time.monotonic() + seconds, threading.Event()
    later, results = iter(range(threads, len(items))), {}

    def work(index: int | None) -> None:
        vars(thread_state).update(context)  # `get_worker` looks here, or in the context
        try:
            while index is not None:
                results[index] = function(items[index])
                given_up = failed.is_set() or (task is not None and task.state == "cancelled")
                index = None if given_up or time.monotonic() > deadline else next(later, None)
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(copy_context().run, work, index) for index in range(1, threads)]
        work(0)
    for other in others:
        other.result()
    return bytes(dumps([results[index] for index in range(len(results))]))
