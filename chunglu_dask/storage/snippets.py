"""Code that reads a dataset, with its path quoted for each language."""

import re

from chunglu_dask.storage.manifest import EDGES


def duckdb_query(url: str) -> str:
    """Return SQL that counts the rows of `edges/`."""
    literal = _glob(url).replace("'", "''")
    return f"SELECT count(*) FROM read_parquet('{literal}')"


def snippets(url: str) -> dict[str, str]:
    """Return code for each of several tools."""
    edges = f"{url}/{EDGES}"
    for_spark = re.sub(r"([*?\[\]{}\\])", r"\\\1", edges).replace("s3://", "s3a://", 1)
    return {
        "DuckDB": duckdb_query(url) + ";",
        "Spark": f"edges = spark.read.parquet({for_spark!r})",
        "Polars": f"edges = polars.scan_parquet({_glob(url)!r})",
        "pandas": f"edges = pandas.read_parquet({edges!r})",
        "chunglu-dask": f"dataset = chunglu_dask.open_dataset({url!r})",
    }


def _glob(url: str) -> str:
    return re.sub(r"([*?\[])", r"[\1]", url) + f"/{EDGES}/*.parquet"
