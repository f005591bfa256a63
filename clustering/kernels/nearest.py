"""Nearest-center search. Ties go to the lowest index."""

import numpy as np

from ..arrays import Floats, Ints
from .compiler import kernel
from .distances import MANHATTAN, Rule, cost_of, fill_gaps
from .lanes import WIDTH, if_less, load, magnitude, spread, store
from .shortlist import shortlist


def nearest(points: Floats, centers: Floats, rule: Rule) -> tuple[Ints, Floats]:
    """Each point's nearest center and its cost there; 0 and infinity if there are no centers."""
    indices, costs = _search(points, centers, rule, 1)
    return indices[0], costs[0]


def nearest_two(points: Floats, centers: Floats, rule: Rule) -> tuple[Ints, Floats]:
    """Like `nearest`, with the nearest center in row 0 and the second nearest in row 1."""
    return _search(points, centers, rule, 2)


def _search(points: Floats, centers: Floats, rule: Rule, depth: int) -> tuple[Ints, Floats]:
    if centers.size < 2000 or len(centers) < 32 or len(points) < 64 or rule[0] == MANHATTAN:
        return rank_centers(points, centers, rule, depth)
    indices, costs, doubtful = shortlist(points, centers, rule, depth)
    if len(rows := doubtful.nonzero()[0]):
        indices[:, rows], costs[:, rows] = rank_centers(points[rows], centers, rule, depth)
    return indices, costs


@kernel
def rank_centers(points: Floats, centers: Floats, rule: Rule, depth: int) -> tuple[Ints, Floats]:
    """The `depth` (1 or 2) nearest centers and their costs, a row for each rank."""
    count, dimensions = points.shape
    indices = np.empty((depth, count), np.int64)
    costs = np.empty((depth, count))
    tile = np.zeros((dimensions, WIDTH))  # one point to a lane
    found = np.empty((4, WIDTH))
    for start in range(0, count, WIDTH):
        size = min(WIDTH, count - start)
        for i in range(size):
            for j in range(dimensions):
                tile[j, i] = points[start + i, j]
        first = second = spread(0.0)
        first_gap = second_gap = spread(np.inf)
        for center in range(len(centers)):
            gap, index = spread(0.0), spread(float(center))
            if rule[0] == MANHATTAN:
                for j in range(dimensions):
                    gap = gap + magnitude(load(tile, j * WIDTH) - spread(centers[center, j]))
            else:
                for j in range(dimensions):
                    difference = load(tile, j * WIDTH) - spread(centers[center, j])
                    gap = gap + difference * difference
            if depth == 2:
                loser = if_less(gap, first_gap, first, index)
                loser_gap = if_less(gap, first_gap, first_gap, gap)
                second = if_less(loser_gap, second_gap, loser, second)
                second_gap = if_less(loser_gap, second_gap, loser_gap, second_gap)
            first = if_less(gap, first_gap, index, first)
            first_gap = if_less(gap, first_gap, gap, first_gap)
        store(found, 0, first)
        store(found, WIDTH, first_gap)
        store(found, 2 * WIDTH, second)
        store(found, 3 * WIDTH, second_gap)
        for rank in range(depth):
            for i in range(size):
                indices[rank, start + i] = found[2 * rank, i]
                costs[rank, start + i] = cost_of(found[2 * rank + 1, i], rule)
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
