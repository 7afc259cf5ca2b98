"""Formats with a line for each edge, in any order: plain, CSV, TSV, GAP's and Matrix Market."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pyarrow as pa

from chunglu_dask.buffers import as_numpy
from chunglu_dask.choices import BIPARTITE, DIRECTED, UNDIRECTED
from chunglu_dask.errors import InputError
from chunglu_dask.storage.export.lines import Texts
from chunglu_dask.storage.export.names import NAMED_ROWS, Speller, joined, texts_by_id
from chunglu_dask.storage.export.request import INT32_LIMIT, Request, with_whole_weights
from chunglu_dask.storage.reader import EdgeBatch

logger = logging.getLogger("chunglu_dask")


def line_template(weighted: bool, separator: str = " ") -> str:
    """Return the line of one edge."""
    return separator.join(["{}"] * (2 + weighted)) + "\n"


def edge_columns(batches: Iterable[EdgeBatch], names: Texts | None = None) -> Iterator[list[Any]]:
    """Yield the columns that fill such lines, with `names` in place of ids."""
    for batch in batches:
        if names is None:
            yield [column for column in batch if column is not None]
            continue
        for start in range(0, len(batch.src), NAMED_ROWS):
            src, dst, weight = batch.pick(slice(start, start + NAMED_ROWS))
            yield [names.take(src), names.take(dst), *([] if weight is None else [weight])]


def edges_with_text(
    request: Request, names: Texts | None, spell: Callable[[pa.RecordBatch], pa.Array]
) -> Iterator[list[Any]]:
    """Yield the two ends, and one text that `spell` makes of the weight and the other columns."""
    for batch in request.graph.edge_rows(written_edge_columns(request)):
        for start in range(0, len(batch), NAMED_ROWS):
            rows = batch.slice(start, NAMED_ROWS)
            ends = [as_numpy(end) for end in rows.columns[:2]]
            text = Texts.of(spell(rows.drop_columns(["src", "dst"])))
            yield [*(map(names.take, ends) if names else ends), text]


def written_edge_columns(request: Request) -> list[str]:
    """Return the columns beside the ends, for a format that holds any."""
    return ["weight"] * request.weighted + request.graph.edge_attributes


def write_edge_list(request: Request) -> None:
    """Write two ends and perhaps a weight; `.csv` and `.tsv` have a header, and every column."""
    graph, separator = request.graph, request.separator
    speller = Speller(request, separator)
    table = texts_by_id(request, ["label"], speller.labels) if request.labels else None
    with request.text_file() as text, table or contextlib.nullcontext() as names:
        if separator:
            text.write(speller.header(["source", "target"], written_edge_columns(request)))
        if separator and graph.edge_attributes:
            rows = edges_with_text(
                request, names, lambda rest: joined(*speller.further_cells(rest))
            )
            text.write_lines(f"{{}}{separator}{{}}{{}}\n", rows)
        else:
            template = line_template(request.weighted, separator or " ")
            text.write_lines(template, edge_columns(graph.edges(request.weighted), names))
    speller.report()


def write_gap(request: Request) -> None:
    """Write `.el` or `.wel`, for the GAP benchmark suite: integers, and nothing else.

    GAP stops reading, in silence, at a number that does not fit 32 bits.
    """
    graph, weighted = request.graph, request.format == "wel"
    if graph.num_nodes >= INT32_LIMIT:
        raise InputError(
            f"GAP's ids have 32 bits, too few for {graph.num_nodes:,} nodes. Use --format edgelist."
        )
    if weighted and not request.whole_weights_from(1 - INT32_LIMIT):
        cure = "Generate the graph with --edge-weights 1-255, or export it as .el."
        if graph.has_own_weights:
            cure = f"These are {graph.weight_span}. Export them as .mtx or .csv, or none as .el."
        raise InputError(f"A .wel file needs edge weights that are integers of 32 bits. {cure}")
    with request.text_file() as text:
        batches = map(with_whole_weights, graph.edges(weighted))
        text.write_lines(line_template(weighted), edge_columns(batches))
    if not weighted:
        request.note_lost_weights(".el holds none, and .wel holds integers")
    if graph.kind != DIRECTED:
        logger.warning("Give GAP the option -s, or it takes each edge for a one-way arc.")


def write_matrix_market(request: Request) -> None:
    """Write a coordinate matrix. A bipartite graph has a row for each node of its left side."""
    graph = request.graph
    rows = graph.side_sizes[0] if graph.kind == BIPARTITE else graph.num_nodes
    first_column = rows if graph.kind == BIPARTITE else 0
    field = {"i": "integer", "f": "real"}[graph.weight_type.kind] if request.weighted else "pattern"
    symmetry = "symmetric" if graph.kind == UNDIRECTED else "general"

    def entries(batch: EdgeBatch) -> EdgeBatch:
        if graph.kind == UNDIRECTED:  # the format wants the lower triangle
            return EdgeBatch(batch.dst + 1, batch.src + 1, batch.weight)
        return EdgeBatch(batch.src + 1, batch.dst + (1 - first_column), batch.weight)

    with request.text_file() as text:
        text.write(f"%%MatrixMarket matrix coordinate {field} {symmetry}\n")
        text.write(f"{rows} {graph.num_nodes - first_column} {graph.num_edges}\n")
        batches = map(entries, graph.edges(request.weighted))
        text.write_lines(line_template(request.weighted), edge_columns(batches))
