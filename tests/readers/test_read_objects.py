from decimal import Decimal

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from chunglu_dask.errors import InputError
from chunglu_dask.readers import as_weights_object


@pytest.mark.parametrize(
    ("value", "labels"),
    [
        ([3, 2, 1], None),
        ((3.0, Decimal(2), np.int8(1)), None),
        (range(3, 0, -1), None),
        (iter([3, 2, 1]), None),
        (np.array([3, 2, 1], np.uint8), None),
        (pa.chunked_array([[3], [2, 1]]), None),
        (pd.Series([3, 2, 1], dtype="Int64"), None),
        (pd.Series([3, 2, 1], index=[7, 5, 6]), [7, 5, 6]),
        ({"a": 3, (1, 2): 2, 5: 1}, ["a", "(1, 2)", "5"]),
        ({"a": 3, "b": 2, "c": 1}.values(), None),
        (nx.MultiGraph(["ab", "ab", "ac"]).degree, ["a", "b", "c"]),
    ],
)
def test_python_values_give_the_same_weights(contents, value, labels):
    weights = as_weights_object(value)
    assert contents(weights) == ([3, 2, 1], labels)
    assert as_weights_object(weights) is weights


def test_a_dask_array_stays_lazy_even_with_unknown_chunks(contents):
    array = da.arange(6, chunks=2)
    weights = as_weights_object(array[array > 2])
    assert not weights.in_memory
    assert contents(weights) == ([3, 4, 5], None)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("degrees.txt", "read_degrees"),
        (5, "constant"),
        (None, "list or array"),
        ({1, 2}, "set"),
        ([1, True], "position 1"),
        ([[1, 2], [3]], "position 0"),
        ({"a": 1, "b": -1}, "node 'b'"),
        (pa.array([1, None]), "position 1"),
        (pd.Series([1, None], dtype="Int64"), "position 1"),
        (pd.Series([1, 2], index=["a", "a"]), '"a" is repeated'),
        (pd.DataFrame({"degree": [1]}), "one column"),
        (nx.path_graph(3), "ChungLu.like"),
        (da.ones((2, 2)), "one-dimensional"),
        (range(10**18), "number of nodes"),
    ],
)
def test_other_values_are_refused_with_advice(value, message):
    with pytest.raises(InputError, match=message):
        as_weights_object(value)
