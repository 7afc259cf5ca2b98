"""This package's own graphs, made or stored, as the input of another of its calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from chunglu_dask.cluster.runner import Runner
from chunglu_dask.models.interface import AnyModel
from chunglu_dask.models.replica.options import REPLICA
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Manifest


class StoredEdges(NamedTuple):
    """A dataset's."""

    folder: Location
    manifest: Manifest

    @property
    def kind(self) -> str:
        return self.manifest.recipe.kind

    @property
    def copies_repeats(self) -> bool:
        """Whether it is a replica that has its source's loops and repeats."""
        return self.manifest.recipe.model == REPLICA.name and self.manifest.recipe.repeats


class MadeEdges(NamedTuple):
    """A random graph's."""

    kind: str
    #: Prepares the model, on the runner if that is still to do.
    model: Callable[[Runner], AnyModel]
    #: As for `StoredEdges`.
    copies_repeats: bool


class OwnGraph(ABC):
    """A `Dataset` or a `RandomGraph`."""

    @abstractmethod
    def _as_input(self) -> StoredEdges | MadeEdges:
        """Return where its edges come from."""
