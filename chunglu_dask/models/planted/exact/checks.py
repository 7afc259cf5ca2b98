"""Whether each stored node has its share of neighbours in its own community."""

from collections.abc import Callable
from functools import partial

import numpy as np

from chunglu_dask.arrays import Edges, Floats, Ints
from chunglu_dask.models.common.numbering import Numbering
from chunglu_dask.models.communities.ordering import Codes
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.planted.exact.adjustment import UNIT
from chunglu_dask.models.planted.exact.assignment import OUTLIER, Assignment
from chunglu_dask.numerics import GOLDEN, mix
from chunglu_dask.plurals import how_many

CommunitiesOf = Callable[[Ints], Codes]


def inner_degree_problems(
    stored: StoredGraph,
    assignment: Assignment,
    shares: Floats,
    of_ids: CommunitiesOf,
    numbering: Numbering,
) -> list[str]:
    """Compare the inner degrees with the members' `shares`, which are in the weights' order.

    A hash of all inner edges' ends shows whether the degrees are the assigned ones. Only if they
    are not, they are counted, which takes an array of all nodes for each batch.
    """
    ids, inner = numbering.to_ids(0, assignment.members.astype(np.int64)), assignment.inner
    assigned = int((_hashed(ids) * inner.astype(np.uint64)).sum())
    if stored.sum(partial(_hash_inner_ends, of_ids)) % 2**64 != assigned:
        counted = stored.sum(partial(_count_inner_ends, of_ids, len(shares)))
        inner = (np.zeros(len(shares), np.int64) + counted)[ids]
    shares = shares[assignment.members]
    far = np.flatnonzero(np.abs(inner - shares) > 1 + (shares + inner) / UNIT)
    return [
        f"{how_many(len(far), 'inner degree is', 'inner degrees are')} not: node {ids[i]} has "
        f"{how_many(inner[i], 'neighbour')} in its community, but expects {shares[i]:,.6g}"
        for i in far[:1]
    ]


def _inner_edges(of_ids: CommunitiesOf, src: Ints, dst: Ints) -> Edges:
    mine = of_ids(src)
    is_inner = (mine == of_ids(dst)) & (mine != OUTLIER)
    return src[is_inner], dst[is_inner]


def _hashed(ids: Ints) -> Ints:
    hashes: Ints = mix(ids.astype(np.uint64) + GOLDEN)
    return hashes


def _hash_inner_ends(of_ids: CommunitiesOf, src: Ints, dst: Ints) -> int:
    return sum(int(_hashed(ends).sum()) for ends in _inner_edges(of_ids, src, dst))


def _count_inner_ends(of_ids: CommunitiesOf, nodes: int, src: Ints, dst: Ints) -> Ints:
    return np.bincount(np.concatenate(_inner_edges(of_ids, src, dst)), minlength=nodes)
