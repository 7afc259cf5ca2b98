"""What any dataset is made by: how it is prepared, and how it is recorded and made again."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, final

import pyarrow as pa

from chunglu_dask.cluster.runner import Meter, Runner
from chunglu_dask.errors import InputError
from chunglu_dask.models.catalog import MODELS
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.common.table import TableCache
from chunglu_dask.models.options import Options
from chunglu_dask.models.table_replica.options import TABLE_REPLICA
from chunglu_dask.storage.manifest import Json, Recipe, RunRecord
from chunglu_dask.storage.parquet import WriteOptions
from chunglu_dask.storage.parquet.tables import table_digest
from chunglu_dask.weights.columns import Column

Prepared = TypeVar("Prepared")
#: Each producer that has been imported, by name.
_IMPORTED: dict[str, type["Producer[Any]"]] = {}


class Record(ABC):
    """What a dataset, or an unfinished run, knows of itself. Files are read when asked for."""

    manifest: RunRecord

    @abstractmethod
    def sides(self) -> Sides:
        """Return the weights."""

    @abstractmethod
    def column(self, name: str, as_type: pa.DataType | None, side: int = 0) -> Column:
        """Return a column of `vertices/`, in the order of the weights."""

    @abstractmethod
    def table(self, name: str) -> pa.Table:
        """Return one of `Producer.input_tables`."""


class FurtherTable(NamedTuple):
    """A table in `tables/NAME/`. Its parts must depend on the producer alone, not on the run."""

    #: The rows to expect of each part.
    rows: Sequence[float]
    #: Given a part's number, fills a local file and returns its "rows", and any "checksum". It
    #: reports the rows to the meter as it goes. It travels to the workers.
    write: Callable[[int, str, WriteOptions, Meter], Json]


@dataclass(frozen=True, eq=False, kw_only=True)
class Producer(ABC, Generic[Prepared]):
    """Everything that decides a dataset's rows. It has two states:

    1. Made. Its options have been checked, and nothing slow has been done.
    2. Ready, after `prepare`. What that worked out is `prepared`, and never changes.

    Until it is ready, one may ask only for its fields, its `recipe` and the names of its columns.
    """

    #: As recipes have it, and as people read it.
    name: ClassVar[str]
    title: ClassVar[str]
    #: The streams that it can make, the newest last. One is added whenever a seed's rows change.
    stream_versions: ClassVar[tuple[int, ...]]
    #: Whether what is prepared depends on the seed. If not, all seeds share it.
    prepares_each_seed: ClassVar[bool] = False

    seed: int
    options: Options = field(default_factory=Options)
    #: Whether to keep from warning, since whoever made it has been warned.
    quiet: bool = False
    #: The stream of the dataset that it follows; None for the newest.
    recorded_stream: int | None = None
    #: Empty until it is ready. The seeds that share a preparation share this list, and the cache.
    _prepared: list[Prepared] = field(default_factory=list, repr=False)
    _cache: TableCache = field(default_factory=TableCache, repr=False)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            _IMPORTED[cls.name] = cls

    @final
    def prepare(self, runner: Runner) -> Self:
        """Make it ready, on `runner`, unless it is. This is when it warns of its input."""
        if not self.is_ready:
            self._prepared.append(self._prepare(runner))
        return self

    @abstractmethod
    def _prepare(self, runner: Runner) -> Prepared:
        """Do the slow work that all outputs need."""

    @property
    def is_ready(self) -> bool:
        return bool(self._prepared)

    @property
    def prepared(self) -> Prepared:
        assert self.is_ready, "It has not been prepared."
        return self._prepared[0]

    def with_seed(self, seed: int, quiet: bool = False) -> Self:
        """Return that of another seed. If `prepares_each_seed`, that is not ready yet."""
        other = replace(self, seed=seed, quiet=self.quiet or quiet, recorded_stream=None)
        is_shared = not self.prepares_each_seed and other.stream_version == self.stream_version
        return other if is_shared else other._unprepared()

    def _unprepared(self) -> Self:
        return replace(self, _prepared=[], _cache=TableCache())

    @property
    def stream_version(self) -> int:
        is_known = self.recorded_stream in self.stream_versions
        return (
            self.recorded_stream if self.recorded_stream and is_known else self.stream_versions[-1]
        )

    @property
    def format_version(self) -> int:
        """Raise this for an option that a release which knows the producer would misread."""
        return 1

    def recipe(self) -> Json:
        """Return its own options. One that is left to `prepare` is None until that has run."""
        return self.options.recipe()

    def inputs(self) -> Json:
        """Return what else `from_record` needs, as the manifest's "model_inputs"."""
        return {}

    def input_tables(self) -> dict[str, pa.Table]:
        """Return input that is too large for that, by name. The recipe has each one's digest."""
        return {}

    @classmethod
    def is_variant_for(cls, recipe: Recipe) -> bool:
        """Whether this subclass, which keeps its parent's name, is the one that made `recipe`."""
        return False

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        """Undo `recipe`, `inputs` and `input_tables`. `fields` are `seed` and the like."""

    def following(self, record: Record, runner: Runner) -> Self:
        """Return it as it would have made `record`, which is of its name and seed.

        It takes the record's stream, and may take over what an earlier run has worked out. If the
        record proves to be of something else, the two are told apart by their recipes.
        """
        other = replace(self, recorded_stream=record.manifest.stream_version)
        return self if other.stream_version == self.stream_version else other._unprepared()

    def further_tables(self, runner: Runner) -> Mapping[str, FurtherTable]:
        """Return the tables that a dataset has besides any edges and vertices, by name."""
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class TableProducer(Producer[Prepared]):
    """One whose dataset has only `further_tables`. It must be ready for all of these methods."""

    #: The name of its input, if that has one.
    origin: str | None = None

    @abstractmethod
    def expected_bytes(self, layout: WriteOptions) -> int:
        """Estimate the size of the dataset."""

    @abstractmethod
    def graph_size(self) -> tuple[int, int]:
        """Return the nodes and the edges that its tables have as a property graph."""

    @abstractmethod
    def fingerprint(self, digests: Mapping[str, str]) -> str:
        """Return a digest of all that decides its rows, given those of its `input_tables`."""

    def input_digests(self) -> dict[str, str]:
        """Return those."""
        tables = self.input_tables().items()
        return self._cache.get("digests", lambda: {name: table_digest(t) for name, t in tables})


def producer_of(recipe: Recipe) -> type[Producer[Any]]:
    """Return the class that made a recipe: the one that it names, or a variant of that."""
    named = producer_named(recipe.model)
    return next((each for each in named.__subclasses__() if each.is_variant_for(recipe)), named)


def producer_named(name: str) -> type[Producer[Any]]:
    """Return the class that a recipe names."""
    if name in MODELS:
        importlib.import_module(f"{MODELS[name].folder}.model")
    elif name == TABLE_REPLICA:
        importlib.import_module("chunglu_dask.models.table_replica.model")
    if name not in _IMPORTED:
        raise InputError(
            f"The model {name!r:.60} is not known. Upgrade chunglu-dask, or import the module "
            "that defines it. Or else the manifest is damaged."
        )
    return _IMPORTED[name]
