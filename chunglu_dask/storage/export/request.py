"""What the writer of a format is asked for."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from chunglu_dask.errors import InputError, warn
from chunglu_dask.storage.export.text import TextFile
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.output import output_file, output_folder
from chunglu_dask.storage.reader import DatasetReader


@dataclass(frozen=True)
class Request:
    """Write `graph` to `target`, whose name ends in `suffix` and perhaps `codec`."""

    graph: DatasetReader
    target: Location
    format: str
    suffix: str
    codec: str | None
    labels: bool
    overwrite: bool
    scratch_dir: str | None

    @contextlib.contextmanager
    def text_file(self) -> Iterator[TextFile]:
        """Open the target as one file."""
        with output_file(self.target, self.overwrite, self.scratch_dir) as file:
            text = TextFile(file, self.codec, self.graph.threads)
            yield text
            text.finish()

    def folder(
        self, names: Sequence[str], stale: Sequence[str] = ()
    ) -> contextlib.AbstractContextManager[list[Any]]:
        """Open the target as a folder of binary files."""
        if self.codec:
            raise InputError(
                f"{self.format} is a folder, and is not compressed: drop {self.codec}."
            )
        return output_folder(self.target, names, stale, self.overwrite, self.scratch_dir)

    def require_simple(self) -> None:
        """Refuse a graph that may have loops or repeats."""
        possible = {"loops": self.graph.loops, "repeated edges": self.graph.repeats}
        if forbidden := [name for name, may_occur in possible.items() if may_occur]:
            raise InputError(
                f"The format {self.format} holds no {' and no '.join(forbidden)}, which this graph "
                "may have. Use edgelist, mtx, csr or graphml, or make the graph without them."
            )

    def note_lost_weights(self, why: str) -> None:
        """Say that the edges' weights were left out, if they have any."""
        if self.graph.weighted:
            warn(f"{self.target} has no edge weights: {why}.")
