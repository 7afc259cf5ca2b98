import gc
import os
import random
from pathlib import Path

import dask
import distributed
import igraph
import pytest
from hypothesis import HealthCheck, settings

from chunglu_dask.models.chung_lu import preparation
from chunglu_dask.weights import columns

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
dask.config.set({"chunglu.progress": False})
# No S3 client, in this process or a child, may look for credentials at a metadata address.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["MPLBACKEND"] = "agg"
# Spark lives too briefly here to gain from Java's optimising compiler, which would take a core.
os.environ["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
#: These files take minutes. Begun last, they would leave the other cores idle.
LONGEST = (
    "test_install.py",
    "test_determinism.py",
    "test_notebooks.py",
    "test_s3.py",
    "test_mpi.py",
)
#: Watching itself, an idle cluster would take a fifth of a core from all other tests.
UNWATCHED = {
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.worker.profile.enabled": False,
}


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST)
    gc.freeze()  # or each collection would search all that has been imported


@pytest.fixture(scope="session")
def real_data():
    if "CHUNGLU_TEST_DATA" not in os.environ:
        pytest.skip("CHUNGLU_TEST_DATA does not name the folder of real networks")
    return Path(os.environ["CHUNGLU_TEST_DATA"])


@pytest.fixture(scope="session")
def client():
    """Two worker processes. It is not Dask's current client, so tests must pass it on."""
    with dask.config.set(UNWATCHED):
        cluster = distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def seeded_igraph():
    igraph.set_random_number_generator(random.Random(1))
    yield
    igraph.set_random_number_generator(random)


@pytest.fixture
def small_tiles(monkeypatch):
    """Cut even a small graph into many tiles, and its hubs' rows into pieces."""
    monkeypatch.setattr(preparation, "TILE_LOAD", 4)


@pytest.fixture
def wide_bands(monkeypatch):
    """Make each band an octave wide, so that thinning matters."""
    monkeypatch.setattr(preparation, "MOST_BANDS", 1)


@pytest.fixture
def small_chunks(monkeypatch):
    """Read even a few weights in many chunks. Only this process sees the change."""
    monkeypatch.setattr(columns, "CHUNK_NODES", 37)
