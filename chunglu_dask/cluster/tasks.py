"""Small helpers for building graphs of delayed tasks."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from dask.delayed import Delayed, delayed
from dask.local import get_sync

#: Runs tasks somewhere and returns their results in order.
Compute = Callable[[Sequence[Any]], list[Any]]


class Sealed:
    """Hides a value from Dask, which would search tuples and dataclasses for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def open(self) -> Any:
        return self.value


def compute_here(tasks: Sequence[Delayed], get: Any = get_sync, **options: Any) -> list[Any]:
    """Run tasks with one of Dask's local schedulers. `dask.compute` would import `distributed`."""
    layers = {name: layer for task in tasks for name, layer in task.dask.layers.items()}
    graph = {key: task for layer in layers.values() for key, task in layer.items()}
    return list(get(graph, [task.key for task in tasks], **options))


def shared(value: Any) -> Delayed:
    """Put `value` into a graph once, for many tasks to use. A lost copy can be made again."""
    task: Delayed = delayed(Sealed(value).open)()
    return task


def mapped(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Delayed]:
    """Return a task `function(item)` for each item. The function is in the graph only once."""
    common, task = shared(function), delayed(apply)
    return [task(common, Sealed(item)) for item in items]


def apply(function: Callable[[Any], Any], item: Sealed) -> Any:
    return function(item.value)


def tree_reduce(merge: Callable[..., Any], tasks: Sequence[Delayed], fan_in: int = 8) -> Delayed:
    """Combine neighbours with `merge(*results)` until one is left. The order is kept."""
    while len(tasks) > 1:
        tasks = [delayed(merge)(*tasks[i : i + fan_in]) for i in range(0, len(tasks), fan_in)]
    return tasks[0]
