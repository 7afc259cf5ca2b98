"""Choosing where to run, and checking that every worker sees what it must."""

import os
from typing import Any

from chunglu_dask.cluster.runner import LocalRunner, Runner, current_client
from chunglu_dask.errors import RunError


def runner_for(client: Any = None) -> Runner:
    """Run on `client`, else on the current Dask client, else on this machine's cores."""
    client = current_client() if client is None else client
    if client is None:
        return LocalRunner()
    from chunglu_dask.cluster.remote import ClientRunner

    return ClientRunner(client)


def require_visible(runner: Runner, path: str, what: str, cure: str) -> None:
    """Refuse to go on unless each worker finds `path`."""
    for worker, found in runner.on_workers(os.path.exists, path).items():
        if found is not True:
            raise RunError(f"Worker {worker} does not see {what} ({path}). {cure}")
