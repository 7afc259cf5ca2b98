"""Exports: text edge lists against DuckDB's COPY on the same cores, and every format's cost."""

import os
import tempfile
from functools import partial
from pathlib import Path

import duckdb
from harness import (
    CHUNGLU,
    in_turns,
    main,
    median_ratio,
    megabytes,
    print_table,
    real_weights,
    run,
    size_of,
    spread,
    timed,
)

import chunglu_dask as cl

CORES = len(os.sched_getaffinity(0))
FORMATS = ("edgelist", "mtx", "graphml", "metis", "csr", "graphalytics")
PLAIN = "SELECT * FROM edges"
#: Both keep the order of the edges, except in this join.
NAMED = (
    "SELECT a.label, b.label FROM edges JOIN vertices a ON src = a.id JOIN vertices b ON dst = b.id"
)


def law(nodes):
    return cl.ChungLu(cl.power_law(nodes, exponent=2.5, mean_degree=40), seed=1)


def labelled(nodes):
    names = (f"user{index}" for index in range(nodes))
    return cl.ChungLu(dict(zip(names, real_weights(nodes, 40), strict=True)), seed=1)


#: A graph, its writing options, the export's name, and whether it has labels.
CASES = {
    "ids": (partial(law, 2_000_000), {}, "g.txt", False),
    "real weights": (partial(law, 10**6), {"edge_weights": "uniform"}, "g.txt", False),
    "labels, CSV": (partial(labelled, 500_000), {}, "g.csv", True),
    "ids, gzip": (partial(law, 200_000), {}, "g.txt.gz", False),
}


def copy_with_duckdb(dataset, file, labels):
    with duckdb.connect(config={"threads": CORES}) as database:
        database.execute("SET enable_progress_bar = false")
        for table in ("edges", "vertices"):
            database.read_parquet(f"{dataset.path}/{table}/*.parquet").create_view(table)
        options = "HEADER true" if file.suffix == ".csv" else "HEADER false, DELIMITER ' '"
        database.execute(f"COPY ({NAMED if labels else PLAIN}) TO '{file}' (FORMAT csv, {options})")


def text(repeats):
    """Millions of edges a second, from Parquet to the closed file."""
    rows = []
    for case, (graph, options, name, labels) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            dataset, file = graph().to_parquet(Path(folder, "out"), **options), Path(folder, name)
            writers = {
                "ours": partial(dataset.export, file, labels=labels),
                "DuckDB": partial(copy_with_duckdb, dataset, file, labels),
            }
            sizes = {}

            def speed(who, dataset=dataset, file=file, writers=writers, sizes=sizes):
                seconds, _ = timed(writers[who])
                sizes[who] = megabytes(file.stat().st_size)
                file.unlink()
                return dataset.num_edges / seconds / 1e6

            if not rows:
                speed("ours")  # compiles the kernel
            ours, theirs = in_turns({who: partial(speed, who) for who in writers}, repeats).values()
        ratio = f"{median_ratio(ours, theirs):.1f}"
        rows.append([case, f"{dataset.num_edges:,}", spread(ours), spread(theirs), ratio])
        rows[-1].append(" and ".join(sizes.values()))
    print_table(["edge list", "edges", "ours, M/s", "DuckDB, M/s", "ratio", "sizes"], rows)


def formats(_):
    """The whole command, with its peak memory."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (1000, 2_000_000):  # the first compiles the kernels
            dataset = law(nodes).to_parquet(Path(folder, "out"), overwrite=True)
            for name in FORMATS:
                with tempfile.TemporaryDirectory() as target:
                    done = run(*CHUNGLU, "export", dataset.path, f"{target}/g", "--format", name)
                    sizes = map(megabytes, (size_of(target), done.peak))
                rows.append([name, f"{dataset.num_edges:,}", f"{done.seconds:.1f}", *sizes])
    print_table(["format", "edges", "seconds", "size", "peak memory"], rows[len(FORMATS) :])


if __name__ == "__main__":
    main(__doc__, {"text": text, "formats": formats})
