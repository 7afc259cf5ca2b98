"""A cluster that stays up, and the private file through which clients find it."""

import contextlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import distributed

from chunglu_dask.cluster.settings import seconds
from chunglu_dask.errors import InputError, RunError
from chunglu_dask.storage.location import PathLike, redact

_FORMAT = "chunglu-dask connection"
#: One attempt's wait. The file is then read again, since a new cluster may have replaced it.
_ATTEMPT_SECONDS = 3.0


def connect(connection_file: PathLike, *, timeout: float | str | None = None) -> distributed.Client:
    """Attach to a running `chunglu cluster`. The client becomes Dask's current one.

    Closing it leaves the cluster up; `client.shutdown()` stops it. A missing or stale file is
    waited for, by default as long as the setting `chunglu.timeout` says.
    """
    path, wait = Path(connection_file).expanduser(), seconds(timeout)
    deadline = time.monotonic() + wait
    while True:
        details = _read(path)
        if details:
            with contextlib.suppress(OSError):
                return _attach(details, min(_ATTEMPT_SECONDS, wait))
        if time.monotonic() > deadline:
            cause = (
                f"{path} is stale: no cluster with its key answered at {details['address']}"
                if details
                else f"{path} did not appear"
            )
            raise RunError(f"{cause} within {wait:g} s. Is `chunglu cluster` running?")
        time.sleep(0.2)


def connect_to_scheduler(address: str) -> distributed.Client:
    """Attach to any Dask scheduler."""
    try:
        return distributed.Client(address, timeout=seconds())
    except OSError as error:
        raise RunError(redact(f"No scheduler answered at {address}: {error}")) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(redact(f"Can't use the scheduler address {address}: {error}")) from None


@contextlib.contextmanager
def advertised(client: distributed.Client, connection_file: PathLike) -> Iterator[None]:
    """Keep the address and key of the cluster of `client` in a file that only its owner reads."""
    path = Path(connection_file).expanduser()
    if earlier := _read(path):
        with contextlib.suppress(OSError), _attach(earlier, 1.0):
            raise InputError(f"{path} belongs to a cluster that is still running.")
    details = {
        "format": _FORMAT,
        "address": client.scheduler_info()["address"],
        "certificate": client.security.tls_client_cert,
        "key": client.security.tls_client_key,
    }
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent)  # mode 600 from the start
        with os.fdopen(descriptor, "w") as file:
            json.dump(details, file, indent=2)
        os.replace(draft, path)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror}.") from None
    try:
        yield
    finally:
        with contextlib.suppress(InputError):
            if _read(path) == details:
                path.unlink()


def wait_until_stopped(client: distributed.Client) -> None:
    """Return when the cluster has been shut down, by a client or for being idle."""
    while client.status == "running":
        time.sleep(0.2)


def _read(path: Path) -> dict[str, Any] | None:
    try:
        with path.open("rb") as file:
            details = json.loads(file.read(2**16))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from None
    except (ValueError, RecursionError):
        details = None
    if not isinstance(details, dict) or details.get("format") != _FORMAT:
        raise InputError(f"{path} is not a connection file of `chunglu cluster`.")
    return details


def _attach(details: dict[str, Any], timeout: float) -> distributed.Client:
    security = distributed.Security(
        require_encryption=True,
        tls_ca_file=details["certificate"],
        tls_client_cert=details["certificate"],
        tls_client_key=details["key"],
    )
    return distributed.Client(details["address"], security=security, timeout=timeout)
