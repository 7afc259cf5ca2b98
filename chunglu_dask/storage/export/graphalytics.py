"""The three files of a graph in the benchmark LDBC Graphalytics."""

import os
import re
from collections.abc import Iterator

import numpy as np

from chunglu_dask.arrays import run_starts
from chunglu_dask.choices import DIRECTED
from chunglu_dask.errors import InputError
from chunglu_dask.storage.export.edge_lists import edge_columns, line_template
from chunglu_dask.storage.export.request import Request
from chunglu_dask.storage.export.sorting import sorted_edges
from chunglu_dask.storage.export.text import TextFile, id_ranges
from chunglu_dask.storage.reader import DatasetReader, EdgeBatch


def write_graphalytics(request: Request) -> None:
    """Write NAME.v, NAME.e and NAME.properties into the folder NAME."""
    graph, name = request.graph, os.path.basename(request.target.path)
    request.require_simple()
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
        raise InputError(
            f"The folder's name, {name!r}, becomes a key in a .properties file. Choose one of "
            "letters, digits, _, - and dots."
        )
    longest_row = LongestRow()
    with request.folder([f"{name}.{suffix}" for suffix in ("v", "e", "properties")]) as files:
        vertices, edges, properties = (TextFile(file, None, graph.threads) for file in files)
        ordered = longest_row.watching(sorted_edges(request, mirrored=False, weights=True))
        edges.write_lines(line_template(graph.weighted), edge_columns(ordered))
        vertices.write_lines("{}\n", ([ids] for ids in id_ranges(0, graph.num_nodes)))
        settings = _properties(graph, name, longest_row.node).items()
        properties.write("".join(f"graph.{name}.{key} = {value}\n" for key, value in settings))


class LongestRow:
    """Finds the node that starts most lines: a search from a hub reaches most of a graph."""

    node = 0

    def watching(self, batches: Iterator[EdgeBatch]) -> Iterator[EdgeBatch]:
        """Pass sorted edges on."""
        most, open_node, open_count = 0, -1, 0
        for batch in batches:
            starts = run_starts(batch.src)
            counts = np.diff(starts, append=len(batch.src))
            counts[0] += open_count * (batch.src[0] == open_node)
            if counts.max() > most:
                most, self.node = counts.max(), int(batch.src[starts[counts.argmax()]])
            open_node, open_count = batch.src[-1], counts[-1]
            yield batch


def _properties(graph: DatasetReader, name: str, source: int) -> dict[str, object]:
    has_distances = graph.weighted and min(graph.weight_range or [0]) >= 0
    properties: dict[str, object] = {
        "vertex-file": f"{name}.v",
        "edge-file": f"{name}.e",
        "meta.vertices": graph.num_nodes,
        "meta.edges": graph.num_edges,
        "directed": str(graph.kind == DIRECTED).lower(),
        "algorithms": f"bfs, cdlp, lcc, pr, {'sssp, ' if has_distances else ''}wcc",
        "bfs.source-vertex": source,
        # As in the benchmark's own graphs.
        "cdlp.max-iterations": 10,
        "pr.damping-factor": 0.85,
        "pr.num-iterations": 10,
    }
    if graph.weighted:
        properties.update({"edge-properties.names": "weight", "edge-properties.types": "real"})
    if has_distances:
        properties.update({"sssp.weight-property": "weight", "sssp.source-vertex": source})
    return properties
