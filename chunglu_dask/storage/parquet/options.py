"""The layouts that a graph can be written in, and their sizes."""

import math
from dataclasses import dataclass

import numpy as np

from chunglu_dask.arrays import Floats, Ints
from chunglu_dask.choices import COMPRESSIONS, ENCODINGS
from chunglu_dask.errors import one_of

ROW_GROUP_ROWS = 2**20
#: The most memory that a row group takes once it is read. Wide rows get fewer to a group.
ROW_GROUP_BYTES = 2**26
#: Samplers overshoot their batches of 2^18 edges by a tile, and a batch is to be one page.
PAGE_ROWS = 2**18 + 2**15


@dataclass(frozen=True)
class WriteOptions:
    """How a graph is laid down in files."""

    both_directions: bool = False
    encoding: str = "delta"
    compression: str = "none"
    #: "uniform", or the least and the greatest of whole weights.
    edge_weights: str | tuple[int, int] | None = None

    def __post_init__(self) -> None:
        one_of("encoding", self.encoding, ENCODINGS)
        one_of("compression", self.compression, COMPRESSIONS)


def estimate_edge_bytes(
    row_edges: Floats, rows: Ints, nodes: int, ordered: bool, options: WriteOptions
) -> float:
    """Estimate the size of `rows[i]` rows of `row_edges[i]` edges each, on the low side."""
    edges = row_edges * rows
    id_bits = math.log2(nodes + 1)
    weight_bits = _weight_bits(options)
    if options.encoding == "plain":
        bits = weight_bits + (128 if options.compression == "none" else 1.5 * id_bits)
        return float(edges.sum()) * bits / 8 * (1 + options.both_directions)
    # Deltas are packed at the width of the largest in a block, such as the jump to a new row.
    has_jump = np.minimum(1, 256 / np.maximum(row_edges, 1))
    step_bits = np.log2(nodes / np.maximum(row_edges, 1) + 1) + 2
    sorted_bits = has_jump * id_bits + (1 - has_jump) * step_bits + 1
    size = float((edges * (weight_bits + (sorted_bits if ordered else 2 * id_bits))).sum()) / 8
    return size * (1 + options.both_directions)


def _weight_bits(options: WriteOptions) -> float:
    span = options.edge_weights
    if not span:
        return 0
    if isinstance(span, str) or (options.encoding, options.compression) == ("plain", "none"):
        return 64 if options.compression == "none" else 52
    return math.log2(span[1] - span[0] + 1)
