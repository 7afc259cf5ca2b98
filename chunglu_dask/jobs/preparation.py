"""The work that is done once for any number of seeds, when it is first needed."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from dask.delayed import delayed

from chunglu_dask.choices import DIRECTED
from chunglu_dask.cluster.choose import require_visible, runner_for
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.cluster.settings import setting
from chunglu_dask.cluster.tasks import Compute, compute_here, shared
from chunglu_dask.models.chung_lu.cap import warn_of_cap
from chunglu_dask.models.chung_lu.options import Options
from chunglu_dask.models.chung_lu.preparation import Model
from chunglu_dask.models.chung_lu.ranking import Ranking, RunRanking, TableRanking, first_ranks
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.scratch import Scratch
from chunglu_dask.weights import columns
from chunglu_dask.weights.containers import Histogram, PerNode, Weights
from chunglu_dask.weights.pairing import pair_up
from chunglu_dask.weights.weighing import Weighed

#: The ranking of up to this many nodes in memory (64 MB) is sent to workers, not mapped by them.
_MOST_NODES_SENT = 2**22
_SCRATCH_CURE = (
    "Per-node weights are ranked into a file that every worker maps: set --scratch-dir, or "
    "chunglu.scratch_dir in Dask's config, to a folder that all hosts share."
)


class Preparation:
    """The model and the rankings of one set of weights."""

    def __init__(self, options: Options, sides: Sequence[Weights], warn: bool = True) -> None:
        self._warn = warn
        self.options = options
        self.sides = pair_up(*sides) if options.kind == DIRECTED else tuple(sides)
        self.in_memory = all(side.in_memory for side in self.sides)
        self._model: Model | None = None
        self._rankings: dict[tuple[int, bool], Ranking] = {}
        self._lock = threading.RLock()
        if self.in_memory:  # quick, and errors then come from the line that caused them
            self.model()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_rankings": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def model(self, runner: Runner | None = None) -> Model:
        """Return the model, reading the weights on `runner` if that has not been done."""
        with self._lock:
            if self._model is None:
                self._model = Model(self.options, self.sides, self.reader(runner))
                if self._warn:
                    warn_of_cap(self.options, self._model.cells, self._model.expected_edges)
            return self._model

    def rankings(self, runner: Runner, with_ranks: bool = False) -> list[Ranking]:
        """Return each side's ranking, in a form that the workers of `runner` can use."""
        rankings = []
        for side, weights in enumerate(self.sides):
            sendable = runner.is_local or len(weights) <= _MOST_NODES_SENT
            mapped = isinstance(weights, PerNode) and not (self.in_memory and sendable)
            with self._lock:
                ranking = None if with_ranks else self._rankings.get((side, mapped))
                ranking = ranking or self._rank(side, runner, mapped, with_ranks)
                self._rankings[side, mapped] = ranking
            _require_mappable(runner, ranking)
            rankings.append(ranking)
        return rankings

    def reader(self, runner: Runner | None = None) -> Compute:
        """Return where to run tasks that read the weights: here, if this process holds them."""
        if self.in_memory:
            small = max(map(len, self.sides)) <= columns.CHUNK_NODES
            return compute_here if small else LocalRunner().compute
        runner = runner or runner_for()
        self.require_readable(runner)
        return runner.compute

    def require_readable(self, runner: Runner) -> None:
        """Refuse to go on unless each worker sees the local files that hold the weights."""
        for path in self.paths():
            if "://" not in path:
                cure = "Put them on a shared file system."
                require_visible(runner, Location.of(path), f"the weights ({path})", cure)

    def paths(self) -> set[str]:
        """Return the files that the weights have yet to be read from."""
        stored = [side.column for side in self.sides if isinstance(side, PerNode)]
        return {column.path for column in stored if column.path}

    def _rank(self, side: int, runner: Runner, mapped: bool, with_ranks: bool) -> Ranking:
        model, weights = self.model(runner), self.sides[side]
        if isinstance(weights, Histogram):
            runs = model.scales.weigh_whole(self.sides, side)
            return RunRanking(runs.weights, runs.requested.counts)
        scratch = Scratch(setting("scratch-dir")) if mapped else None
        ranking = TableRanking(len(weights), with_ranks, scratch)
        _require_mappable(runner, ranking)
        counted = model.surveys[side].chunks
        places = zip(counted, first_ranks(counted), strict=True)
        tasks = [
            delayed(partial(_place, ranking))(nodes, shared(place))
            for nodes, place in zip(model.scales.tasks(self.sides, side), places, strict=True)
        ]
        ranking.ids_are_ranks = all(self.reader(runner)(tasks))
        return ranking


def _place(ranking: TableRanking, nodes: Weighed, place: tuple[Any, Any]) -> bool:
    return ranking.place(nodes.requested, nodes.weights, *place)


def _require_mappable(runner: Runner, ranking: Ranking) -> None:
    if isinstance(ranking, TableRanking) and ranking.scratch:
        file = Location.of(str(ranking.path))
        require_visible(runner, file, f"the scratch file ({file})", _SCRATCH_CURE)
