"""Offline k-median, from which `fixed-labels` takes its budget and its estimated centers."""

import numpy as np
from numpy.typing import ArrayLike

from . import options as check
from .arrays import Floats
from .batch import Batch
from .distinct import DistinctPoints
from .errors import OptionError
from .offline import solve, total_cost
from .screening import screen
from .space import METRICS, Space
from .swap_search import SwapSearch

_EPSILON = 0.01


def medoids(points: Floats, weights: Floats, k: int, space: Space) -> Floats:
    """At most k of the embedded points, which no single swap makes a much better k-median."""
    seeds = solve(points, weights, k, space, 0, steps=0)
    return SwapSearch(points, weights, space.rule, _EPSILON).improve(seeds, 0)


def estimate_budget(
    points: ArrayLike,
    k: int,
    *,
    weights: ArrayLike | None = None,
    metric: str = "euclidean",
    scale: ArrayLike | None = None,
    growth: float = 1.0,
) -> float:
    """A budget for `FixedLabels`, from points like those to come.

    It is the cost of a good k-median clustering of them, so never below their optimum.

    Args:
        metric, scale: As the model will have them.
        growth: How many times as many points the stream will bring.

    Raises:
        ValueError: An option or a point is unusable, or the points cost nothing to cluster.

    Example:
        >>> estimate_budget([[0], [1], [2], [100], [103]], k=2, growth=10)
        50.0
    """
    k = check.whole_number("k", k, 1, check.MAX_K)
    growth = check.number("growth", growth, 0, 1e30, exclusive=True)
    space = budget_space(metric, scale)
    batch = Batch(points, weights=weights)
    for row, reason in sorted(screen(batch, space, None, timed=False, refusal=None).items()):
        raise ValueError(f"row {row} is unusable: {reason}")
    held = DistinctPoints(space.embedded_dimensions(batch.points.shape[1]))
    if len(batch):
        masses = np.ones(len(batch)) if batch.weights is None else batch.weights
        held.add(space.embed(batch.points), masses)
    return growth * clustering_cost(held, k, space)


def budget_space(metric: str, scale: object) -> Space:
    metric = check.choice("metric", metric, METRICS)
    if scale is not None and metric == "haversine":
        raise OptionError("scale cannot apply to latitude and longitude")
    return Space(metric, 1, None if scale is None else check.divisors("scale", scale))


def clustering_cost(held: DistinctPoints, k: int, space: Space) -> float:
    if len(held) <= k:
        raise ValueError(
            f"a budget needs more than k = {k} distinct points to go by, and there are {len(held)}"
        )
    centers = medoids(held.points, held.weights, k, space)
    return total_cost(held.points, held.weights, centers, space)
