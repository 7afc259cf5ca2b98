"""The first pass over the weights: each chunk is checked and summed, and the sums are merged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xxhash
from dask.delayed import delayed

from chunglu_dask.cluster.tasks import Compute, tree_reduce
from chunglu_dask.errors import InputError
from chunglu_dask.models.chung_lu.fitting import Prominence, class_keys
from chunglu_dask.models.chung_lu.ranking import ChunkGrades, count_grades
from chunglu_dask.models.sums import Cells, Census, merge_censuses, take_census
from chunglu_dask.weights.checks import position, show
from chunglu_dask.weights.containers import Chunk, Weights
from chunglu_dask.weights.labels import label_digest, require_same_labels

#: Leaves room for sums of both sides and of band tops, which must not overflow either.
_LARGEST_SUM = 1e307


class Survey(NamedTuple):
    """What the pass learns of one side."""

    cells: Cells
    total: float
    digest: int
    chunks: list[ChunkGrades]


def survey(weights: Weights, compute: Compute) -> Survey:
    """Check and sum `weights`."""
    censuses = [delayed(take_census)(chunk) for chunk in weights.tasks()]
    grades = [delayed(count_grades)(census) for census in censuses]
    census, *chunks = compute([tree_reduce(merge_censuses, censuses), *grades])
    cells = census.cells()
    if not math.isfinite(cells.total) or cells.total > _LARGEST_SUM:
        heaviest = cells.greatest[0]
        raise InputError(
            f"{describe_node(weights, heaviest, compute)}: weight {show(heaviest)} makes the sum "
            f"of the weights overflow; it must stay below {_LARGEST_SUM}."
        )
    return Survey(cells, cells.total, census.digest, chunks)


def paired_cells(own: Weights, other: Weights, above: Prominence, compute: Compute) -> Cells:
    """Sum `own` again, with its prominent nodes told apart by their weight in `other`."""
    pairs = zip(own.tasks(), other.tasks(), strict=True)
    censuses = [delayed(_paired_census)(mine, theirs, *above) for mine, theirs in pairs]
    census: Census = compute([tree_reduce(merge_censuses, censuses)])[0]
    return census.cells()


def _paired_census(own: Chunk, other: Chunk, *above: int) -> Census:
    return take_census(own, class_keys(own.values, other.values, Prominence(*above)))


def describe_node(weights: Weights, value: float, compute: Compute) -> str:
    """Name the first node of weight `value`."""
    found = compute([delayed(_find)(chunk, value) for chunk in weights.tasks()])
    node = next(node for node in found if node is not None)
    label = f" ({weights.labels.read(node, node + 1)[0].as_py()!r})" if weights.labels else ""
    return f"{weights.origin + ', ' if weights.origin else ''}{position(node)}{label}"


def _find(chunk: Chunk, value: float) -> int | None:
    runs = np.flatnonzero(chunk.values == value)
    return chunk.start + int(chunk.counts[: runs[0]].sum()) if len(runs) else None


def check_paired_labels(sides: Sequence[Weights], compute: Compute) -> None:
    """Refuse out- and in-weights whose labels, if both have them, disagree."""
    first, second = (side.labels for side in sides)
    if first and second and first is not second:
        pairs = enumerate(zip(first.tasks(), second.tasks(), strict=True))
        compute([delayed(require_same_labels)(*pair, index) for index, pair in pairs])


def digest_labels(weights: Weights, compute: Compute) -> str | None:
    """Return a digest of the labels, if there are any."""
    if weights.labels is None:
        return None
    digests = compute([delayed(label_digest)(chunk) for chunk in weights.labels.tasks()])
    return xxhash.xxh3_64_hexdigest("".join(digests).encode())
