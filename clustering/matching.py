"""Gives a fresh solution the ids of the published centers that it continues."""

import numpy as np

from .arrays import Floats, Ints
from .kernels.distances import Rule
from .kernels.matching import majority_pairs
from .kernels.nearest import nearest
from .publisher import NEW, Publisher


def publish_matched(
    publisher: Publisher, step: int, centers: Floats, points: Floats, weights: Floats, rule: Rule
) -> Ints:
    """Publish distinct `centers`, judging ids and weights on the weighted `points`. Gives the ids.

    A center keeps an id if it stands where that center stood, or serves much the same points.
    """
    if not len(centers):
        return publisher.publish(step, np.empty(0, np.int64), centers, np.empty(0))
    old_owners, _ = nearest(points, publisher.points, rule)
    new_owners, _ = nearest(points, centers, rule)
    sources, served = majority_pairs(old_owners, new_owners, weights, len(publisher), len(centers))
    twins, costs = nearest(centers, publisher.points, rule)
    # The last entry is for a source of -1.
    ids = np.append(publisher.ids, NEW)
    unmoved = np.flatnonzero(costs == 0)
    unmoved = unmoved[np.unique(twins[unmoved], return_index=True)[1]]
    taken = np.zeros(len(ids), np.bool_)
    taken[twins[unmoved]] = True
    sources[taken[sources]] = -1
    sources[unmoved] = twins[unmoved]
    return publisher.publish(step, ids[sources], centers, served)
