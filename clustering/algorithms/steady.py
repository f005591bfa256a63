"""The default algorithm."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from .. import options as check
from ..arrays import Floats
from ..kernels.draws import branch
from ..kernels.matching import inherit_ids
from ..kernels.nearest import nearest
from ..kernels.sampling import OPEN, REVIEW
from ..model import Model
from ..saved import Saved, State
from ..shadow import Fit, Problem, serves_all
from ..space import OBJECTIVE_POWERS
from ..steps import Steps
from ..summary import Summary

# Shares of the slack. Acting early leaves room for drift between reviews, and stopping short of
# the shadow means that only the changes that pay most are made.
_ACT_AT, _ACCEPT, _AIM_AT = 0.9, 0.825, 0.75
_SURPRISE = 0.4  # a cost that strays this far from its trend calls a review at once
_SLOWEST_PACE = 0.5  # the most churn between reviews, as a share of the live weight
_YOUTH = 4


@dataclass(eq=False)
class Steady(Model):
    """k-means or k-median centers that change only when that pays.

    A private *shadow* solution keeps improving on a bounded sample of the live points. The
    published centers stand still while their cost is within `tolerance` of the shadow's. When it is
    not, they take over the few shadow centers that bring them back.

    Args:
        k: The most centers there may be. There are fewer only while there are fewer distinct points.
        objective: "means" sums squared distances, and "median" distances.
        tolerance: How much worse than the shadow's the published cost may get. Lower is tighter,
            higher is calmer. With n live points, (4k / n)^2 is added: the best centers for a
            handful of points each are soon out of date, and not worth announcing.
        outliers: The weight of the farthest points that the cost leaves out, so that noise captures
            no center: a count if 1 or more, else a share. Never more than half of the live weight.
        seed: Fixes the random draws.

    Example:
        >>> model = Steady(k=2)
        >>> update = model.insert([[0, 0], [9, 9]], ids=["a", "b"])
        >>> [(event.op, event.center, event.point) for event in update.events]
        [('open', 0, (0.0, 0.0)), ('open', 1, (9.0, 9.0))]
        >>> [(event.op, event.center) for event in model.delete(["a"]).events]
        [('close', 0)]
    """

    algorithm: ClassVar[str] = "steady"
    supports_deletes: ClassVar[bool] = True

    k: int
    _: KW_ONLY
    objective: str = "means"
    tolerance: float = 0.1
    outliers: float = 0
    seed: int = 0

    def _check_options(self) -> None:
        self.k = check.whole_number("k", self.k, 1, check.MAX_K)
        self.objective = check.choice("objective", self.objective, OBJECTIVE_POWERS)
        self.tolerance = check.number("tolerance", self.tolerance, 0, 1000)
        self.outliers = check.number("outliers", self.outliers, 0, 1e30)
        self.seed = check.whole_number("seed", self.seed, 0)

    @property
    def _power(self) -> float:
        return OBJECTIVE_POWERS[self.objective]

    @property
    def _outlier_distance(self) -> float:
        # The margin keeps the farthest point that counts from rounding into an outlier.
        return float(self._summary.cap ** (1 / self._power) * (1 + 1e-12) + 1e-150)

    def _start(self, dimensions: int) -> None:
        self._summary = Summary(self.k, dimensions, self.seed)
        self._shadow = np.empty((0, dimensions))
        self._excess = 0.0  # by how much the published cost passed the shadow's at the last review
        self._reach = 64  # steps to measure at once: it changes the speed, and never the result

    def _advance(self, steps: Steps) -> None:
        at = 0
        while at < len(steps):
            version = self._publisher.version
            taken = self._take_until_change(steps, at, min(at + self._reach, len(steps))) - at
            # A change of centers wastes whatever was measured beyond it.
            calm = self._publisher.version == version
            self._reach = min(2 * self._reach, 2**14) if calm else max(64, taken)
            at += taken

    def _take_until_change(self, steps: Steps, start: int, stop: int) -> int:
        """Take in steps up to `stop`, or until the centers change. Gives the first one left."""
        summary, publisher = self._summary, self._publisher
        owners, costs = nearest(steps.points[start:stop], publisher.points, self._space.rule)
        at, version = start, publisher.version
        while at < stop and publisher.version == version:
            after, verdict = summary.absorb(steps, at, owners[at - start :], costs[at - start :])
            if self.outliers:
                far = costs[at - start : after - start] > summary.cap
                publisher.flag_outliers(slice(at, after), far)
            if verdict == OPEN:
                publisher.open(after, steps.points[after], steps.weights[after])
                summary.note_opened(full=len(publisher) == self.k)
            elif verdict == REVIEW:
                self._review(steps, after - 1)
                if self.outliers and not steps.removes[after - 1]:
                    self._flag_again(steps, after - 1)
            at = after
        return at

    def _review(self, steps: Steps, step: int) -> None:
        """Improve the shadow, and catch up with it if the published centers are too far behind."""
        summary, publisher = self._summary, self._publisher
        seed, churn = branch(self.seed, steps.first + step), summary.churn
        points, weights, owners, costs = summary.refreshed(
            lambda: steps.live(step), publisher.points, self._space.rule, seed
        )
        if not len(points):
            publisher.publish(step, publisher.ids[:0], points, weights)
            self._start(points.shape[1])
            return
        problem = Problem(points, weights, self.k, self._space, self._outlier_weight(weights))
        published = problem.scored(publisher.points, owners, costs)
        shadow = problem.fit(self._shadow) if len(self._shadow) else published
        shadow = problem.improved(shadow if shadow.total < published.total else published, seed)
        self._shadow = shadow.centers

        slack = self.tolerance + (_YOUTH * self.k / max(summary.count, self.k)) ** 2
        excess = _excess(published, shadow)
        rise = (excess - self._excess) / churn if churn else 0.0
        short = len(published.centers) < len(shadow.centers)
        if excess > _ACT_AT * slack or short or not serves_all(published):
            goal, enough = (shadow.total * (1 + share * slack) for share in (_AIM_AT, _ACCEPT))
            better = problem.caught_up(published, shadow, goal, enough)
            published = self._publish(step, published, better, weights)
        self._excess = _excess(published, shadow)

        unit = min(max(slack, 0.02), 1.0)
        # Look again when the excess, rising as it has been, would use up the slack.
        pace = min(2 * summary.pace, (slack - self._excess) / rise if rise > 0 else 1.0)
        summary.schedule(
            min(max(pace, unit / 2), _SLOWEST_PACE),
            _SURPRISE * unit,
            published.cap,
            problem.outlier_weight,
            may_open=len(publisher) < self.k and not published.costs.any(),
        )

    def _publish(self, step: int, old: Fit, new: Fit, weights: Floats) -> Fit:
        publisher = self._publisher
        ids, served = inherit_ids(
            publisher.ids, old.centers, new.centers, old.owners, new.owners, weights
        )
        ids = publisher.publish(step, ids, new.centers, served)
        owners = publisher.ids.searchsorted(ids)[new.owners]
        self._summary.reassign(owners, new.costs)
        return Fit(publisher.points, owners, new.costs, new.total, new.cap)

    def _flag_again(self, steps: Steps, step: int) -> None:
        """The insert that caused a review is labelled by the review's result."""
        _, costs = nearest(steps.points[step : step + 1], self._publisher.points, self._space.rule)
        self._publisher.flag_outliers(slice(step, step + 1), costs > self._summary.cap)

    def _outlier_weight(self, weights: Floats) -> float:
        if not self.outliers:
            return 0.0
        total = float(np.cumsum(weights)[-1])
        return min(self.outliers * (total if self.outliers < 1 else 1), total / 2)

    def _save(self) -> State:
        return {"summary": self._summary.save(), "shadow": self._shadow, "excess": self._excess}

    def _load(self, saved: Saved) -> None:
        self._summary.load(saved.part("summary"), len(self._publisher))
        self._shadow = saved.floats("shadow", None, self._shadow.shape[1], low=-1e102, high=1e102)
        self._excess = saved.number("excess")
        saved.require(max(len(self._shadow), len(self._publisher)) <= self.k, "at most k centers")


def _excess(published: Fit, shadow: Fit) -> float:
    """The share by which the published cost passes the shadow's."""
    if published.total <= shadow.total:
        return 0.0
    return published.total / max(shadow.total, published.total * 1e-9) - 1
