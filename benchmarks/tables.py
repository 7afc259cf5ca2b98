"""Replicas of tables: against DuckDB's cross join, memory at any scale, and the largest source."""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import (
    chunglu,
    data_file,
    disk_alone,
    in_turns,
    main,
    median_ratio,
    megabytes,
    print_table,
    run,
    size_of,
    spread,
)

import chunglu_dask as cl
from chunglu_dask.models.table_replica.links import MOST_LINKS

#: Sizes are divided by this, to try the benchmark out.
SHRINK = int(os.environ.get("CHUNGLU_SHRINK", 1))
#: Writes as many rows, with keys that differ between copies, but with no reference crossing.
CROSS_JOIN = """
import sys, duckdb, json
source, out, scale = sys.argv[1:]
recipe = json.load(open(f"{source}/manifest.json"))["recipe"]
database = duckdb.connect(config={"threads": 1, "preserve_insertion_order": False})
for name in recipe["further_tables"]:
    table = recipe[f"table {name}"]
    copied = table["scale"] > 1
    links = table.get("references", {})
    keys = [c for c, (to, _) in links.items() if recipe[f"table {to}"]["scale"] > 1]
    changed = [f"{c} + j * 100000000000000 AS {c}" for c in keys + table.get("key", []) * copied]
    changed += [f"{c} || '~' || j AS {c}" for (c,) in table.get("unique", [])]
    columns = f"t.* REPLACE ({', '.join(changed)})" if changed else "t.*"
    place = sorted(recipe["further_tables"]).index(name)
    rows = f"'{source}/model_tables/source_{place}.parquet' t, range({scale if copied else 1}) r(j)"
    database.execute(f"COPY (SELECT {columns} FROM {rows}) TO '{out}/{name}.parquet'")
"""
SHOP = """
[customer]
file = "customer.parquet"
key = "id"
[product]
file = "product.parquet"
key = "id"
[orders]
file = "orders.parquet"
key = "id"
references = { customer = "customer" }
[line]
file = "line.parquet"
references = { orders = "orders", product = "product" }
[friend]
file = "friend.parquet"
references = { a = "customer", b = "customer" }
"""


def generate(schema, scale, *more):
    """Return the run, and the size of what it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        options = "--tables", schema, "--scale", scale, "--seed", 1, *more
        return chunglu("generate", folder, *options, one_core=True), size_of(folder)


def cross_join(source, scale):
    with tempfile.TemporaryDirectory() as folder:
        done = run(sys.executable, "-c", CROSS_JOIN, source, folder, scale, one_core=True)
        return done, size_of(folder)


def speed(repeats):
    """Whole commands on one core. Ours flushes its files to the disk, and DuckDB does not."""
    schema, scale = data_file("ldbc/schema.toml"), 3000 // SHRINK
    with tempfile.TemporaryDirectory() as source:
        cl.TableReplica(schema, scale=2, seed=1).to_parquet(source)  # which compiles, too
        writers = {
            "chunglu": partial(generate, schema, scale),
            "DuckDB": partial(cross_join, source, scale),
        }
        results = in_turns(writers, repeats)
    seconds = {name: [each.seconds for each, _ in runs] for name, runs in results.items()}
    ours, size = results["chunglu"][0]
    print(f"LDBC at a scale of {scale:,}: {ours.result['num_rows']:,} rows\n")
    rows = [
        [
            name,
            spread(seconds[name]),
            spread([each.cpu_seconds for each, _ in runs]),
            megabytes(runs[0][1]),
            f"{median_ratio(seconds[name], seconds['chunglu']):.1f}",
        ]
        for name, runs in results.items()
    ]
    plain = disk_alone(size)
    rows.append(
        [
            "the disk alone",
            f"{plain:.1f}",
            "",
            megabytes(size),
            f"{plain / np.median(seconds['chunglu']):.1f}",
        ]
    )
    print_table(["writer", "seconds", "CPU seconds", "size", "times ours"], rows)


def memory(repeats):
    rows = []
    for scale in (200, 20_000):
        done, size = generate(data_file("ldbc/schema.toml"), scale // SHRINK or 1)
        rows.append(
            [
                f"{done.result['num_rows']:,}",
                f"{done.seconds:.1f}",
                megabytes(size),
                megabytes(done.peak),
            ]
        )
    print_table(["rows", "seconds", "size", "peak memory"], rows)


def write_shop(folder, references):
    """A shop with so many references, whose customers have circles of friends and of tastes."""
    random, unit = np.random.default_rng(1), references // 100
    people, products = 2 * unit, unit

    def near(own, count):
        inside = own // 50 * 50 + random.integers(50, size=len(own))
        popular = (count * random.random(len(own)) ** 3).astype(np.int64)
        return np.where(random.random(len(own)) < 0.7, inside % count, popular)

    buyer, order = (
        random.integers(people, size=10 * unit),
        random.integers(10 * unit, size=35 * unit),
    )
    friend = random.integers(people, size=10 * unit)
    tables = {
        "customer": {"id": np.arange(people)},
        "product": {"id": np.arange(products), "price": random.integers(100, size=products)},
        "orders": {"id": np.arange(len(buyer)), "customer": buyer},
        "line": {"orders": order, "product": near(buyer[order], products)},
        "friend": {"a": friend, "b": near(friend, people)},
    }
    for name, columns in tables.items():
        pq.write_table(pa.table(columns), folder / f"{name}.parquet")
    (folder / "shop.toml").write_text(SHOP)
    return folder / "shop.toml"


def source(repeats):
    """At a tenth of the limit, and at it. Nearly all the time goes into choosing what crosses."""
    rows = []
    for references in (MOST_LINKS // 10 // SHRINK, MOST_LINKS // SHRINK):
        with tempfile.TemporaryDirectory() as folder:
            done, _ = generate(write_shop(Path(folder), references), 2)
        shares = (f"{done.result[name]:.1%}" for name in ("crossing_share", "cycles_kept"))
        rows.append(
            [
                f"{references:,}",
                f"{done.seconds:.1f}",
                f"{done.cpu_seconds:.1f}",
                megabytes(done.peak),
                *shares,
            ]
        )
    print_table(
        ["references", "seconds", "CPU seconds", "peak memory", "crossing", "cycles kept"], rows
    )


if __name__ == "__main__":
    main(__doc__, {"speed": speed, "memory": memory, "source": source})
