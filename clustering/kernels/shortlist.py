"""A faster nearest-center search for many centers or dimensions, with exactly the same answers.

A single-precision matrix product gives a lower bound on the gap to each center. The centers with
the lowest bounds are measured exactly, and the answer stands only if every other bound is higher.
The product is written out, not left to BLAS, so that it is ranked without leaving the registers.
"""

import numpy as np

from ..arrays import AnyArray, Flags, Floats, Ints
from .compiler import inlined, kernel
from .distances import Rule, cost_of, gap_between
from .lanes import WIDTH, Lanes, if_less, load, multiply_add, spread, store

_GROUP = 4  # centers multiplied at once: enough sums in flight to keep the processor busy

_Ranking = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # the two lowest's indices, the three lowest


@inlined
def _ranked(ranking: _Ranking, bound: Lanes, center: int) -> _Ranking:
    first, second, low, middle, high = ranking
    index = spread(np.float32(center))
    loser, lost = if_less(bound, low, first, index), if_less(low, bound, bound, low)
    beaten = if_less(middle, lost, lost, middle)
    return (
        if_less(bound, low, index, first),
        if_less(lost, middle, loser, second),
        if_less(bound, low, bound, low),
        if_less(lost, middle, lost, middle),
        if_less(beaten, high, beaten, high),
    )


@inlined
def _prepare(centers: Floats, origin: Floats, keep: float) -> tuple[AnyArray, AnyArray, float]:
    """-2c and a low estimate of |c|^2 for each center c, after a shift and a scale; that scale."""
    count, dimensions = centers.shape
    reach = 1e-100
    for c in range(count):
        for j in range(dimensions):
            reach = max(reach, abs(centers[c, j] - origin[j]))
    scale, padded = 1 / reach, count + -count % _GROUP
    factors, squares = np.zeros((padded, dimensions), np.float32), np.empty(padded, np.float32)
    for c in range(padded):
        square = 0.0 if c < count else np.inf
        for j in range(dimensions if c < count else 0):
            value = (centers[c, j] - origin[j]) * scale
            factors[c, j], square = -2 * value, square + value * value
        squares[c] = keep * square
    return factors, squares, scale


@kernel
def shortlist(
    points: Floats, centers: Floats, rule: Rule, depth: int
) -> tuple[Ints, Floats, Flags]:
    """As `rank_centers`, but for Manhattan distance, and with a flag on each doubtful point."""
    count, dimensions = points.shape
    indices, costs = np.empty((depth, count), np.int64), np.empty((depth, count))
    doubtful = np.empty(count, np.bool_)
    # Rounding moves |x|^2 + |c|^2 - 2x.c by at most 2(d + 4) 2^-24 (|x|^2 + |c|^2).
    keep, origin = 1 - 1.3e-7 * (dimensions + 8), points[0]
    factors, squares, scale = _prepare(centers, origin, keep)
    tile, found = np.zeros((dimensions, WIDTH), np.float32), np.empty((5, WIDTH), np.float32)
    zero, far = spread(np.float32(0)), spread(np.float32(np.inf))
    for start in range(0, count, WIDTH):
        size = min(WIDTH, count - start)
        for i in range(size):
            for j in range(dimensions):
                tile[j, i] = (points[start + i, j] - origin[j]) * scale
        square = zero
        for j in range(dimensions):
            x = load(tile, j * WIDTH)
            square = multiply_add(x, x, square)
        ranking = zero, zero, far, far, far
        for at in range(0, len(squares), _GROUP):
            a, b = spread(squares[at]), spread(squares[at + 1])
            c, d = spread(squares[at + 2]), spread(squares[at + 3])
            group = factors[at : at + _GROUP]
            for j in range(dimensions):
                x = load(tile, j * WIDTH)
                a, b = (
                    multiply_add(x, spread(group[0, j]), a),
                    multiply_add(x, spread(group[1, j]), b),
                )
                c, d = (
                    multiply_add(x, spread(group[2, j]), c),
                    multiply_add(x, spread(group[3, j]), d),
                )
            ranking = _ranked(_ranked(ranking, a, at), b, at + 1)
            ranking = _ranked(_ranked(ranking, c, at + 2), d, at + 3)
        store(found, 0, ranking[0])
        store(found, WIDTH, ranking[1])
        store(found, 2 * WIDTH, ranking[3])
        store(found, 3 * WIDTH, ranking[4])
        store(found, 4 * WIDTH, square)
        for i in range(size):
            row, first, second = start + i, int(found[0, i]), int(found[depth - 1, i])
            gap = last_gap = gap_between(points[row], centers[first], rule)
            if depth == 2:
                last_gap = gap_between(points[row], centers[second], rule)
                indices[1, row], costs[1, row] = second, cost_of(last_gap, rule)
            indices[0, row], costs[0, row] = first, cost_of(gap, rule)
            others = found[1 + depth, i] + keep * found[4, i] - 1e-30  # less what may underflow
            in_order = depth == 1 or gap < last_gap
            doubtful[row] = not (
                in_order and last_gap * scale * scale < others and found[4, i] < 1e30
            )
    return indices, costs, doubtful
