"""One graph: a preparation, a seed, and the options that choose among that seed's graphs."""

from dataclasses import dataclass

from chunglu_dask.choices import FAST
from chunglu_dask.cluster.runner import Runner
from chunglu_dask.jobs.preparation import Preparation
from chunglu_dask.models.chung_lu.sampler import Sampler
from chunglu_dask.models.numbering import Naming, Numbering


@dataclass(frozen=True)
class Sample:
    """Everything that decides an edge."""

    preparation: Preparation
    seed: int
    kernel: str
    shuffle_ids: bool

    @property
    def numbering(self) -> Numbering:
        sizes = [len(side) for side in self.preparation.sides]
        return Numbering(
            self.preparation.options.kind, sizes, self.seed if self.shuffle_ids else None
        )

    def sampler(self, runner: Runner, with_ranks: bool = False) -> Sampler:
        """Return a sampler for the workers of `runner`."""
        model = self.preparation.model(runner)
        naming = Naming(
            model.options, self.preparation.rankings(runner, with_ranks), self.numbering
        )
        tiling = model.tiling if self.kernel == FAST else None
        return Sampler(model.pairs, tiling, naming, self.seed, model.expected_edges)
