import os
import shutil
import sys

import pytest


@pytest.fixture(scope="session")
def spark():
    if not shutil.which("java") and not os.environ.get("CI"):
        pytest.skip("Spark needs Java")
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    session = builder.config("spark.sql.shuffle.partitions", "1").getOrCreate()
    yield session
    session.stop()
