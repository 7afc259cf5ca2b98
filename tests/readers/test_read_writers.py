"""Random graphs, saved by other libraries' own writers, never give wrong degrees in silence."""

import json
import random
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from chunglu_dask.errors import InputError
from chunglu_dask.readers import read_graph

AWKWARD = [
    *("#tag", "#1 fan", "%bob", "//cdn", "#", "NA", "null", "nan", "007", "7", "1.5", "-3", "1e3"),
    *("New York", "a,b", "a;b", "a|b", "O'Neil", 'say "hi"', "(x)", "[y]", "{z}", "a&b", "<i>"),
    *("zoë", "東京", "source", "target", "id", "weight", "node1", "p", "e", "c", "*star", "a:b"),
]
NAMINGS = {
    "from 0": lambda i, rng: i,
    "from 1": lambda i, rng: i + 1,
    "sparse": lambda i, rng: 1000 * i + rng.randrange(1000),
    "plain": lambda i, rng: f"n{i}",
    "tuples": lambda i, rng: (i // 4, i % 4),
    "two words": lambda i, rng: f"{rng.choice(['Ann', 'Bo', 'Cy'])} Lee{i}",
    "a stem": lambda i, rng: f"Station {i}",
    "tags": lambda i, rng: f"{rng.choice('#%x')}t{i}",
    "awkward": lambda i, rng: AWKWARD[i] if rng.random() < 0.5 else f"v{i}",
    "few awkward": lambda i, rng: AWKWARD[i] if rng.random() < 0.1 else f"v{i}",
}


def random_graph(seed, naming):
    rng = random.Random(f"{seed} {naming}")
    nodes = rng.randrange(6, 30)
    edges = rng.randrange(nodes, min(3 * nodes, nodes * (nodes - 1) // 2))
    shape = nx.gnm_random_graph(nodes, edges, seed, directed=rng.random() < 0.3)
    order = rng.sample(range(len(AWKWARD)), nodes) if "awkward" in naming else range(nodes)
    graph = nx.relabel_nodes(shape, {n: NAMINGS[naming](i, rng) for n, i in enumerate(order)})
    draw = rng.choice([None, rng.random, lambda: rng.randrange(1, 6)])
    for *_, attributes in graph.edges(data=True) if draw else ():
        attributes["weight"] = draw()
    return graph


def with_text_nodes(graph):
    return nx.relabel_nodes(graph, str)


def as_igraph(graph):
    return igraph.Graph.from_networkx(with_text_nodes(graph), vertex_attr_hashable="name")


def frame(graph):
    return nx.to_pandas_edgelist(with_text_nodes(graph))


def adjacency(graph):
    return nx.to_pandas_adjacency(with_text_nodes(graph))


def sparse(graph):
    return nx.to_scipy_sparse_array(graph)


def write_dimacs(graph, path):
    arcs = as_igraph(graph.to_directed())
    arcs.write_dimacs(str(path), 0, 1, [1] * arcs.ecount())


def dumped(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(with_text_nodes(graph))))


#: These say what they are, so each must be read, with its direction and its isolated nodes.
DECLARING = {
    "nx.graphml": nx.write_graphml,
    "nx.gexf": nx.write_gexf,
    "nx.gml": lambda g, path: nx.write_gml(g, path, str),
    "node-link.json": dumped(lambda g: nx.node_link_data(g, edges="links")),
    "adjacency.json": dumped(nx.adjacency_data),
    "cytoscape.json": dumped(nx.cytoscape_data),
    "igraph.graphml": lambda g, path: as_igraph(g).write_graphml(str(path)),
    "igraph.gml": lambda g, path: as_igraph(g).write_gml(str(path)),
    "igraph.net": lambda g, path: as_igraph(g).write_pajek(str(path)),
    "sparse.npz": lambda g, path: scipy.sparse.save_npz(path, sparse(g)),
    "sparse.mtx": lambda g, path: scipy.io.mmwrite(path, sparse(g)),
    "dense.mtx": lambda g, path: scipy.io.mmwrite(path, sparse(g).toarray()),
    "matrix.npy": lambda g, path: np.save(path, sparse(g).toarray()),
    "matrix.txt": lambda g, path: np.savetxt(path, sparse(g).toarray()),
    "matrix.parquet": lambda g, path: adjacency(g).to_parquet(path),
}
OTHERS = {
    "nx.net": nx.write_pajek,
    "nx.edgelist": nx.write_edgelist,
    "bare.edgelist": lambda g, path: nx.write_edgelist(g, path, data=False),
    "weighted.edgelist": nx.write_weighted_edgelist,
    "tabs.edgelist": lambda g, path: nx.write_edgelist(g, path, delimiter="\t", data=False),
    "commas.edgelist": lambda g, path: nx.write_edgelist(g, path, delimiter=","),
    "nx.adjlist": nx.write_adjlist,
    "adjlist.txt": nx.write_adjlist,
    "multiline.adjlist": nx.write_multiline_adjlist,
    "lists.json": dumped(nx.to_dict_of_lists),
    "dicts.json": dumped(nx.to_dict_of_dicts),
    "igraph.edgelist": lambda g, path: as_igraph(g).write_edgelist(str(path)),
    "igraph.ncol": lambda g, path: as_igraph(g).write_ncol(str(path)),
    "igraph.lgl": lambda g, path: as_igraph(g).write_lgl(str(path)),
    "igraph.dimacs": write_dimacs,
    "igraph.adjacency": lambda g, path: as_igraph(g).write_adjacency(str(path)),
    "igraph.leda": lambda g, path: as_igraph(g).write_leda(str(path)),
    "pandas.csv": lambda g, path: frame(g).to_csv(path),
    "no-index.tsv": lambda g, path: frame(g).to_csv(path, sep="\t", index=False),
    "no-header.csv": lambda g, path: frame(g).to_csv(path, header=False),
    "neither.csv": lambda g, path: frame(g).to_csv(path, header=False, index=False),
    "spaces.txt": lambda g, path: frame(g).to_csv(path, sep=" ", header=False, index=False),
    "reversed.csv": lambda g, path: frame(g).iloc[:, ::-1].to_csv(path, header=False, index=False),
    "unnamed.csv": lambda g, path: pd.DataFrame(list(g.edges)).to_csv(path),
    "pandas.json": lambda g, path: frame(g).to_json(path),
    "indexed.parquet": lambda g, path: frame(g).set_index(["source", "target"]).to_parquet(path),
    "matrix.csv": lambda g, path: adjacency(g).to_csv(path),
    "matrix-no-index.csv": lambda g, path: adjacency(g).to_csv(path, index=False),
    "matrix-no-header.csv": lambda g, path: adjacency(g).to_csv(path, header=False),
    "matrix.json": lambda g, path: adjacency(g).to_json(path),
}


def outcome(writer, graph, path):
    """Return "unwritten", "refused", "warned", "right" or "wrong"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        try:
            writer(graph, path)
        except (igraph.InternalError, nx.NetworkXError, TypeError):
            return "unwritten"
        warnings.simplefilter("always")
        try:
            found = read_graph(path)
        except InputError:
            return "refused"
    if caught:
        return "warned"
    if path.name in DECLARING and found.kind != ("undirected", "directed")[graph.is_directed()]:
        return "wrong"
    if found.kind == "undirected":
        pairs = [(found.weights[0], graph.to_undirected().degree)]
    else:
        arcs = graph.to_directed()
        pairs = [(found.weights[0], arcs.out_degree), (found.weights[1], arcs.in_degree)]
    least = 0 if path.name in DECLARING else 1
    is_right = all(
        sorted(d for d in np.asarray(side) if d >= least)
        == sorted(d for _, d in view if d >= least)
        for side, view in pairs
    )
    return "right" if is_right else "wrong"


def outcomes(name, folder, seeds):
    writer = (DECLARING | OTHERS)[name]
    return {
        (seed, naming): outcome(writer, random_graph(seed, naming), folder / name)
        for seed in seeds
        for naming in NAMINGS
    }


SEEDS = [range(1), pytest.param(range(1, 6), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("name", DECLARING)
def test_a_format_that_declares_itself_is_always_read(tmp_path, name, seeds):
    assert set(outcomes(name, tmp_path, seeds).values()) - {"unwritten"} == {"right"}


@pytest.mark.slow
@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("name", OTHERS)
def test_no_writer_gives_wrong_degrees_without_a_warning(tmp_path, name, seeds):
    found = outcomes(name, tmp_path, seeds)
    assert [case for case, result in found.items() if result == "wrong"] == []
    assert set(found.values()) != {"unwritten"}
