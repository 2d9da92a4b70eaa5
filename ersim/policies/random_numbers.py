"""Random numbers inside kernels, from a stream that can be restarted at will (SplitMix64)."""

import numpy as np
from numba import uint64

from ersim._support.arrays import Ints
from ersim._support.compiling import as_index, inlined


def new_stream(seed: int) -> Ints:
    """Return a stream, as an array of its position and its seed."""
    return np.array([seed, seed], np.uint64)


@inlined
def _mixed(bits: int) -> np.uint64:
    mixed: np.uint64 = uint64(bits)
    mixed = (mixed ^ (mixed >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> uint64(27))) * uint64(0x94D049BB133111EB)
    mixed ^= mixed >> uint64(31)
    return mixed


@inlined
def restart(stream: Ints, now_s: float, draw: int) -> None:
    """Set a stream's position, so that a seed, time and draw always give the same numbers."""
    stream[0] = _mixed(_mixed(_mixed(stream[1]) ^ uint64(as_index(now_s * 1000))) + uint64(draw))


@inlined
def uniform(stream: Ints) -> float:
    """Return a random number from 0 up to, but never, 1."""
    stream[0] += uint64(0x9E3779B97F4A7C15)
    return float((_mixed(stream[0]) >> uint64(11)) * 2.0**-53)


@inlined
def below(stream: Ints, count: int) -> int:
    """Return a random whole number from 0 to `count - 1`."""
    return as_index(uniform(stream) * count)
