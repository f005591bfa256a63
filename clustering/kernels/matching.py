"""Decides which new centers continue old ones."""

import numpy as np

from ..arrays import Floats, Ints
from .compiler import kernel


@kernel
def majority_pairs(
    old_owners: Ints, new_owners: Ints, weights: Floats, old_count: int, new_count: int
) -> tuple[Ints, Floats]:
    """For each new center, the old one that it continues (or -1), and the weight that it serves.

    A pair continues when the points that both serve are most of the weight of each.
    """
    leaders = np.zeros(new_count, np.int64)
    leads, served = np.zeros(new_count), np.zeros(new_count)
    shared, old_served = np.zeros(new_count), np.zeros(max(old_count, 1))
    # Boyer and Moore's vote finds the only possible majority without an old-by-new table.
    for i in range(len(weights)):
        new = new_owners[i]
        served[new] += weights[i]
        old_served[old_owners[i]] += weights[i]
        leads[new] += weights[i] if old_owners[i] == leaders[new] else -weights[i]
        if leads[new] < 0:
            leaders[new], leads[new] = old_owners[i], -leads[new]
    for i in range(len(weights)):
        if old_owners[i] == leaders[new_owners[i]]:
            shared[new_owners[i]] += weights[i]
    for new in range(new_count):
        # The margin keeps rounding from giving one old center two heirs.
        if old_count == 0 or shared[new] <= 0.500001 * max(served[new], old_served[leaders[new]]):
            leaders[new] = -1
    return leaders, served
