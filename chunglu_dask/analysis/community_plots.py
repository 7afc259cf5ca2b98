"""The report's pictures of communities."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from chunglu_dask.analysis.drawing.axes import BLUE, label_plainly, new_figure
from chunglu_dask.arrays import Ints
from chunglu_dask.buffers import as_arrow
from chunglu_dask.choices import UNDIRECTED
from chunglu_dask.errors import require
from chunglu_dask.models.interface import AnyModel, StoredGraph
from chunglu_dask.plurals import how_many

#: The most rows in the picture of the edges between communities. Beyond it, communities share rows.
_CELLS = 100
#: Up to this many rows, there is room to label each with its community's name.
_NAMED = 45
_SIZE_BINS = 30


def community_figures(model: AnyModel, stored: StoredGraph) -> dict[str, Any]:
    """Return the Matplotlib figures by heading; none if no communities decide the model's edges.

    A figure's label is its caption.
    """
    grouping = model.grouping(stored.runner)
    if grouping is None or not len(sizes := grouping.sizes):
        return {}
    order, per_cell = np.argsort(-sizes, kind="stable"), -(-len(sizes) // _CELLS)
    side, undirected = -(-len(sizes) // per_cell), model.sides.kind == UNDIRECTED
    cells = np.full(len(sizes) + 1, side)  # the last is for the community -1, of outliers
    cells[order] = np.arange(len(sizes)) // per_cell
    counted = np.zeros(1 + (side + 1) ** 2, np.int64)
    counted += grouping.count_edges(stored, partial(_count_cells, cells))
    inside, counts = counted[0], counted[1:].reshape(side + 1, side + 1)
    matrix = _plot_matrix(
        counts[:-1, :-1], per_cell, grouping.names.take(as_arrow(order)), undirected
    )
    matrix.set_label(_caption(inside, counts, model.numbering.num_nodes - sizes.sum()))
    return {"Sizes of communities": _plot_sizes(sizes), "Edges between communities": matrix}


def _count_cells(cells: Ints, first: Any, second: Any) -> Ints:
    """Count the edges within communities and then those in each cell, given their ends' ones."""
    side = cells[-1] + 1
    counts = np.bincount(cells[first] * side + cells[second], minlength=side**2)
    return np.append(np.count_nonzero((first == second) & (first >= 0)), counts)


def _caption(inside: int, counts: Ints, outliers: int) -> str:
    edges, among_members = counts.sum(), counts[:-1, :-1].sum()
    caption = (
        f"The realised mixing is {(edges - inside) / max(edges, 1):.4f}: {edges - inside:,} of "
        f"{edges:,} edges lie within no community."
    )
    if outliers:
        touch = how_many(edges - among_members, "touches", "touch")
        caption += f" Of those, {touch} the {how_many(outliers, 'outlier')} (not drawn)."
    return caption


def _plot_sizes(sizes: Ints) -> Any:
    """Draw how many communities have each size."""
    ax, least, most = new_figure(6.4, 4.0).subplots(), sizes.min(), sizes.max()
    edges = np.unique(np.round(np.geomspace(least, most + 1, _SIZE_BINS + 1))) - 0.5
    ax.stairs(np.histogram(sizes, edges)[0] / np.diff(edges), edges, fill=True, color=BLUE)
    ax.set(xlabel="nodes in the community", ylabel="communities per size")
    if most > 20 * least:
        ax.set(xscale="log", yscale="log")
        label_plainly(ax.xaxis)
        label_plainly(ax.yaxis)
    else:
        ax.set_xlim(least - 2, most + 2)
        ax.xaxis.get_major_locator().set_params(integer=True)
    span = f"{least:,}" + f" to {most:,}" * bool(most > least)
    ax.set_title(f"{len(sizes):,} communit{'ies' if len(sizes) > 1 else 'y'} of {span} nodes")
    return ax.figure


def _plot_matrix(counts: Ints, per_cell: int, names: pa.Array, undirected: bool) -> Any:
    """Draw the edges in each cell, which has `per_cell` communities, or the last one fewer."""
    ax, side = new_figure(6.4, 5.6).subplots(), len(counts)
    if undirected:
        counts = counts + counts.T - np.diag(counts.diagonal())
    members = np.minimum(len(names) - per_cell * np.arange(side), per_cell)
    means = counts / np.outer(members, members)
    least = means[means > 0].min(initial=1)
    scale = require("matplotlib.colors", "plot").LogNorm(least, max(means.max(), 10 * least))
    end = side * per_cell - 0.5
    image = ax.imshow(
        np.ma.masked_equal(means, 0),
        norm=scale,
        extent=(-0.5, end, end, -0.5),
        interpolation="none",
    )
    ax.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(names) - 0.5, -0.5))
    label = "edges" if per_cell == 1 else "mean edges for a pair of communities"
    label_plainly(ax.figure.colorbar(image, label=label).ax.yaxis)
    if len(names) <= _NAMED:
        labels = [str(name)[:20] for name in names.to_pylist()]
        ax.set_xticks(range(side), labels, rotation=90, fontsize=7, parse_math=False)
        ax.set_yticks(range(side), labels, fontsize=7, parse_math=False)
    several = f", {per_cell:,} to a row" if per_cell > 1 else ""
    ax.set(xlabel="" if undirected else "to", ylabel="" if undirected else "from")
    ax.set_title(f"Communities from the largest down{several}")
    return ax.figure
