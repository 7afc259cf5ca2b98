"""Draw the README's picture: one degree sequence under each model."""

import random

import igraph
import numpy as np
from harness import figure, save
from matplotlib import colormaps
from matplotlib.collections import LineCollection

import chunglu_dask as cl

NODES = 240


def draw(ax, title, graph, degrees):
    edges = graph.edges()
    counted = np.bincount(edges.ravel(), minlength=NODES)
    network = graph.to_igraph()
    giant = max(network.connected_components(), key=len)
    angles = np.linspace(0, 2 * np.pi, NODES, endpoint=False)
    places = 1.1 * np.column_stack([np.cos(angles), np.sin(angles)])  # for the outsiders
    inner = np.array(network.subgraph(giant).layout_kamada_kawai().coords)
    inner -= inner.mean(axis=0)
    places[sorted(giant)] = inner / np.hypot(*inner.T).max()
    has_communities = "community" in network.vs.attributes()
    colours = colormaps["tab10"](graph.communities()) if has_communities else "#1f6fb4"
    ax.add_collection(LineCollection(places[edges], colors="#999999", linewidths=0.4, zorder=1))
    ax.scatter(*places.T, s=5 + 3 * counted, c=colours, edgecolors="white", linewidths=0.4)
    ax.text(0, 1.2, title, ha="center", fontsize=13)
    caption = f"{(counted == degrees).mean():.0%} of the nodes have exactly their degree"
    ax.text(0, -1.27, caption, ha="center", fontsize=11, color="#555555")
    ax.set(xlim=(-1.15, 1.15), ylim=(-1.3, 1.35), aspect="equal")
    ax.axis("off")


if __name__ == "__main__":
    random.seed(1)
    igraph.set_random_number_generator(random)
    law = cl.power_law(NODES, exponent=2.6, mean_degree=6, max_degree=30)
    degrees = cl.ConfigurationModel(law).expected_degrees()
    sizes = [100, 70, 70]
    communities = np.random.default_rng(1).permutation(np.repeat(range(3), sizes))
    ends = np.bincount(communities, degrees)
    chain = np.array([[0, 25, 0], [25, 0, 25], [0, 25, 0]])
    counts = chain + np.diag(ends - chain.sum(axis=1)) / 2
    graphs = {
        "ChungLu: expected degrees": cl.ChungLu(degrees, seed=1),
        "ConfigurationModel: exact degrees": cl.ConfigurationModel(degrees, seed=1),
        "PlantedCommunities: a given mixing": cl.PlantedCommunities(
            degrees, mixing=0.06, sizes=[48] * 5, seed=1
        ),
        "BlockModel: given edges between blocks": cl.BlockModel(
            degrees, communities, counts, seed=1
        ),
    }
    page, axes = figure(1, 4, height=4.6, width=4.1)
    for ax, (title, graph) in zip(axes, graphs.items(), strict=True):
        draw(ax, title, graph, degrees)
    save(page, "models")
