"""The ways to make a graph of each kind, for the models that need only weights."""

import inspect
import logging
from typing import Any, Self

from chunglu_dask.api.dataset import Dataset
from chunglu_dask.api.graph import RandomGraph
from chunglu_dask.choices import BIPARTITE, DIRECTED, UNDIRECTED
from chunglu_dask.models.sides import Sides
from chunglu_dask.readers import as_weights_object, read_graph

logger = logging.getLogger("chunglu_dask")


class DegreeGraph(RandomGraph):
    """The graphs of a model that needs only weights, and so comes in every kind."""

    @classmethod
    def directed(cls, out_weights: Any, in_weights: Any, **options: Any) -> Self:
        """Return a directed graph. The two sums must agree.

        Two histograms are paired by rank, and the shorter is padded with zeros.
        """
        return cls._of_kind(DIRECTED, [out_weights, in_weights], options)

    @classmethod
    def bipartite(cls, left_weights: Any, right_weights: Any, **options: Any) -> Self:
        """Return a bipartite graph. The two sums must agree, and left ids come first."""
        return cls._of_kind(BIPARTITE, [left_weights, right_weights], options)

    @classmethod
    def like(cls, source: Any, kind: str | None = None, **options: Any) -> Self:
        """Return a graph with the degrees of `source`, whose node names are kept as labels.

        `source` is a file, a dataset, or a NetworkX, igraph, SciPy or DataFrame object. `kind`
        overrides what it declares. `options` are those of this class and of the file readers.
        How the source was read is logged, at level INFO, to the logger "chunglu_dask".
        """
        names = list(inspect.signature(cls).parameters)[1:]
        model_options = {name: options.pop(name) for name in names if name in options}
        if isinstance(source, Dataset):
            source, options = source.path, {**source._reading_options(), **options}
        found = read_graph(source, kind, **options)
        logger.info("%s", found.reading)
        weights = [found.first] if found.second is None else [found.first, found.second]
        return cls._of_kind(found.kind, weights, model_options)

    @classmethod
    def _of_kind(cls, kind: str, weights: list[Any], options: dict[str, Any]) -> Self:
        sides: Any = Sides(kind, [as_weights_object(side) for side in weights])
        return cls(sides, **options)


def sides_of(weights: Any) -> Sides:
    """Return a constructor's first argument as `Sides`; only `DegreeGraph` passes those."""
    return (
        weights if isinstance(weights, Sides) else Sides(UNDIRECTED, [as_weights_object(weights)])
    )
