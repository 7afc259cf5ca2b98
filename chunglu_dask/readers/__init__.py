"""Users' files and objects to weights."""

from chunglu_dask.readers.communities.read import Communities, read_communities
from chunglu_dask.readers.degrees.histogram import read_histogram
from chunglu_dask.readers.degrees.objects import as_weights_object
from chunglu_dask.readers.degrees.sequence import read_degrees
from chunglu_dask.readers.graphs.edges import GraphDegrees, Listing
from chunglu_dask.readers.graphs.read import read_graph
from chunglu_dask.readers.options import FORMATS, READ_OPTIONS, FileOptions

__all__ = [
    "FORMATS",
    "READ_OPTIONS",
    "Communities",
    "FileOptions",
    "GraphDegrees",
    "Listing",
    "as_weights_object",
    "read_communities",
    "read_degrees",
    "read_graph",
    "read_histogram",
]
