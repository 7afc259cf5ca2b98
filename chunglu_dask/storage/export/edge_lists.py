"""Formats with a line for each edge, in any order: plain, CSV, TSV, GAP's and Matrix Market."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

from chunglu_dask.choices import BIPARTITE, UNDIRECTED
from chunglu_dask.errors import InputError
from chunglu_dask.storage.export.lines import Texts
from chunglu_dask.storage.export.names import Speller, texts_by_id
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.reader import EdgeBatch

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
#: GAP reads ids and weights as int32, and stops in silence at one that does not fit.
_GAP_LIMIT = 2**31
#: Rows with names are formatted in smaller blocks, since a name may be long.
_NAMED_ROWS = 2**15


def line_template(weighted: bool, separator: str = " ") -> str:
    """Return the line of one edge."""
    return separator.join(["{}"] * (2 + weighted)) + "\n"


def edge_columns(batches: Iterable[EdgeBatch], names: Texts | None = None) -> Iterator[list[Any]]:
    """Yield the columns that fill such lines, with `names` in place of ids."""
    for batch in batches:
        if names is None:
            yield [column for column in batch if column is not None]
            continue
        for start in range(0, len(batch.src), _NAMED_ROWS):
            src, dst, weight = batch.pick(slice(start, start + _NAMED_ROWS))
            yield [names.take(src), names.take(dst), *([] if weight is None else [weight])]


def write_edge_list(request: Request) -> None:
    """Write two ends and perhaps a weight; `.csv` and `.tsv` have their separator and a header."""
    graph, speller = request.graph, Speller(request)
    separator = _SEPARATORS.get(request.suffix)
    spell = speller.for_table if separator else speller.for_words
    table = texts_by_id(request, ["label"], spell) if request.labels else contextlib.nullcontext()
    with request.text_file() as text, table as names:
        template = line_template(graph.weighted, separator or " ")
        if separator:
            text.write(template.format("source", "target", "weight"))
        text.write_lines(template, edge_columns(graph.edges(), names))
    speller.report()


def write_gap(request: Request) -> None:
    """Write `.el` or `.wel`, for the GAP benchmark suite: integers, and nothing else."""
    graph, weighted = request.graph, request.format == "wel"
    if graph.num_nodes >= _GAP_LIMIT:
        raise InputError(
            f"GAP's ids have 32 bits, too few for {graph.num_nodes:,} nodes. Use --format edgelist."
        )
    if weighted and not (graph.weight_range and max(map(abs, graph.weight_range)) < _GAP_LIMIT):
        raise InputError(
            "A .wel file needs edge weights that are integers of 32 bits. Generate the graph with "
            "--edge-weights 1-255, or export it as .el."
        )
    with request.text_file() as text:
        text.write_lines(line_template(weighted), edge_columns(graph.edges(weighted)))
    if not weighted:
        request.note_lost_weights(".el holds none, and .wel holds integers")


def write_matrix_market(request: Request) -> None:
    """Write a coordinate matrix. A bipartite graph has a row for each node of its left side."""
    graph = request.graph
    rows = graph.side_sizes[0] if graph.kind == BIPARTITE else graph.num_nodes
    first_column = rows if graph.kind == BIPARTITE else 0
    field = "pattern" if not graph.weighted else "integer" if graph.weight_range else "real"
    symmetry = "symmetric" if graph.kind == UNDIRECTED else "general"

    def entries(batch: EdgeBatch) -> EdgeBatch:
        if graph.kind == UNDIRECTED:  # the format wants the lower triangle
            return EdgeBatch(batch.dst + 1, batch.src + 1, batch.weight)
        return EdgeBatch(batch.src + 1, batch.dst + (1 - first_column), batch.weight)

    with request.text_file() as text:
        text.write(f"%%MatrixMarket matrix coordinate {field} {symmetry}\n")
        text.write(f"{rows} {graph.num_nodes - first_column} {graph.num_edges}\n")
        text.write_lines(line_template(graph.weighted), edge_columns(map(entries, graph.edges())))
