"""Random draws that depend on a seed and a count alone, so that a replay repeats them."""

import numpy as np

from ..arrays import Floats, Ints
from .compiler import inlined, kernel


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's step: a bijection on 64 bits in which each input bit reaches every other."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def branch(seed: int, number: int) -> int:
    """A seed for the `number`th independent use of `seed`."""
    return int(scramble(scramble(np.uint64(seed)) ^ np.uint64(number)) >> np.uint64(1))


@kernel
def uniform(seed: int, count: int) -> float:
    """The `count`th draw from [0, 1)."""
    return (branch(seed, count) >> 10) * 2.0**-53


@kernel
def draw(masses: Floats, how_many: int, seed: int) -> Ints:
    """Independent draws of an index, in proportion to `masses`. Empty if they are all zero."""
    running = np.empty(len(masses))
    total = 0.0
    for i in range(len(masses)):
        total += masses[i]
        running[i] = total
    drawn = np.empty(how_many if total > 0 else 0, np.int64)
    for count in range(len(drawn)):
        target = uniform(seed, count) * total
        low, high = 0, len(masses) - 1
        while low < high:
            middle = (low + high) // 2
            if running[middle] > target or running[middle] == total:
                high = middle
            else:
                low = middle + 1
        drawn[count] = low
    return drawn
