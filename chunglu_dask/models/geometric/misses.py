"""What is said when these degrees can't have the clustering that was asked for."""

import math

from chunglu_dask.errors import CapWarning, InputError, warn
from chunglu_dask.models.geometric.clustering import TRIAL_ERROR, Outcome

#: A look-alike promises its source's clustering to within this share.
_LIKE = 0.05
#: The mean clustering of samples of n nodes has a standard deviation of about this over root n.
_SCATTER = 0.25


def refuse_if_missed(asked: float, nearest: Outcome) -> None:
    """Refuse a clustering that is out of reach, and give the nearest that is not."""
    reached = nearest.clustering
    if nearest.is_limit and asked > reached + TRIAL_ERROR:
        raise InputError(
            f"clustering is {asked:g}, but the most that these degrees can reach is "
            f"{math.floor(1000 * reached) / 1000:g}, at temperature "
            f"{nearest.strengths.temperature:g}. Nodes with fewer than two neighbours count as 0, "
            "so ask for less, or raise the smallest degrees."
        )
    if nearest.is_limit and asked < reached - TRIAL_ERROR:
        raise InputError(
            f"clustering is {asked:g}, but the least that these degrees can reach is "
            f"{math.ceil(1000 * reached) / 1000:g}: so many triangles close by chance. Ask for "
            "more, add nodes, or lower the largest degrees."
        )


def warn_if_missed(measured: float, nearest: Outcome, num_nodes: int) -> None:
    """Warn if a sample may well miss the clustering of the graph that it is to be like."""
    reached, scatter = nearest.clustering, _SCATTER / math.sqrt(max(num_nodes, 1))
    miss = abs(reached - measured)
    if nearest.is_limit and miss > max(_LIKE / 2 * measured, TRIAL_ERROR / 2):
        limit = "most" if reached < measured else "least"
        warn(
            f"The source's mean clustering is {measured:.3f}, but the {limit} that this model can "
            f"reach with its degrees is {reached:.3f}, which the graph gets. A replica (Replica, "
            "--model replica) keeps the source's own triangles.",
            CapWarning,
        )
    elif measured and miss + 2 * scatter > _LIKE * measured:
        warn(
            f"The source's mean clustering, {measured:.3f}, is met on average, but a sample of "
            f"only {num_nodes:,} nodes may miss it by more than {_LIKE:.0%}. A larger scale "
            "comes closer.",
            CapWarning,
        )
