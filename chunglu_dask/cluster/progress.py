"""Showing how far a run is: a bar on a terminal or in a notebook, and plain lines in a log."""

import importlib.util
import sys
import threading
import time
from typing import Any, Self

from chunglu_dask.cluster.settings import setting

#: Shorter work shows nothing.
QUIET_SECONDS = 1.0
#: Between lines of a log; the wait doubles, up to the second figure.
LINE_SECONDS = (2.0, 60.0)
_FIGURES = "{n_fmt} of {total_fmt} edges, {rate_noinv_fmt}, {remaining} left"


class Progress:
    """A count of edges that many threads may add to."""

    def __init__(self, title: str, expected: float) -> None:
        self.title = title
        self.expected = max(round(expected), 1)
        self.done = 0
        self._lock = threading.Lock()
        self._shown = bool(setting("progress"))
        self._started = time.monotonic()
        self._due = QUIET_SECONDS
        self._pause = LINE_SECONDS[0]
        self._bar: Any = None
        self._in_notebook = "ipykernel" in sys.modules

    def add(self, edges: int) -> None:
        """Count edges. Retried tasks count again, so the total is held to the expected one."""
        with self._lock:
            self.done = min(self.done + edges, self.expected)

    def show(self) -> None:
        """Refresh the display if it is time to. Call this from the thread that waits."""
        elapsed = time.monotonic() - self._started
        if not self._shown or elapsed < self._due:
            return
        if self._in_notebook or sys.stderr.isatty():
            self._bar = self._bar if self._bar is not None else self._new_bar()
            self._bar.update(self.done - self._bar.n)
            return
        from tqdm import tqdm

        layout = "{desc}: {percentage:.0f}%, " + _FIGURES
        options: dict[str, Any] = {"unit": " edges", "unit_scale": True, "bar_format": layout}
        line = tqdm.format_meter(self.done, self.expected, elapsed, prefix=self.title, **options)
        if not self.done:
            line = f"{self.title}: starting (the first run on a machine compiles the kernels)"
        print(line, file=sys.stderr, flush=True)
        self._due, self._pause = elapsed + self._pause, min(2 * self._pause, LINE_SECONDS[1])

    def step(self, edges: int) -> None:
        """Count and show, for work that is done in the thread that waits."""
        self.add(edges)
        self.show()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def _new_bar(self) -> Any:
        widgets = self._in_notebook and importlib.util.find_spec("ipywidgets")
        return importlib.import_module("tqdm.notebook" if widgets else "tqdm").tqdm(
            desc=self.title,
            total=self.expected,
            initial=self.done,
            unit=" edges",
            unit_scale=True,
            leave=False,
            dynamic_ncols=not widgets,
            bar_format="{desc}: {percentage:3.0f}% |{bar}| " + _FIGURES,
        )
