import numpy as np
import pyarrow as pa
import pytest

from chunglu_dask.storage.parquet import tables
from chunglu_dask.weights.labels import label_digest


@pytest.mark.parametrize("rows", [0, 1, 7, 8, 100])
def test_truths_keep_the_digest_of_their_words_that_datasets_record(rows, monkeypatch):
    monkeypatch.setattr(tables, "_CACHED_ROWS", 8)
    truths = np.random.default_rng(rows).random(rows) < 0.5
    assert tables._truth_digest(truths) == label_digest(pa.array(truths))
