"""Site settings, kept in Dask's configuration under `chunglu`."""

import logging
from typing import Any

import dask.config
from dask.utils import parse_timedelta

from chunglu_dask.errors import InputError

DEFAULTS = {
    "scratch-dir": None,  # for rankings of large per-node input; None: the temporary folder
    "workers": None,  # threads without a client; None: the cores that this process may use
    "progress": True,
    "timeout": "60s",  # the wait for a connection file, a scheduler or workers
    "counter-memory": "256MB",  # for one task's degree counters
    "node-memory": "2GB",  # in likeness, for one task's numbers for each node
    "exact-limit": 3_000_000,  # in likeness, the nodes plus edges up to which igraph measures
}


def setting(name: str) -> Any:
    """Return a setting's current value."""
    return dask.config.get(f"chunglu.{name}", DEFAULTS[name])


def quiet_dask() -> None:
    """Drop Dask's chatter, unless its logging is configured; errors are still raised."""
    import distributed  # sets these levels when it is first imported

    if not dask.config.get("logging", None) and not dask.config.get("distributed.logging", None):
        for module in (distributed, distributed.client):
            logging.getLogger(module.__name__).setLevel(logging.CRITICAL + 1)
        logging.getLogger("tornado.application").addFilter(_is_worth_logging)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Dask's own warning fails if a handshake is cut short after its listener has stopped."""
    return not (record.exc_info and "non-started TCPListener" in str(record.exc_info[1]))


def seconds(duration: float | str | None = None) -> float:
    """Convert a duration such as "5m"; None stands for the `timeout` setting."""
    value = setting("timeout") if duration is None else duration
    try:
        result = float(parse_timedelta(value))
    except (ValueError, KeyError, IndexError, TypeError):
        result = -1.0
    if not result > 0:
        raise InputError(f"{value!r} is not a length of time, such as 30s, 10m or 2h.")
    return result
