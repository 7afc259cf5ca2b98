"""Logarithms, exponentials, sums and hashes that give the same bits on every CPU.

Only `+ - * /`, comparisons and bit operations are used. libm and NumPy pick their code by CPU.
A function here that has no branch takes `lanes` as well as numbers.
"""

from typing import Any

import numpy as np

from chunglu_dask.arrays import Floats
from chunglu_dask.compiler import inline, kernel
from chunglu_dask.compiler.lanes import as_singles, upper_halves
from chunglu_dask.compiler.lanes import bits_of as bits_of
from chunglu_dask.compiler.lanes import from_bits as from_bits

#: Casts. An unsigned index skips numba's wrap-around test, and only unsigned sums may overflow.
u32: Any = np.uint32
u64: Any = np.uint64
i64: Any = np.int64

#: 2^64 over the golden ratio, and the two multipliers of Stafford's "variant 13" mixer.
GOLDEN = u64(0x9E3779B97F4A7C15)
MIX_1 = u64(0xBF58476D1CE4E5B9)
MIX_2 = u64(0x94D049BB133111EB)

MANTISSA_BITS = 52
#: Added to a number below it, this leaves the nearest integer in the mantissa. AVX2 has no
#: conversions between float64 and int64, so that is how vectorised loops make them.
_ROUNDER = 2.0**52
_ROUNDER_BITS = 0x433 << 52
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF << 52
_LN2 = 0.6931471805599453
#: ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
ROUGH_LOG_ERROR = 0.004


@inline
def nearest_integer(x: float) -> int:
    """Round `x`, from 0 to 2^52."""
    bits: int = bits_of(x + _ROUNDER)
    return bits - _ROUNDER_BITS


@inline
def as_float(n: int) -> float:
    """Convert `n`, from 0 to 2^52."""
    rounder_plus_n: float = from_bits(n | _ROUNDER_BITS)
    return rounder_plus_n - _ROUNDER


@inline
def log_ratio(s: float) -> float:
    """log((1 + s) / (1 - s)) for |s| < 0.1716: a Chebyshev fit, good to 4e-16."""
    z = s * s
    z2 = z * z
    low = 0.6666666666666207 + 0.4000000001123118 * z
    middle = 0.28571424130490974 + 0.2222286313243771 * z
    high = 0.18140156550162828 + 0.1662237988556164 * z
    return s * (2.0 + z * (low + z2 * (middle + z2 * high)))


@inline
def split_log(x: float) -> tuple[float, float]:
    """Return `whole` and `s` with log(x) = whole + log_ratio(s)."""
    shifted = bits_of(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent: float = from_bits(shifted >> 52 & 0xFFF | _ROUNDER_BITS) - (_ROUNDER + 1023)
    mantissa: float = from_bits((shifted & (2**52 - 1)) + _ROOT_HALF_BITS)
    return exponent * _LN2, (mantissa - 1.0) / (mantissa + 1.0)


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, normal number."""
    whole, s = split_log(x)
    return whole + log_ratio(s)


@inline
def small_hazard(p: float) -> float:
    """-log(1 - p) for p up to 1/4, with no loss however small it is."""
    return log_ratio(p / (2.0 - p))


@inline
def hazard(p: float) -> float:
    """-log(1 - p) for p below 1."""
    return small_hazard(p) if p <= 0.25 else -log(1.0 - p)


@inline
def _reduced_exp(x: float) -> tuple[float, float]:
    """Return `scale` and `excess` with exp(-x) = scale * (1 + excess), for x of at least 0."""
    x = min(x, 700.0)
    halvings = (x / _LN2 + _ROUNDER) - _ROUNDER
    r = (halvings * _LN2_HIGH - x) + halvings * _LN2_LOW
    excess = 0.0
    for term in range(13, 0, -1):
        excess = r * (1.0 / term) * (1.0 + excess)
    return from_bits((1023 - nearest_integer(halvings)) << 52), excess


@inline
def exp(x: float) -> float:
    """e^x, with x held within -700 and 700."""
    scale, excess = _reduced_exp(abs(x))
    decay = scale * (1.0 + excess)
    return decay if x <= 0.0 else 1.0 / decay


@inline
def one_minus_exp(x: float) -> float:
    """1 - e^-x for x of at least 0, with no loss however small it is."""
    scale, excess = _reduced_exp(x)
    return (1.0 - scale) - scale * excess


@inline
def small_expm1(x: float) -> float:
    """e^x - 1 for |x| up to 0.35, good to 5e-16. Its series is summed as a tree (Estrin)."""
    x2 = x * x
    x4 = x2 * x2
    low = (1.0 + x * (1 / 2)) + x2 * (1 / 6 + x * (1 / 24))
    middle = (1 / 120 + x * (1 / 720)) + x2 * (1 / 5040 + x * (1 / 40320))
    high = (1 / 362880 + x * (1 / 3628800)) + x2 * (1 / 39916800 + x * (1 / 479001600))
    return x * (low + x4 * (middle + x4 * high))


@inline
def quick_exp(x: float) -> float:
    """Like `exp`, in a short chain of operations for hot loops. Its last bit may differ."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * (1 / _LN2) + (_ROUNDER + 1023)  # whose low bits are the result's exponent
    doublings = rounded - (_ROUNDER + 1023)
    scale: float = from_bits(bits_of(rounded) << 52)
    return scale + scale * small_expm1((x - doublings * _LN2_HIGH) - doublings * _LN2_LOW)


@inline
def rough_logs(lanes: Any) -> Any:
    """`log` to within `ROUGH_LOG_ERROR`, as float32, with no division."""
    # As a number, a float's bits are its logarithm but for an arch between two powers of 2.
    bits = upper_halves(lanes) - (1023 << 20)
    fraction = as_singles(bits & (2**20 - 1))
    arch = 0.00342 + fraction * (0.23218 * 2.0**-20 - fraction * (0.23903 * 2.0**-40))
    return as_singles(bits) * (_LN2 * 2.0**-20) + arch


@inline
def mix(z: Any) -> Any:
    """A bijection of uint64 in which every bit affects every other. It takes arrays too."""
    z = (z ^ (z >> u64(30))) * MIX_1
    z = (z ^ (z >> u64(27))) * MIX_2
    return z ^ (z >> u64(31))


@inline
def search(ascending: Any, value: int) -> int:
    """Count the entries of `ascending` that are at most `value`."""
    low, left = 0, len(ascending)
    while left:  # with no branch on the data, which would be mispredicted every other time
        half = (left + 1) >> 1
        low += half & ~((value - ascending[u64(low + half - 1)]) >> 63)
        left -= half
    return low


@kernel
def _map(values: Floats, logarithm: bool) -> None:
    for i in range(len(values)):
        values[i] = log(values[i]) if logarithm else exp(values[i])


def logs(values: Floats) -> Floats:
    """`log` of each value."""
    _map(result := np.array(values, np.float64), True)
    return result


def exps(values: Floats) -> Floats:
    """`exp` of each value."""
    _map(result := np.array(values, np.float64), False)
    return result


def ordered_sum(values: Floats) -> float:
    """Add from left to right; `sum` and `@` are free to choose their order."""
    return float(np.cumsum(values)[-1]) if len(values) else 0.0
