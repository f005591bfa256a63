"""The search behind `steady`: improving a private solution, and taking over part of it."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .kernels.adoption import adopt
from .kernels.distances import weighted_sum
from .kernels.draws import branch, draw
from .kernels.nearest import nearest, nearest_two
from .kernels.pruning import prune
from .kernels.recenter import recenter
from .space import Space

_SPARE_SHARE = 0.2  # centers added in a breath, as a share of k
_OVERSHOOT = 0.8  # Lloyd steps creep, and going this much further saves several of them
_WORTH_ANOTHER = 0.02  # the gain after which another breath follows
_MOST_BREATHS = 30
_MOST_ROUNDS = 8


class Fit(NamedTuple):
    """Centers, each point's center and cost, and their total without the outliers.

    `cap` is the highest cost that is not an outlier's: infinite when none may be dropped.
    """

    centers: Floats
    owners: Ints
    costs: Floats
    total: float
    cap: float


class Problem:
    """Weighted points that want k centers, where the costliest `outlier_weight` does not count."""

    def __init__(
        self, points: Floats, weights: Floats, k: int, space: Space, outlier_weight: float
    ) -> None:
        self._points, self._weights, self._k = points, weights, k
        self._rule, self._on_sphere = space.rule, space.on_sphere
        self.outlier_weight = outlier_weight

    def scored(self, centers: Floats, owners: Ints, costs: Floats) -> Fit:
        if not self.outlier_weight:
            return Fit(centers, owners, costs, weighted_sum(self._weights, costs), np.inf)
        order = np.argsort(-costs, kind="stable")
        passed = np.cumsum(self._weights[order])
        counted = np.clip(passed - self.outlier_weight, 0, self._weights[order])
        first = int(np.argmax(counted > 0))
        total = weighted_sum(counted[first:], costs[order[first:]])
        return Fit(centers, owners, costs, total, float(costs[order[first]]))

    def fit(self, centers: Floats) -> Fit:
        return self.scored(centers, *nearest(self._points, centers, self._rule))

    def improved(self, fit: Fit, seed: int) -> Fit:
        """Breathe until it stops paying."""
        for breath in range(_MOST_BREATHS):
            if fit.total == 0:
                break
            before, trial = fit.total, self._breathe(fit, branch(seed, breath))
            if not trial.total < before:
                settled = self.fit(self._recentered(fit.centers, fit.owners, fit.costs, fit.cap))
                return settled if settled.total < before else fit
            fit = trial
            if fit.total > (1 - _WORTH_ANOTHER) * before and len(fit.centers) == self._k:
                break
        return fit

    def caught_up(self, fit: Fit, shadow: Fit, goal: float, enough: float) -> Fit:
        """Change few of `fit`'s centers, aiming for a total of `goal` and accepting `enough`.

        The centers that stay come first, in their order. Every center serves some point.
        """
        offered, offered_costs = nearest_two(self._points, shadow.centers, self._rule)
        centers, kept = fit.centers, len(fit.centers)
        for _ in range(_MOST_ROUNDS):
            serving = np.bincount(fit.owners, minlength=len(centers)) > 0
            centers, kept = centers[serving], np.count_nonzero(serving[:kept])
            held, held_costs = nearest_two(self._points, centers, self._rule)
            offers = np.concatenate((held, offered + len(centers)))
            costs = np.concatenate((held_costs, offered_costs))
            counts = len(centers), len(shadow.centers), self._k
            chosen, owners = adopt(self._weights, offers, costs, *counts, fit.total - goal, fit.cap)
            both = np.concatenate((centers, shadow.centers))
            # The newcomers were placed among the shadow's other centers, and now settle among these.
            weights = np.where(owners >= kept, self._weights, 0.0)
            if fit.cap < np.inf:
                weights[offered_costs[0] > shadow.cap] = 0.0
            both = recenter(
                self._points, weights, np.maximum(owners, 0), both, self._rule, self._on_sphere
            )
            centers, kept = both[chosen], np.count_nonzero(chosen[:kept])
            fit = self.fit(centers)
            if fit.total <= enough and serves_all(fit):
                return fit
        everything = self.fit(shadow.centers)
        return self.fit(shadow.centers[np.unique(everything.owners)])

    def _breathe(self, fit: Fit, seed: int) -> Fit:
        """Add centers where the cost is, let all settle, and drop as many of the least missed."""
        points, weights, rule, count = self._points, self._weights, self._rule, len(fit.centers)
        spare = max(2, int(_SPARE_SHARE * self._k), self._k - count)
        added = points[draw(weights * np.minimum(fit.costs, fit.cap), spare, seed)]
        owners, costs = nearest(points, added, rule)
        owners = np.where(costs < fit.costs, owners + count, fit.owners)
        start = np.concatenate((fit.centers, added))
        centers = self._recentered(start, owners, np.minimum(costs, fit.costs), fit.cap)
        centers[:count] += _OVERSHOOT * (centers[:count] - fit.centers)
        ranks, ranked = nearest_two(points, centers, rule)
        stays = prune(points, weights, ranks, ranked, centers.T.copy(), self._k, rule, fit.cap)
        return self.fit(self._recentered(centers, ranks[0], ranked[0], fit.cap)[stays])

    def _recentered(self, centers: Floats, owners: Ints, costs: Floats, cap: float) -> Floats:
        weights = self._weights if cap == np.inf else np.where(costs > cap, 0.0, self._weights)
        return recenter(self._points, weights, owners, centers, self._rule, self._on_sphere)


def serves_all(fit: Fit) -> bool:
    """Whether every center is some point's nearest."""
    return np.count_nonzero(np.bincount(fit.owners)) == len(fit.centers)
