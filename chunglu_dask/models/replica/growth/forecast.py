"""How a source's edges and largest degree grew with its nodes, from the times of its edges.

In real graphs both grow as powers of the number of nodes (Leskovec, Kleinberg and Faloutsos, 2005).
"""

import bisect
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from chunglu_dask.arrays import Floats, Ints, run_starts
from chunglu_dask.buffers import as_numpy, unchunked, without_dictionary
from chunglu_dask.choices import KEEP
from chunglu_dask.errors import InputError, listed, warn
from chunglu_dask.numerics import exps, logs, ordered_sum
from chunglu_dask.plurals import how_many
from chunglu_dask.readers import SourceGraph

#: The past is looked at from the time when the source had this many times fewer nodes.
_LOOK_BACK = 8
#: It is looked at this many times, evenly spread in the logarithm of the nodes.
_SNAPSHOTS = 16
#: A past shows growth if it has this many different snapshots, whose nodes rise by this factor.
_FEWEST_SNAPSHOTS, _LEAST_SPAN = 3, 1.25
#: With no more snapshots than this, the column may be a rating.
_FEW_SNAPSHOTS = 6
#: A real past has had far fewer nodes than as many random edges touch. Above this share of them,
#: the column may well be no time.
_LIKE_RANDOM = 0.85
#: What text may be read as, and the ways to write a time that Arrow reads only once rewritten:
#: a month, more digits than microseconds, and the zone by its name.
_TEXT_TIMES = pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.float64()
_REWRITES = {r"^(\d{4}-\d\d)$": r"\1-01", r"(:\d\d\.\d{6})\d+": r"\1", " ?UTC$": "Z"}
_BY_HAND = "Or give mean_degree (--mean-degree) and max_degree (--max-degree) in its place."


class Growth(NamedTuple):
    """The powers of the number of nodes by which the edges, and the largest degree, grew."""

    edge_exponent: float
    hub_exponent: float
    #: By what factor the nodes grew in the past that these rest on.
    span: float

    @classmethod
    def of(cls, graph: SourceGraph, column: str) -> "Growth":
        """Fit straight lines to the logarithms, in snapshots of the source's past."""
        edges, times = _history(graph, column)
        snapshots = _snapshots(graph.num_nodes, edges, times)
        span = snapshots[-1, 0] / snapshots[0, 0]
        if len(snapshots) < _FEWEST_SNAPSHOTS or span < _LEAST_SPAN:
            raise InputError(
                f"The column {column!r} of {graph.name} shows no growth: the nodes come all at "
                "once, or nearly so. growth (--growth) needs the times at which the edges came. "
                + _BY_HAND
            )
        # A third column with no name is called the weight too, so that alone is only a doubt.
        if column == graph.weight_name and (doubt := _doubt(False, edges, snapshots)):
            raise InputError(
                f"The column {column!r} of {graph.name} is no time: it is the edges' weight, and "
                f"{doubt}. growth (--growth) needs the times at which the edges came. {_BY_HAND}"
            )
        if doubt := _doubt(column == graph.weight_name, edges, snapshots):
            warn(
                f"The column {column!r} of {graph.name} {doubt}. It may be no time, and then the "
                f"forecast means nothing. Check that growth (--growth) names when the edges came."
            )
        nodes, *others = (logs(each) for each in snapshots.T)
        nodes -= ordered_sum(nodes) / len(nodes)
        slopes = (ordered_sum(nodes * each) / ordered_sum(nodes * nodes) for each in others)
        edge_exponent, hub_exponent = (round(slope, 3) for slope in slopes)
        return cls(edge_exponent, hub_exponent, float(span))

    def gains(self, scale: int) -> Floats:
        """Return by what factors the mean and the largest degree grow. Neither falls."""
        exponents = np.array([self.edge_exponent - 1, self.hub_exponent]).clip(0)
        return exps(exponents * logs(np.array([scale])))


def _history(graph: SourceGraph, column: str) -> tuple[Ints, Ints | Floats]:
    """Return the edges in the order that they came, and when: with the earliest of their rows."""
    rows = graph.with_repeats(KEEP, quiet=True)  # they are merged below, so none counts twice
    if column not in rows.edge_attribute_names:
        raise InputError(
            f"growth (--growth) names the column {column!r:.60}, but the edges of {graph.name} "
            f"have: {listed(rows.edge_attribute_names)}. {_BY_HAND}"
        )
    values = _as_numbers(rows.edge_attribute(column), f"The column {column!r} of {graph.name}")
    is_known = as_numpy(pc.invert(pc.is_null(values, nan_is_null=True)).cast(pa.int8())) > 0
    edges, times = rows.edges[is_known], as_numpy(values.filter(pa.array(is_known)))
    if unknown := len(is_known) - len(times):
        lacking = how_many(unknown, "row has", "rows have")
        warn(f"{lacking} no {column!r}. The forecast leaves such rows out.")
    if graph.repeats != KEEP:
        is_loop = edges[:, 0] == edges[:, 1]
        edges, times = edges[~is_loop], times[~is_loop]
        firsts = run_starts(edges[:, 0] << 32 | edges[:, 1])
        edges, times = edges[firsts], np.minimum.reduceat(times, firsts) if len(times) else times
    if not len(times):
        raise InputError(f"No edge of {graph.name} has a {column!r}. {_BY_HAND}")
    order = np.argsort(times, kind="stable")
    return edges[order], times[order]


def _as_numbers(column: pa.Array, title: str) -> pa.Array:
    """Return numbers that are in the order of the times."""
    values, types = without_dictionary(unchunked(column)), pa.types
    if types.is_string(values.type) or types.is_large_string(values.type):
        values = _parsed(values, title)
    kind = values.type
    if types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        return values.view(pa.int64() if kind.bit_width == 64 else pa.int32())
    if types.is_integer(kind):
        return values
    if types.is_floating(kind) or types.is_decimal(kind) or types.is_null(kind):
        return values.cast(pa.float64(), safe=False)
    example = next(iter(values.drop_null()[:1].to_pylist()), None)
    raise InputError(
        f"{title} holds no times, but values such as {example!r:.60}. growth (--growth) needs "
        f"numbers, such as years or seconds, or dates, such as 2024-05-31 14:00. {_BY_HAND}"
    )


def _parsed(text: pa.Array, title: str) -> pa.Array:
    """Read all as the first value is read, or return `text` if that is no time. Blanks are null."""
    cells = pc.utf8_trim_whitespace(text)
    for pattern, replacement in _REWRITES.items():
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    first = cells.drop_null()[:1]
    kind = next((kind for kind in _TEXT_TIMES if _casts(first, kind)), None)
    if kind is None:
        return text
    try:
        return cells.cast(kind)
    except pa.ArrowInvalid:
        bad = bisect.bisect(
            range(len(cells)), False, key=lambda i: not _casts(cells[: i + 1], kind)
        )
    raise InputError(
        f"{title} has both {first[0].as_py()!r:.60} and {text[bad].as_py()!r:.60}. growth "
        "(--growth) needs all numbers, or all dates, such as 2024-05-31 14:00, of which all or "
        "none have a zone. Mend the cells that differ, or leave them empty."
    )


def _casts(values: pa.Array, kind: pa.DataType) -> bool:
    try:
        values.cast(kind)
    except pa.ArrowInvalid:
        return False
    return True


def _doubt(is_weight: bool, edges: Ints, snapshots: Floats) -> str | None:
    """Say why a column that shows growth may still be no time."""
    if is_weight:
        return "is the edges' weight"
    if len(snapshots) <= _FEW_SNAPSHOTS:
        return f"has so few values, as ratings have, that it gives only {len(snapshots)} snapshots"
    if _share_of_random(edges, snapshots) > _LIKE_RANDOM:
        return "brings the nodes about as soon as a random order of the edges does"
    return None


def _share_of_random(edges: Ints, snapshots: Floats) -> float:
    """Return a typical snapshot's nodes, over those that as many random edges would touch."""
    degrees, counts = np.unique(np.bincount(edges.ravel()), return_counts=True)
    untouched = (1 - snapshots[:-1, 1:2] / len(edges)) ** degrees
    return float(np.median(snapshots[:-1, 0] / ((1 - untouched) @ counts)))


def _snapshots(nodes: int, edges: Ints, times: Ints | Floats) -> Floats:
    """Return rows of the nodes, the edges and the largest degree, at times of the recent past."""
    arrivals = np.full(nodes, len(edges))
    np.minimum.at(arrivals, edges.ravel(), np.arange(edges.size) // 2)
    arrivals = np.sort(arrivals[arrivals < len(edges)])
    shares = exps(np.arange(1 - _SNAPSHOTS, 1) / (_SNAPSHOTS - 1) * logs(np.array([_LOOK_BACK])))
    last_nodes = np.ceil(len(arrivals) * shares).astype(np.int64).clip(1, len(arrivals)) - 1
    # A snapshot has all edges of its last time.
    stops = np.unique(np.searchsorted(times, times[arrivals[last_nodes]], "right"))
    degrees, rows = np.zeros(nodes, np.int64), []
    for start, stop in zip([0, *stops], stops, strict=False):
        degrees += np.bincount(edges[start:stop].ravel(), minlength=nodes)
        rows.append((np.count_nonzero(degrees), stop, degrees.max()))
    return np.array(rows, np.float64)
