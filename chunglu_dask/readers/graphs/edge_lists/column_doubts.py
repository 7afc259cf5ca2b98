"""Doubts about the two columns that were taken for the ends of edges.

The ends of edges draw on the same ids, so most of these look for two columns that do so better.
"""

from functools import cached_property
from itertools import combinations

import numpy as np
import pyarrow.compute as pc

from chunglu_dask.buffers import numpy_view
from chunglu_dask.plurals import how_many
from chunglu_dask.readers.arrow import matches, take
from chunglu_dask.readers.degrees.doubts import looks_like_histogram
from chunglu_dask.readers.doubts import ROWS_FOR_A_PATTERN, Doubt, Finding
from chunglu_dask.readers.graphs.edge_lists.column_sample import (
    HANDFUL,
    LIKELY_OVERLAP,
    SHARED_BY_CHANCE,
    ColumnPair,
    ColumnSample,
)
from chunglu_dask.readers.graphs.edge_lists.ends import Ends
from chunglu_dask.readers.names import has_id_mark, is_numbered_pair, kind_of_node, role
from chunglu_dask.readers.options import SPACES
from chunglu_dask.readers.tables.numerals import FRACTION

#: With this share in common, two columns are taken to hold the same set of nodes.
_CLEAR_OVERLAP = 0.5
#: Real edge lists have the odd loop or repeat, in up to this share of their rows.
_ODD_WASTE = 0.02
#: A hub is in no larger a share of the rows than this, but the commonest weight often is.
_HUB_SHARE = 0.3
#: If even the commonest value is this rare, the column is as flat as ids are and weights are not.
_FLAT_SHARE = 0.02
#: A column with more distinct values than this share of its rows holds times or ids of edges, since
#: nodes would recur.
_NEARLY_ALL = 0.8
#: If one column's largest id is this many times the other's, they may be a bipartite graph's sides.
#: One set of nodes would end at nearly the same id in both.
_UNEQUAL_SIDES = 1.2
#: A side that is numbered on its own uses at least this share of the numbers up to its largest.
_WITHOUT_GAPS = 0.95


class GuessedEnds:
    """An edge list whose ends the user did not choose, with a sample of all its columns."""

    def __init__(self, ends: Ends) -> None:
        self.ends, self.table, self.pair = ends, ends.table, ends.pair
        self.keep = f"--columns {self.pair[0]} {self.pair[1]}"

    @cached_property
    def sample(self) -> ColumnSample:
        return ColumnSample(self.table, self.pair)

    @property
    def are_sampled(self) -> bool:
        return set(self.pair) <= self.sample.columns.keys()

    def rather(self, other: ColumnPair, why: str | None, is_sure: bool = False) -> Finding:
        """Say that `other` may be the ends. The usual reason is that they share more ids."""
        why = why or (
            f"they share {self.ends.overlap:.0%} of their ids, and the columns {other[0]} and "
            f"{other[1]} share {self.sample.overlaps[other]:.0%}"
        )
        if other == (self.pair[0], self.pair[1] + 1):
            why += ". The column between may be the type of an edge, as in SIF"
        taken = " and ".join(map(self.table.column, self.pair))
        cure = f"Give --columns {other[0]} {other[1]} if those are the ends, and {self.keep} if not"
        if not self.sample.may_suggest(other):
            cure = f"Name them with --columns; if these are right, as {self.keep}"
        return Finding(
            f"{self.table.name}: the ends of the edges may not be {taken}, since {why}. {cure}.",
            is_sure,
        )


def split_names(guess: GuessedEnds) -> Finding | None:
    """Words follow the ends, between spaces, and the ends alone share hardly any ids."""
    table, ends, width = guess.table, guess.ends, len(guess.table.kinds)
    if (
        table.style.sep != SPACES
        or table.names
        or not ends.has_names
        or ends.overlap >= LIKELY_OVERLAP
    ):
        return None
    if not {0, 1, 2} <= (sample := guess.sample).columns.keys():
        return None
    shares = {pair: sample.shared(pair) > 0 for pair in combinations(sample.columns, 2)}
    # In "Station 1 Station 2" or "Ann Lee Bo Li", the second name is like the first.
    is_doubled = shares[0, 2] and shares.get((1, 3), False) and not shares[1, 2]
    is_wasteful = sample.wasted((0, 1)) > sample.rows / 2
    has_words = table.kinds[2] == "text" or (table.kinds[1] == "number" and is_wasteful)
    # Ends that share ids may have a type between them, or a time before them.
    has_other_ends = shares[0, 2] != shares[1, 2] and not shares[0, 1]
    if not is_doubled and (has_other_ends or not has_words):
        return None
    cure = "Put quotes around such names, or tabs between them"
    # Columns can be joined only if each holds the same part of a name in all rows.
    if is_doubled and not (4 in sample.columns and table.kinds[4] == "text"):
        cure = "Give --columns 0+1 2+3"
    elif "text" not in table.kinds[3:] and not (shares[0, 1] or shares[1, 2]):
        # The two words of a name come together more often than the two ends of an edge.
        is_first = sample.wasted((0, 1)) >= sample.wasted((1, 2))
        cure = f"Give --columns {'0+1 2' if is_first else '0 1+2'}"
    return Finding(
        f"{table.name} has {width} columns, so its names may have spaces in them. {cure}. "
        f"If each name is one word, give {guess.keep}.",
        is_doubled or is_wasteful,
    )


def row_counter(guess: GuessedEnds) -> Finding | None:
    """The first end is new in each row, and two later columns would do as ends."""
    sample, (start, _) = guess.sample, guess.pair
    later = [i for i, column in sample.columns.items() if i > start and column.distinct > 1]
    first = sample.columns.get(start)
    if not first or not first.distinct == sample.rows > 3 or len(later) < 2:
        return None
    other, rises = (later[0], later[1]), first.steps is not None and bool((first.steps > 0).all())
    second, third = (sample.columns[position] for position in other)
    is_counted = rises and sample.rows >= ROWS_FOR_A_PATTERN and bool(np.all(first.steps == 1))
    is_counted = is_counted and (second.steps is None) == (third.steps is None)
    share_ids = (rises or not guess.ends.overlap) and sample.overlaps.get(
        other, 0
    ) >= LIKELY_OVERLAP
    # Two sides share no ids, but make a graph with no repeats where the first two make stars.
    are_sides = not guess.ends.overlap and third.distinct > HANDFUL and not sample.wasted(other)
    are_sides = are_sides and max(second.distinct, third.distinct) < _NEARLY_ALL * sample.rows
    if not (is_counted or share_ids or are_sides):
        return None
    is_sure = is_counted or (share_ids and sample.shared(other) > SHARED_BY_CHANCE)
    return guess.rather(other, "the first may only number the rows", is_sure)


def better_pair(guess: GuessedEnds) -> Finding | None:
    """Another two columns share at least twice as much of their ids."""
    ends, sample, best = guess.ends, guess.sample, guess.sample.best()
    if best is None or set(best) == set(guess.pair):
        return None
    # The top of a sorted file has few first ends, so the guess is judged on all rows.
    sizes = {column: int(used.sum()) for column, used in zip(guess.pair, ends.used, strict=True)}
    overlap, is_telling = sample.overlaps[best], sample.shared(best) > SHARED_BY_CHANCE
    is_star = sorted(sizes.values()) == [1, ends.rows]
    if overlap < 2 * ends.overlap or (is_star and not (is_telling and overlap >= _CLEAR_OVERLAP)):
        return None
    replaced = min(size for column, size in sizes.items() if column not in best)
    new = min((sample.columns[c] for c in best if c not in sizes), key=lambda c: c.distinct)
    commonest = np.bincount(new.codes).max() / sample.rows
    is_varied = new.steps is None or (is_telling and commonest < _HUB_SHARE)
    is_richer = new.distinct > replaced and (is_varied or replaced <= 3)
    is_sure = is_richer or (is_varied and overlap >= _CLEAR_OVERLAP)
    if is_sure or (is_varied and (overlap >= LIKELY_OVERLAP or commonest < _FLAT_SHARE)):
        return guess.rather(best, None, bool(is_sure and overlap >= 3 * ends.overlap))
    return None


def pair_before_named(guess: GuessedEnds) -> Finding | None:
    """Two columns share far more than "from" and "to" after them, which may be times."""
    if min(guess.pair) < 2 or not (best := guess.sample.best(before=min(guess.pair))):
        return None
    is_better = guess.sample.overlaps[best] >= max(LIKELY_OVERLAP, 3 * guess.ends.overlap)
    is_telling = guess.sample.shared(best) > SHARED_BY_CHANCE
    return guess.rather(best, None) if is_better and is_telling else None


def other_table(guess: GuessedEnds) -> Finding | None:
    """The rows are those of a matrix, a histogram, or nodes with their weights."""
    table, ends, (first, second) = guess.table, guess.ends, guess.ends.pairs[0]
    if len(table.kinds) > 2:
        if len(first) > 4 and (len(ends.labels) <= 2 or (first == second).mean() > 0.5):
            return Finding(
                f"{table.name}: as edges, most rows would be loops or repeats. Give --format "
                f"matrix if it is an adjacency matrix, and else name the ends, as in {guess.keep}.",
                True,
            )
    elif not ends.has_names and len(ends.pairs) == 1 and not table.names:
        ids = numpy_view(ends.labels)
        if looks_like_histogram(ids[first], ids[second]):
            cure = f"use --histogram. If it lists edges, give {guess.keep}"
            return Finding(f"{table.name} looks like a histogram: {cure}.", True)
    if ends.has_names and "number" in (table.kinds[column] for column in guess.pair):
        fractions = matches(ends.labels, FRACTION)
        # Ids such as arXiv's look like fractions too, but are at both ends.
        shares = [fractions[first].mean(), fractions[second].mean()]
        if max(shares) > 0.5 and min(shares) == 0:
            return Finding(
                f"{table.name}: {table.column(guess.pair[np.argmax(shares)])} has fractions, so it "
                "looks like weights, not nodes. Name the ends with --columns, or use --degrees.",
                True,
            )
    return None


def joined_ids(guess: GuessedEnds) -> Finding | None:
    """The ids of one end are mostly found inside the cells of the other, and not as its cells."""
    ends = guess.ends
    if not ends.has_names or ends.overlap > _CLEAR_OVERLAP:
        return None
    for own, other in (ends.used, ends.used[::-1]):
        candidates = np.flatnonzero(own & ~other)[:1000]
        parts = pc.split_pattern_regex(take(ends.labels, candidates), r"[\s,;:|]+")
        inside = numpy_view(pc.is_in(parts.flatten(), take(ends.labels, other)))
        holders = candidates[np.unique(numpy_view(parts.value_parent_indices())[inside])]
        if len(holders) > max(3, len(candidates) / 3):
            cell, place = ends.example(np.arange(len(own)) == holders[0])
            return Finding(
                f'{place}: "{cell:.60}" has a node in it, with more beside. Give --format adjlist '
                "if such cells list neighbours, --sep if they are several columns, and "
                f"{guess.keep} if each is one name.",
                True,
            )
    return None


def cleaner_pair(guess: GuessedEnds) -> Finding | None:
    """Numbers that aren't ids may be among them, but then make loops and repeats by chance."""
    sample = guess.sample
    wasted = sample.wasted(guess.pair) if guess.are_sampled else 0
    if wasted < max(3, _ODD_WASTE * sample.rows):
        return None
    least = max(LIKELY_OVERLAP, 0.7 * sample.overlaps.get(guess.pair, 0))  # about as good
    for pair, overlap in sample.overlaps.items():
        recur = all(sample.columns[i].distinct < _NEARLY_ALL * sample.rows for i in pair)
        if overlap >= least and recur and not sample.wasted(pair):
            return guess.rather(pair, f"{wasted / sample.rows:.0%} of the rows would be wasted")
    return None


def handful_of_values(guess: GuessedEnds) -> Finding | None:
    """One end has as few values as a type or a layer has, and another column has many."""
    if not guess.are_sampled:
        return None
    ends, columns, rows = guess.ends, guess.sample.columns, guess.sample.rows
    few, many = sorted(guess.pair, key=lambda position: columns[position].distinct)
    count = columns[few].distinct
    is_star = count == 1 and columns[many].distinct == rows
    is_small = count > 1 and 2 * np.count_nonzero(ends.used[0] & ends.used[1]) >= len(ends.labels)
    if ends.used[guess.pair.index(few)].sum() > HANDFUL or is_star or is_small:
        return None
    collapses = 2 * count * columns[many].distinct <= rows
    for position, (_, values, steps) in columns.items():
        is_time = steps is not None and ((steps >= 0).all() or values > _NEARLY_ALL * rows)
        is_large = values >= max(4 * count, 0 if collapses else HANDFUL + 1)
        if position not in guess.pair and is_large and not is_time:
            why = f"one of them has only {how_many(count, 'value')}"
            return guess.rather((min(many, position), max(many, position)), why)
    return None


def two_kinds_of_node(guess: GuessedEnds) -> Finding | None:
    """The header has ids of two things, which may be two sides, or else users and their friends."""
    titles = [guess.table.names[column] for column in guess.pair] if guess.table.names else []
    kinds = set(map(kind_of_node, titles))
    are_ids = any(map(has_id_mark, titles)) or all(t.lower().endswith("id") for t in titles)
    if len(kinds - {""}) < 2 or not are_ids:
        return None
    return Finding(
        f'{guess.table.name}: the header has "{titles[0]:.40}" and "{titles[1]:.40}", which may be '
        "two kinds of node. They are read as one set of nodes, in which equal ids are one node. "
        "Give --kind bipartite if they are two, and --kind undirected or directed if not."
    )


def two_sides(guess: GuessedEnds) -> Finding | None:
    """Each end counts its own nodes from the same number, as users and films do."""
    ends, names = guess.ends, (guess.table.names or [])[:2]
    if (
        two_kinds_of_node(guess)
        or ends.has_names
        or ends.rows < 10
        or ends.labels[0].as_py() not in (0, 1)
    ):
        return None
    tops = [max(int(pair[end].max()) for pair in ends.pairs) + 1 for end in (0, 1)]
    size, are_unequal = min(tops), max(tops) >= _UNEQUAL_SIDES * min(tops)
    two_nouns = set(map(role, names)) == {"id"} and not is_numbered_pair(names)
    if size < 3 or not (are_unequal or two_nouns):
        return None
    small, large = (ends.used[end] for end in np.argsort(tops))
    are_numbered = small[:size].mean() >= _WITHOUT_GAPS and large[:size].mean() >= 0.5
    if not (small[0] and large[0] and are_numbered):
        return None
    # Two sides meet at equal numbers by chance, where one set of nodes seldom has loops.
    has_loops = any((a == b).any() for a, b in ends.pairs)
    may_have_none = ROWS_FOR_A_PATTERN <= ends.rows < 4 * max(tops)
    if not has_loops and not (may_have_none and large.all() and are_unequal):
        return None
    return Finding(
        f"{guess.table.name}: each column numbers its nodes from {ends.labels[0].as_py()}, up to "
        f"{ends.labels[tops[0] - 1].as_py():,} and {ends.labels[tops[1] - 1].as_py():,}, so "
        "they may be two sides, such as users and films. They are read as one set of nodes. "
        "Give --kind bipartite if they are two, and --kind undirected or directed if not."
    )


#: This comes before the doubts about rows, whose advice would confirm the wrong columns.
ROW_COUNTER = Doubt(row_counter, {"columns", "names"})
#: A header that names the ends is "names".
#: Two sides share no ids, so "bipartite" settles those that expect them to.
COLUMN_DOUBTS = (
    Doubt(split_names, {"columns", "names"}),
    Doubt(better_pair, {"columns", "names", "bipartite"}),
    Doubt(pair_before_named, {"columns", "bipartite"}),
    Doubt(other_table, {"columns", "names"}),
    Doubt(joined_ids, {"columns", "names", "bipartite"}),
    Doubt(cleaner_pair, {"columns", "names", "bipartite"}),
    Doubt(handful_of_values, {"columns", "names"}),
    Doubt(two_kinds_of_node, {"kind"}),
    Doubt(two_sides, {"kind", "names"}),
)
