"""GML, which igraph parses."""

import re
import tempfile
import warnings
from typing import Any

import numpy as np

from chunglu_dask.errors import InputError, require
from chunglu_dask.readers.attributes import LazyAttributes
from chunglu_dask.readers.graphs.attributed.network import Network, file_labels
from chunglu_dask.readers.graphs.edges import Rows
from chunglu_dask.readers.options import ReadSettings
from chunglu_dask.readers.source import Source
from chunglu_dask.readers.tables.decoding import Text

#: NetworkX spells all but plain ASCII in this way.
_CHARACTER = re.compile(r"&#([0-9]{1,6});")


def read(source: Source, settings: ReadSettings) -> Rows:
    """Read a GML file. Its nodes are called by their labels, if those tell them apart."""
    igraph, document = require("igraph", "graphs"), Text(source, settings.encoding).whole()
    if len(re.findall(r"^graph\s*\[", document, re.MULTILINE)) > 1:
        raise InputError(f"{source.name} has more than one graph. Save each in a file of its own.")
    with tempfile.NamedTemporaryFile(prefix="chunglu-input-") as copy, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about nested attributes, such as those of a drawing
        copy.write(f"{document}\n".encode())
        copy.flush()
        try:
            graph = igraph.Graph.Read_GML(copy.name)
        except (igraph.InternalError, ValueError, NotImplementedError, MemoryError) as error:
            cause = re.sub(r"^Error at \S+ ", "", str(error))
            raise InputError(f"{source.name} can't be read as GML: {cause:.300}") from None
    of_nodes, of_edges = (
        LazyAttributes(items.attributes(), lambda key, items=items: list(map(_value, items[key])))  # type: ignore[misc]
        for items in (graph.vs, graph.es)
    )
    labels = file_labels(of_nodes.get("id", range(graph.vcount())), of_nodes)
    ends = np.array(graph.get_edgelist(), np.int64).ravel()
    network = Network("GML", labels, ends, graph.is_directed(), of_nodes, of_edges)
    return network.rows(source.name, settings)


def _value(value: Any) -> Any:
    if isinstance(value, str):
        return _CHARACTER.sub(lambda found: chr(int(found[1])), value)
    return int(value) if isinstance(value, float) and value.is_integer() else value
