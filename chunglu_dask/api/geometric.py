"""Graphs with given expected degrees and a given clustering."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from chunglu_dask.api.independent import IndependentEdgeGraph
from chunglu_dask.api.inputs.sources import (
    Arguments,
    common_fields,
    kept_of,
    read_source,
    sides_of,
)
from chunglu_dask.arrays import Floats
from chunglu_dask.choices import BIPARTITE, DIRECTED, UNDIRECTED
from chunglu_dask.cluster.runner import LocalRunner
from chunglu_dask.docstrings import explained
from chunglu_dask.errors import InputError
from chunglu_dask.graphs.adjacency import SimpleGraph
from chunglu_dask.graphs.triangles import Triangles
from chunglu_dask.memory import require_memory
from chunglu_dask.models.common.sides import Sides
from chunglu_dask.models.geometric.model import Geometric
from chunglu_dask.models.geometric.options import GeometricOptions
from chunglu_dask.storage.location import StorageOptions

if TYPE_CHECKING:  # the readers are slow to import, and a law needs none
    from chunglu_dask.readers import SourceGraph

#: A source's clustering is rounded to these decimals. More would add nothing to the likeness,
#: depend on the order of the nodes, and tell one source from another with the same histogram.
_MEASURED_DECIMALS = 4


@explained
class GeometricModel(IndependentEdgeGraph):
    """An undirected graph with given expected degrees, and as many triangles as are asked for.

    Each node has a random position on a ring of length 1. Given the positions, two nodes at the
    distance `d` are an edge, independently, with probability `min(1, (t_u * t_v / d) ** (1 / T))`.
    The strengths `t` are fitted, so that each expected degree is within 1% of its weight. The
    lower the temperature `T`, the more triangles, except near 0 if most degrees are 3 or less.

    The edges take time O(n + m). A histogram or a law needs no memory for each node.

    Args:
        weights: The expected degrees, in any form that `ChungLu` takes.
        clustering: The mean local clustering, in which a node with fewer than two neighbours
            counts as 0. The temperature that gives it is solved for.
        temperature: `T` itself instead, from 0 to 100. At 0, a pair is an edge if `d` is at most
            `t_u * t_v`. As it grows, the graph becomes Chung-Lu's.
        scale: Repeat each weight so many times in place, as for `ChungLu`.

    Raises:
        InputError: Unless just one of `clustering` and `temperature` is given; if these degrees
            can't reach that clustering, or no such graph has them.

    Example:
        >>> graph = GeometricModel([10] * 1000, clustering=0.4, seed=1)
        >>> round(graph.expected_clustering, 2), round(graph.expected_edges)
        (0.4, 5000)

    After Bringmann, Keusch and Lengler's geometric inhomogeneous random graphs, in one dimension.
    """

    _model: Geometric

    def __init__(
        self,
        weights: Any,
        *,
        clustering: float | None = None,
        temperature: float | None = None,
        seed: int | None = None,
        shuffle_ids: bool = False,
        scale: int = 1,
    ) -> None:
        arguments = dict(locals())
        self._begin(_model(sides_of(UNDIRECTED, weights), arguments), seed)

    @classmethod
    def like(
        cls,
        source: Any,
        kind: str | None = None,
        *,
        clustering: float | None = None,
        temperature: float | None = None,
        seed: int | None = None,
        shuffle_ids: bool = False,
        scale: int = 1,
        forget_ids: bool = False,
        columns: Sequence[str | int] | None = None,
        sep: str | None = None,
        decimal: str | None = None,
        thousands: str | None = None,
        encoding: str | None = None,
        header: bool | None = None,
        sheet_name: str | int | None = None,
        format: str | None = None,
        storage_options: StorageOptions = None,
        comment: str | None = None,
        skip_rows: int | None = None,
        missing: str | None = None,
        text_columns: str | Sequence[str | int] | None = None,
    ) -> Self:
        """Return a graph with the degrees and the mean clustering of `source`, read as undirected.

        The clustering is measured unless it or the temperature is given. If it is out of reach,
        the graph gets the nearest, with a `CapWarning`. The options are those of the class, and
        then those for reading a file.

        Args:
            kind: Only "undirected", which is the default.

        Raises:
            InputError: If `source` can't be read, for another `kind`, and as for the class.
        """
        arguments = dict(locals())
        if kind in (DIRECTED, BIPARTITE):
            _refuse_kind(kind)
        graph = read_source(source, kind or UNDIRECTED, arguments)
        if is_measured := clustering is None and temperature is None:
            arguments["clustering"] = _mean_clustering(graph)
        sides = Sides(UNDIRECTED, kept_of(graph, forget_ids))
        return cls._of(_model(sides, arguments, is_measured), seed)

    @classmethod
    def directed(
        cls,
        out_weights: Any,
        in_weights: Any,
        *,
        clustering: float | None = None,
        temperature: float | None = None,
        seed: int | None = None,
        shuffle_ids: bool = False,
        scale: int = 1,
    ) -> NoReturn:
        """Return no graph, since this model is undirected.

        Args:
            out_weights: As for `ChungLu.directed`.
            in_weights: The same.

        Raises:
            InputError: Always.
        """
        _refuse_kind(DIRECTED)

    @classmethod
    def bipartite(
        cls,
        left_weights: Any,
        right_weights: Any,
        *,
        clustering: float | None = None,
        temperature: float | None = None,
        seed: int | None = None,
        shuffle_ids: bool = False,
        scale: int = 1,
    ) -> NoReturn:
        """Return no graph, since a bipartite graph has no triangles.

        Args:
            left_weights: As for `ChungLu.bipartite`.
            right_weights: The same.

        Raises:
            InputError: Always.
        """
        _refuse_kind(BIPARTITE)

    @property
    def temperature(self) -> float:
        """The temperature that was given or solved for. With the seed, it gives this graph."""
        self._ready()
        return self._model.prepared.strengths.temperature

    @property
    def expected_clustering(self) -> float:
        """The mean local clustering over all seeds, from a trial that is good to about 0.002."""
        self._ready()
        return self._model.prepared.clustering

    def positions(self) -> Floats:
        """Return each id's position on the ring, from 0 up to 1.

        Raises:
            InputError: If there is no memory for a number for each node.
        """
        numbering = self._used_model().numbering
        cure = "The dataset that to_parquet() writes has them, as the vertices' column position."
        require_memory(24 * self.num_nodes, f"The positions of {self.num_nodes:,} nodes", cure)
        sampler = self._model.sampler(LocalRunner(), invertible=True)
        return sampler.positions(numbering.to_indices(0, np.arange(self.num_nodes)))


def _model(sides: Sides, arguments: Arguments, is_measured: bool = False) -> Geometric:
    options = GeometricOptions.among(arguments)
    if (options.clustering is None) == (options.temperature is None):
        raise InputError(
            "The geometric model needs either clustering or temperature (--clustering or "
            f"--temperature), but has {'neither' if options.clustering is None else 'both'}. One "
            "follows from the other; try a clustering of 0.3."
        )
    return Geometric(options=options, is_measured=is_measured, **common_fields(sides, arguments))


def _mean_clustering(graph: "SourceGraph") -> float:
    require_memory(64 * graph.num_edges, f"Counting the triangles of {graph.name}")
    simple, _ = SimpleGraph.of(graph.num_nodes, graph.edges, may_repeat=False)
    return round(Triangles(simple).mean_clustering(), _MEASURED_DECIMALS)


def _refuse_kind(kind: str) -> NoReturn:
    raise InputError(
        f"The model geometric makes undirected graphs, not {kind} ones. ChungLu, "
        "ConfigurationModel and Replica make every kind."
    )
