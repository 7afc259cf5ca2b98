"""Writing a dataset as one text file, in bounded memory."""

import contextlib
import lzma
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from chunglu_dask.arrays import Edges, Ints
from chunglu_dask.choices import BIPARTITE, DIRECTED, EXPORT_FORMATS, UNDIRECTED
from chunglu_dask.errors import InputError, one_of, require
from chunglu_dask.storage.durable import commit, draft_in
from chunglu_dask.storage.edges import edge_files, read_edges
from chunglu_dask.storage.location import Location
from chunglu_dask.storage.manifest import Json, file_problem
from chunglu_dask.storage.parquet import EDGE_SCHEMA, edge_batch
from chunglu_dask.storage.scratch import Scratch

_CODECS = {".gz": "gzip", ".bz2": "bz2", ".zst": "zstd", ".xz": "xz"}
_FORMAT_OF_SUFFIX = {".mtx": "mtx", ".metis": "metis", ".graph": "metis"}
_SEPARATORS = {".csv": ",", ".tsv": "\t"}
_NOT_WRITTEN = (".parquet", ".graphml", ".gml", ".gexf", ".net", ".json", ".xlsx", ".npy", ".zip")
_SORT_MEMORY = "1GB"
#: The most lines of a METIS file that are put together at once.
_LINES_AT_ONCE = 2**22


def export(
    folder: Location,
    manifest: Json,
    target: Location,
    format: str | None,
    scratch_dir: str | None,
    on_batch: Callable[[int], None],
) -> None:
    """Write `target`, which appears only when whole. Its name chooses the compression."""
    stem, suffix = os.path.splitext(target.path.lower())
    codec = _CODECS.get(suffix)
    suffix = os.path.splitext(stem)[1] if codec else suffix
    if format is None and suffix in _NOT_WRITTEN:
        raise InputError(
            f"{target}: {suffix} files are not written. Name it .txt, .csv, .tsv, .mtx or .metis, "
            "or give --format."
        )
    format = one_of("format", format or _FORMAT_OF_SUFFIX.get(suffix, "edgelist"), EXPORT_FORMATS)

    def batches() -> Iterator[Edges]:
        for entry in edge_files(manifest):
            if problem := file_problem(folder / entry["path"], entry):
                raise InputError(f"{folder}: {problem}. Run `chunglu generate` again to repair it.")
            for edges in read_edges(folder / entry["path"], manifest["recipe"]["both_directions"]):
                on_batch(len(edges[0]))
                yield edges

    with draft_in(target.parent) as draft:
        with _open(draft.path, codec) as sink:
            if format == "metis":
                _write_metis(sink, manifest, batches(), scratch_dir)
            elif format == "mtx":
                _write_matrix_market(sink, manifest, batches())
            elif suffix in _SEPARATORS:
                sink.write(f"source{_SEPARATORS[suffix]}target\n".encode())
                _write_pairs(sink, batches(), _SEPARATORS[suffix])
            else:
                _write_pairs(sink, batches())
        commit(draft, target)


def _open(path: str, codec: str | None) -> Any:
    return lzma.open(path, "wb") if codec == "xz" else pa.output_stream(path, compression=codec)


def _write_pairs(sink: Any, batches: Iterator[Edges], sep: str = " ") -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=sep, batch_size=2**16)
    for batch in batches:
        pyarrow.csv.write_csv(edge_batch(*batch), sink, options)


def _write_matrix_market(sink: Any, manifest: Json, batches: Iterator[Edges]) -> None:
    kind, sides = manifest["recipe"]["kind"], manifest["recipe"]["sides"]
    rows, columns = sides[0]["num_nodes"], sides[-1]["num_nodes"]
    symmetry = "symmetric" if kind == UNDIRECTED else "general"
    header = f"%%MatrixMarket matrix coordinate pattern {symmetry}\n"
    sink.write(f"{header}{rows} {columns} {manifest['num_edges']}\n".encode())
    if kind == UNDIRECTED:  # the format wants the lower triangle
        _write_pairs(sink, ((dst + 1, src + 1) for src, dst in batches))
    else:
        first_column = rows if kind == BIPARTITE else 0
        _write_pairs(sink, ((src + 1, dst - first_column + 1) for src, dst in batches))


def _write_metis(
    sink: Any, manifest: Json, batches: Iterator[Edges], scratch_dir: str | None
) -> None:
    if manifest["recipe"]["kind"] == DIRECTED or manifest["recipe"]["loops"]:
        raise InputError("METIS files hold neither directions nor loops. Use edgelist or mtx.")
    sink.write(f"{manifest['num_nodes']} {manifest['num_edges']}\n".encode())
    line = -1  # the last node that has a neighbour so far
    for nodes, neighbours in _sorted_arcs(batches, scratch_dir):
        breaks = np.diff(nodes, prepend=max(line, 0))
        spaces = np.diff(nodes, prepend=line) == 0
        for start, stop in _spans(nodes):
            _write_breaks(sink, breaks[start])
            breaks[start] = 0
            _write_neighbours(sink, breaks[start:stop], spaces[start:stop], neighbours[start:stop])
        line = nodes[-1]
    _write_breaks(sink, manifest["num_nodes"] - max(line, 0))


def _spans(nodes: Ints) -> Iterator[tuple[int, int]]:
    starts = np.flatnonzero(np.diff(nodes // _LINES_AT_ONCE, prepend=-1)).tolist()
    return zip(starts, [*starts[1:], len(nodes)], strict=True)


def _write_breaks(sink: Any, count: int) -> None:
    for written in range(0, count, _LINES_AT_ONCE):
        sink.write(b"\n" * min(count - written, _LINES_AT_ONCE))


def _write_neighbours(sink: Any, breaks: Ints, spaces: Any, neighbours: Ints) -> None:
    separators = pc.if_else(spaces, " ", pc.binary_repeat("\n", breaks))
    text = pc.binary_join_element_wise(separators, pa.array(neighbours + 1).cast(pa.string()), "")
    sink.write(text.buffers()[2][: pc.sum(pc.binary_length(text)).as_py()])


def _sorted_arcs(batches: Iterator[Edges], scratch_dir: str | None) -> Iterator[Edges]:
    """Yield both directions of every edge in order, through a sort that spills to disk."""
    duckdb, scratch = require("duckdb", "duckdb"), Scratch(scratch_dir)
    failures: list[Exception] = []

    def arcs() -> Iterator[pa.RecordBatch]:
        try:
            for src, dst in batches:
                yield from (edge_batch(src, dst), edge_batch(dst, src))
        except Exception as error:  # DuckDB would wrap it in one of its own
            failures.append(error)

    config = {"memory_limit": _SORT_MEMORY, "temp_directory": str(scratch.path), "threads": 4}
    with contextlib.closing(duckdb.connect(config=config)) as database:
        database.register("arcs", pa.RecordBatchReader.from_batches(EDGE_SCHEMA, arcs()))
        ordered = database.sql("SELECT src, dst FROM arcs ORDER BY src, dst")
        for batch in pa.RecordBatchReader.from_stream(ordered):
            if len(batch):
                yield batch.column(0).to_numpy(), batch.column(1).to_numpy()
    if failures:
        raise failures[0]
