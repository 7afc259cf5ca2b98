import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from chunglu_dask import numerics
from chunglu_dask.compiler.lanes import WIDE, load_wide, store
from chunglu_dask.kernels.shuffle import new_shuffle, shuffle_ids
from chunglu_dask.kernels.streams import piece_key, seed_key, uniform


@pytest.mark.parametrize(
    ("ours", "oracle", "inputs"),
    [
        (numerics.log, math.log, [*np.geomspace(1e-300, 1e300, 999), *np.linspace(0.5, 2, 999)]),
        (numerics.exp, math.exp, np.linspace(-690, 690, 2001)),
        (numerics.quick_exp, math.exp, np.linspace(-690, 690, 2001)),
        (numerics.small_expm1, math.expm1, [1e-300, -1e-20, *np.linspace(-0.35, 0.35, 2001)]),
        (numerics.hazard, lambda p: -math.log1p(-p), np.geomspace(1e-300, 0.999, 20001)),
        (numerics.one_minus_exp, lambda x: -math.expm1(-x), np.geomspace(1e-300, 1e5, 20001)),
    ],
)
def test_functions_agree_with_libm(ours, oracle, inputs):
    compiled = numba.njit(lambda x: ours(x))
    np.testing.assert_allclose([*map(compiled, inputs)], [*map(oracle, inputs)], rtol=3e-15)


def test_the_rough_logarithm_keeps_to_its_error():
    @numba.njit
    def rough_logs(values, logs):
        for i in range(0, len(values), WIDE):
            store(logs, i, numerics.rough_logs(load_wide(values, i)))
        return logs

    inputs = np.append(np.geomspace(1e-300, 1, 300 * WIDE), np.linspace(0.5, 1, 300 * WIDE))
    errors = rough_logs(inputs, np.empty(len(inputs), np.float32)) - np.log(inputs)
    assert np.abs(errors).max() < 0.9 * numerics.ROUGH_LOG_ERROR


def test_streams_are_uniform_and_unrelated_along_counter_piece_and_seed():
    @numba.njit
    def draws(seed):
        return np.array([[uniform(piece_key(seed, p), i) for i in range(64)] for p in range(64)])

    cube = np.array([draws(seed_key(seed, "edges")) for seed in range(64)])
    assert stats.kstest(cube.ravel(), "uniform").pvalue > 1e-4
    for axis in range(3):
        first, second = np.delete(cube, 0, axis).ravel(), np.delete(cube, -1, axis).ravel()
        assert stats.pearsonr(first, second).pvalue > 1e-4


@given(size=st.integers(1, 3000), seed=st.integers(0, 2**64))
def test_the_shuffle_is_a_bijection(size, seed):
    ids = np.arange(size)
    shuffle_ids(new_shuffle(size, seed, 0), ids)
    assert np.array_equal(np.sort(ids), np.arange(size))
    shuffle_ids(new_shuffle(size, seed, 0), ids, undo=True)
    assert np.array_equal(ids, np.arange(size))


@pytest.mark.parametrize(("size", "seeds"), [(100, 500), (1000, 200), (100_000, 30)])
def test_shuffled_ids_keep_a_distance_no_more_often_than_by_chance(size, seeds):
    distances, kept = 2 ** np.arange(size.bit_length() - 1), 0
    for seed in range(seeds):
        ids = np.arange(size)
        shuffle_ids(new_shuffle(size, seed, 0), ids)
        kept += np.array([np.count_nonzero(ids[d:] - ids[:-d] == d) for d in distances])
    assert kept.max() < 3 * seeds  # by chance, less than once for a seed


@pytest.mark.parametrize("size", [1_500_000, 2**32 + 7, 2**40])
def test_the_shuffle_scatters_neighbours(size):
    ids = np.arange(20_000)
    shuffle_ids(new_shuffle(size, 1, 0), ids)
    assert len(np.unique(ids)) == len(ids)
    assert stats.kstest(ids / size, "uniform").pvalue > 1e-4
    assert stats.pearsonr(ids[1:] / size, ids[:-1] / size).pvalue > 1e-4


@pytest.mark.parametrize("size", [5, 10**7, 2**31 - 1, 2**32, 2**32 + 1, 2**33 - 1, 2**40])
def test_the_shuffle_is_its_network_in_plain_integers(size):
    shuffle = new_shuffle(size, 1, 0)

    def permuted(node):
        high, low = divmod(node, 2**shuffle.low_bits)
        for turn, key in enumerate(shuffle.keys.tolist()):
            z = ((high if turn % 2 else low) ^ key) * 0xBF58476D % 2**32
            z = (z ^ z >> 15) * 0x94D049BB % 2**32
            if turn % 2:
                low ^= z >> 32 - shuffle.low_bits
            else:
                high = (high + (z * shuffle.highs >> 32)) % shuffle.highs
        node = high << shuffle.low_bits | low
        return node if node < size else permuted(node)

    ids = np.random.default_rng(1).integers(0, size, 700)
    expected = [*map(permuted, ids.tolist())]
    shuffle_ids(shuffle, ids)
    assert ids.tolist() == expected
