"""Nearest-center search. Ties go to the lowest index."""

import numpy as np

from ..arrays import Floats, Ints
from .compiler import kernel
from .distances import Rule, fill_gaps, gaps_to_costs

_BLOCK = 128  # points searched together: their coordinates stay in the first-level cache


def nearest(points: Floats, centers: Floats, rule: Rule) -> tuple[Ints, Floats]:
    """Each point's nearest center and its cost there; 0 and infinity if there are no centers."""
    indices, costs = rank_centers(points, centers, rule, 1)
    return indices[0], costs[0]


def nearest_two(points: Floats, centers: Floats, rule: Rule) -> tuple[Ints, Floats]:
    """Like `nearest`, with the nearest center in row 0 and the second nearest in row 1."""
    return rank_centers(points, centers, rule, 2)


@kernel
def rank_centers(points: Floats, centers: Floats, rule: Rule, depth: int) -> tuple[Ints, Floats]:
    """The `depth` (1 or 2) nearest centers and their costs, a row for each rank."""
    count, dimensions = points.shape
    indices = np.empty((depth, count), np.int64)
    costs = np.empty((depth, count))
    columns = np.empty((dimensions, _BLOCK + 8))  # padded, so that rows use different cache sets
    gaps = np.empty(_BLOCK)
    for start in range(0, count, _BLOCK):
        stop = min(count, start + _BLOCK)
        size = stop - start
        for i in range(size):
            for j in range(dimensions):
                columns[j, i] = points[start + i, j]
        first, first_gaps = indices[0, start:stop], costs[0, start:stop]
        second, second_gaps = indices[depth - 1, start:stop], costs[depth - 1, start:stop]
        for i in range(size):
            first[i] = second[i] = 0
            first_gaps[i] = second_gaps[i] = np.inf
        for center in range(len(centers)):
            fill_gaps(columns, size, centers[center], rule, gaps)
            if depth == 2:
                for i in range(size):
                    wins = gaps[i] < first_gaps[i]
                    loser, loser_gap = first[i] if wins else center, max(gaps[i], first_gaps[i])
                    second[i] = loser if loser_gap < second_gaps[i] else second[i]
                    second_gaps[i] = min(second_gaps[i], loser_gap)
            for i in range(size):
                first[i] = center if gaps[i] < first_gaps[i] else first[i]
                first_gaps[i] = min(first_gaps[i], gaps[i])
    for rank in range(depth):
        gaps_to_costs(costs[rank], rule)
    return indices, costs


@kernel
def nearest_column(
    columns: Floats, count: int, point: Floats, rule: Rule, gaps: Floats
) -> tuple[int, float]:
    """For centers that change from point to point: the nearest of `count` columns, and its gap.

    `gaps` is left holding the gap to each. With no columns the answer is -1 and infinity.
    """
    fill_gaps(columns, count, point, rule, gaps)
    best, best_gap = -1, np.inf
    for i in range(count):
        if gaps[i] < best_gap:
            best, best_gap = i, gaps[i]
    return best, best_gap
