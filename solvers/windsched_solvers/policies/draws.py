"""Laplace draws for many lanes at once, in a form that compiles to vector instructions.

NumPy's generators give one number a call, which would be most of a simulation's time. Here each
lane runs its own SFC64 stream, bit for bit the one that `numpy.random.SFC64` gives, and the
logarithm is a short series.
"""

import math

import numpy as np
from numpy.typing import NDArray

from windsched_gym.arrays import Floats
from windsched_gym.compiled import compiled, inlined

Streams = NDArray[np.uint64]

_BITS_OF_ONE = np.float64(1).view(np.int64)
_BITS_OF_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_LOG_2 = math.log(2)


def seed_streams(seed: np.random.SeedSequence, lanes: int) -> Streams:
    """The four words of state of `lanes` independent streams, as an array of shape (4, lanes)."""
    streams = seed.generate_state(4 * lanes, np.uint64).astype(np.uint64).reshape(4, lanes)
    streams[3] = 1
    return streams


@compiled
def draw_laplace(streams: Streams, scale: float, kept_mass: float, draws: Floats) -> None:
    """Advance each stream, and fill `draws` from the central `kept_mass` of a Laplace law."""
    a, b, c, counter = streams[0], streams[1], streams[2], streams[3]
    for i in range(draws.size):
        word = a[i] + b[i] + counter[i]
        counter[i] += np.uint64(1)
        a[i] = b[i] ^ (b[i] >> np.uint64(11))
        b[i] = c[i] + (c[i] << np.uint64(3))
        c[i] = ((c[i] << np.uint64(24)) | (c[i] >> np.uint64(40))) + word
        one_to_two = np.int64(np.int64(word >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64)
        draws[i] = one_to_two - 1.5 + 2.0**-53
    for i in range(draws.size):
        draws[i] = math.copysign(scale * _log(1.0 - 2.0 * kept_mass * abs(draws[i])), draws[i])


@inlined
def _log(value: float) -> float:
    """The logarithm of a positive, normal number, to about 1e-14."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    t = s * s
    series = 1 / 9 + t * (1 / 11 + t * (1 / 13 + t * (1 / 15)))
    series = 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * series)))
    return float(np.int32(exponent) * _LOG_2 + 2.0 * s * series)
