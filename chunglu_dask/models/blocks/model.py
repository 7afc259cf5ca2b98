"""The degree-corrected block model: a rectangle for each pair of communities that has edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.buffers import as_arrow, as_numpy
from chunglu_dask.choices import UNDIRECTED
from chunglu_dask.cluster.runner import LocalRunner, Runner
from chunglu_dask.errors import CapWarning, InputError, warn
from chunglu_dask.memory import require_memory
from chunglu_dask.models.blocks.copies import (
    copy_links,
    link_communities,
)
from chunglu_dask.models.blocks.counts import EdgeCounts, pair_keys, require_agreement
from chunglu_dask.models.blocks.fit import WeightClasses, fit_blocks
from chunglu_dask.models.common.copies import copy_groups, copy_numbers, every_nth, recorded_scale
from chunglu_dask.models.common.table import Shared
from chunglu_dask.models.communities.model import (
    TOLERANCE,
    CommunityFit,
    CommunityModel,
    Misses,
    digest,
    find_misses,
)
from chunglu_dask.models.communities.ordering import (
    Codes,
    by_group,
    group_starts,
    heaviest_first,
    restore_order,
)
from chunglu_dask.models.communities.rectangles import Matrix, new_axis, new_rectangles
from chunglu_dask.models.communities.sampler import RectangleTables
from chunglu_dask.models.communities.tiles import cut_tiles
from chunglu_dask.models.interface import StoredGraph
from chunglu_dask.models.producer import Record
from chunglu_dask.numerics import ordered_sum
from chunglu_dask.plurals import how_many
from chunglu_dask.storage.manifest import Json
from chunglu_dask.weights.labels import label_digest
from chunglu_dask.weights.membership import community_columns

#: The most that preparing holds at once, for each node of each side.
_NODE_BYTES = 64


class _Fitted(NamedTuple):
    fitted: CommunityFit
    #: The edges asked of each pair of communities, copies included, and those expected.
    counts: EdgeCounts
    edges: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class BlocksModel(CommunityModel[_Fitted]):
    """Given communities, with given numbers of edges between them."""

    name = "blocks"
    title = "Block model's graph"
    stream_versions = (1,)

    #: These three are of the originals. Each node's community is a position in
    #: `community_names`, all of which are used.
    codes: Codes
    community_names: pa.Array
    counts: EdgeCounts

    @cached_property
    def names(self) -> pa.Array:
        names, scale = self.community_names, self.scale
        if scale == 1:
            return names
        if not pa.types.is_integer(names.type):
            return names.take(np.arange(len(names)).repeat(scale))
        for number in (*names[:1].to_pylist(), *names[-1:].to_pylist()):
            if (abs(number) + 1) * scale > 2**63:
                raise InputError(
                    f"Community {number} is too large a number for its {scale:,} copies to be "
                    "numbered after it. Number the communities from 0, or give them as text."
                )
        return as_arrow(copy_numbers(as_numpy(names), scale))

    @property
    def _naming(self) -> Callable[[Codes], dict[str, Any]]:
        return partial(community_columns, self.names)

    @property
    def fitted(self) -> CommunityFit:
        return self.prepared.fitted

    @property
    def expected_counts(self) -> EdgeCounts:
        return self.prepared.counts._replace(edges=self.prepared.edges)

    def recipe(self) -> Json:
        names = self.community_names
        return {
            "communities": len(names),
            "communities_digest": digest(self.codes),
            "community_names_digest": f"{names.type} {label_digest(names)}",
            "edge_counts_digest": digest(*self.counts),
            **super().recipe(),
        }

    def inputs(self) -> Json:
        counts = {name: values.tolist() for name, values in self.counts._asdict().items()}
        return {"communities": self.community_names.to_pylist(), "edge_counts": counts}

    @classmethod
    def from_record(cls, record: Record, **fields: Any) -> Self:
        inputs, column = record.manifest.model_inputs, record.column("community", pa.int64())
        is_text = any(isinstance(name, str) for name in inputs["communities"][:1])
        names = pa.array(inputs["communities"], pa.large_string() if is_text else pa.int64())
        scale = recorded_scale(record.manifest)
        numbers = every_nth(column.read, len(column), scale) // scale
        codes = numbers if is_text else np.searchsorted(names.to_numpy(), numbers)
        rows, columns, edges = (inputs["edge_counts"][key] for key in EdgeCounts._fields)
        counts = EdgeCounts(np.array(rows, np.int64), np.array(columns, np.int64), np.array(edges))
        model = cls(
            sides=record.sides(),
            codes=codes.astype(np.int32),
            community_names=names,
            counts=counts,
            scale=scale,
            **fields,
        )
        for key, value in model.recipe().items():
            if record.manifest.recipe.options[key] != value:
                what = key.removesuffix("_digest").replace("_", " ")
                raise InputError(f"The dataset's {what} are not those that its recipe records.")
        return model

    def checks(self, stored: StoredGraph) -> dict[str, list[str]]:
        (rows, columns, expected), names, kind = self.expected_counts, self.names, self.sides.kind
        count = partial(_count_pairs, pair_keys(rows, columns, len(names), kind), len(names), kind)
        counted = np.zeros(len(rows) + 1, np.int64) + self.grouping(stored.runner).count_edges(
            stored, count
        )
        least, most = self.bounds(expected, expected, 1, len(expected))
        wrong = np.flatnonzero((counted[:-1] < least) | (counted[:-1] > most))
        problems = [
            f"{how_many(len(wrong), 'count is', 'counts are')} far from the model's: communities "
            f"{_pair(names, rows[i], columns[i])} have {how_many(counted[i], 'edge')}, but expect "
            f"{max(least[i], 0):,.0f} to {most[i]:,.0f}"
            for i in wrong[:1]
        ]
        if counted[-1]:
            edges = how_many(counted[-1], "edge joins", "edges join")
            problems.append(f"{edges} communities that should have none")
        return {"The edges between each two communities fit the model": problems}

    def _prepare(self, runner: Runner) -> _Fitted:
        """Fit the originals, since all their copies are alike, and lay out the copies."""
        self.sides.sums(runner)
        kind, scale, count = self.sides.kind, self.scale, len(self.names) // self.scale
        needed = _NODE_BYTES * len(self.sides[0]) * len(self.sides)
        require_memory(needed, f"Fitting communities of {len(self.sides[0]):,} nodes")
        weights = [np.ascontiguousarray(side.read(0, len(side))) for side in self.originals]
        require_agreement(self.counts, weights, self.codes, self.community_names, kind)
        links = link_communities(self.counts, count, scale)
        counts, link_of = copy_links(links, count, scale)
        nodes, starts, classes = _classify(weights, self.codes, count)
        fit = fit_blocks(classes, links.counts, self.counts.ends(kind, count))

        all_starts = np.concatenate([[0], np.cumsum(np.diff(starts).repeat(scale))])
        ranks = copy_groups(np.arange(len(nodes), dtype=np.int32), starts, scale) // scale
        axes, members, degrees, misses = [], [], [], []
        for wanted, t, expected in zip(weights, fit.weights, fit.degrees, strict=True):
            restore_order(t, classes.starts, order := np.arange(len(t)))
            sizes = classes.counts[order]
            moved = (np.cumsum(classes.counts)[order] - np.cumsum(sizes)).repeat(sizes)
            ranked, reached = nodes[np.arange(len(nodes)) + moved], expected[order].repeat(sizes)
            misses.append(find_misses(wanted[ranked], reached, ranked * scale))
            members.append(copy_groups(ranked, starts, scale))
            axes.append(new_axis(all_starts, t[order].repeat(sizes)[ranks]))
            degrees.append(reached[ranks])
        if not self.quiet:
            self._warn_of_misses(misses, np.bincount(links.pairs, fit.edges).astype(np.float64))
            self._warn_of_pieces()

        heights, from_the_first = np.diff(all_starts)[counts.rows], np.zeros_like(counts.rows)
        rectangles = new_rectangles(heights, *counts[:2], from_the_first, fit.affinities[link_of])
        matrix = Matrix(axes[0], axes[-1], rectangles, kind == UNDIRECTED)
        tiles = cut_tiles(Shared(matrix, LocalRunner()), np.ones(len(heights)))
        tables = RectangleTables(matrix, tiles.starts, members[0], members[-1])
        codes, edges = copy_numbers(self.codes, scale), ordered_sum(fit.edges) * scale
        return _Fitted(
            CommunityFit(tables, tiles, codes, degrees, edges), counts, fit.edges[link_of]
        )

    def _warn_of_misses(self, sides: list[Misses], expected: Floats) -> None:
        """Warn of the degrees on each side, and of the counts between the originals."""
        misses = [
            miss._replace(nodes=miss.nodes * self.scale).describe(self.sides, side)
            for side, miss in enumerate(sides)
            if miss.nodes
        ][:1]
        (rows, columns, asked), errors = self.counts, np.abs(expected / self.counts.edges - 1)
        if errors.max(initial=0.0) > TOLERANCE:
            worst = int(errors.argmax())
            missed = int(np.count_nonzero(errors > TOLERANCE))
            misses.append(
                f"{how_many(missed, 'expected count is', 'expected counts are')} off by more than "
                f"{TOLERANCE:.0%}: communities "
                f"{_pair(self.community_names, rows[worst], columns[worst])} ask for "
                f"{asked[worst]:,.6g} edges and expect {expected[worst]:,.6g}"
            )
        if misses:
            warn(
                f"Probabilities are capped at 1, so {'; and '.join(misses)}. Lower the largest "
                "weights, or move edges to communities with more nodes.",
                CapWarning,
            )

    def _warn_of_pieces(self) -> None:
        rows, columns, edges = self.counts
        is_apart = ~np.isin(rows, np.append(rows[rows != columns], columns[rows != columns]))
        if self.scale > 1 and 2 * edges[is_apart].sum() > edges.sum():
            warn(
                f"Most edges lie in communities that no edge leaves, so their {self.scale:,} "
                "copies are separate pieces. For one piece, give communities that have edges "
                "between them, or use PlantedCommunities (--mixing)."
            )


def _classify(weights: list[Floats], codes: Codes, count: int) -> tuple[Codes, Ints, WeightClasses]:
    """Return the nodes by community and weight, where each community starts, and their classes."""
    order = heaviest_first(weights[-1])
    if len(weights) > 1:
        order = order[heaviest_first(weights[0][order])]
    nodes = by_group(order, codes[order], starts := group_starts(codes, count))
    ranked, is_first = [side[nodes] for side in weights], np.zeros(len(nodes), bool)
    is_first[starts[:-1]] = True
    for side in ranked:
        is_first[1:] |= side[1:] != side[:-1]
    firsts = np.flatnonzero(is_first)
    sizes, degrees = np.diff(firsts, append=len(nodes)), [side[firsts] for side in ranked]
    return nodes, starts, WeightClasses(np.searchsorted(firsts, starts), sizes, degrees)


def _pair(names: pa.Array, *codes: int) -> str:
    return " and ".join(repr(names[code].as_py()) for code in codes)


def _count_pairs(keys: Ints, communities: int, kind: str, first: Codes, second: Codes) -> Ints:
    """Count the edges of each pair in `keys`, and then those of all other pairs."""
    found = pair_keys(first, second, communities, kind)
    places = np.searchsorted(keys, found)
    places[np.append(keys, -1)[places] != found] = len(keys)
    return np.bincount(places, minlength=len(keys) + 1)
