"""The offline solver, for powers above 2 as well."""

import numpy as np

from .arrays import Floats
from .kernels.embedding import unit_vectors
from .kernels.nearest import nearest
from .kernels.recenter import recenter
from .offline import solve, total_cost
from .space import Space

_SHARES = 0.5 ** np.arange(1, 9)


def solve_any_power(
    points: Floats, weights: Floats, k: int, space: Space, seed: int, start: Floats, steps: int
) -> tuple[Floats, float]:
    """Centers and their cost. Above power 2 a Lloyd step overshoots, so shorter ones follow."""
    centers = solve(points, weights, k, space, seed, start, steps=steps)
    cost = total_cost(points, weights, centers, space)
    for _ in range(steps if space.rule[1] > 2 else 0):
        before = cost
        centers, cost = _short_step(points, weights, centers, cost, space)
        if not cost < 0.999 * before:
            break
    return centers, cost


def _short_step(
    points: Floats, weights: Floats, centers: Floats, cost: float, space: Space
) -> tuple[Floats, float]:
    """Halve a Lloyd step until it lowers the cost."""
    owners, _ = nearest(points, centers, space.rule)
    whole = recenter(points, weights, owners, centers, space.rule, space.on_sphere) - centers
    for share in _SHARES:
        moved = centers + share * whole
        moved = unit_vectors(moved) if space.on_sphere else moved
        if np.isfinite(moved).all() and (new := total_cost(points, weights, moved, space)) < cost:
            return moved, new
    return centers, cost
