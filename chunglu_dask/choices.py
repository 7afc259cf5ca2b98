"""The values that options can take. The command line lists them without importing any library."""

UNDIRECTED, DIRECTED, BIPARTITE = KINDS = ("undirected", "directed", "bipartite")
#: What a kind of graph calls each of its sets of weights.
SIDE_NAMES = {UNDIRECTED: ("",), DIRECTED: ("out-", "in-"), BIPARTITE: ("left ", "right ")}
#: A recipe that names no model has this one.
DEFAULT_MODEL = "chung-lu"
#: Compiled code knows a variant by its position here.
VARIANTS = ("original", "maxent", "norros-reittu")
FAST, REFERENCE = KERNELS = ("fast", "reference")
REWIRE, ERASE, KEEP = REPEATS = ("rewire", "erase", "keep")
#: What may become of the rows that repeat an edge of a source. `SUM` adds up their weights.
DROP, SUM = "drop", "sum"
SOURCE_REPEATS = (DROP, SUM, KEEP)
PRESERVED = ("degrees", "joint-degrees", "communities", "reciprocity", "strengths")
DEGREES, JOINT_DEGREES, COMMUNITIES, RECIPROCITY, STRENGTHS = PRESERVED
STATISTICS = (
    *("triangles", "transitivity", "assortativity", "largest_component", "reciprocity"),
    *("mean_clustering", "mean_distance", "motifs", "rich_club", "four_cycles", "nestedness"),
)
TWO_SIDED, GREATER, LESS = ALTERNATIVES = ("two-sided", "greater", "less")
#: What each scheme does, in words that follow "partitions".
CUTS = {"ucp": "of equal cost", "naive": "of equally many nodes", "rrp": "dealt out in turn"}
SCHEMES = tuple(CUTS)
ENCODINGS = ("delta", "plain")
COMPRESSIONS = ("none", "snappy", "zstd", "gzip", "lz4")
GRAPH_FORMATS = ("edgelist", "mtx", "metis", "graphml", "csr", "graphalytics", "el", "wel")
NODE_FORMATS = ("communities", "cmty", "nodes")
EXPORT_FORMATS = (*GRAPH_FORMATS, *NODE_FORMATS)
