"""Lattanzi and Vassilvitskii's lemma 3.3: staying good takes k - 1 changes in every phase."""

import numpy as np
import pytest

from steadyk.clustering import create_model
from tests.clustering.instances import lower_bound_phases
from tests.clustering.streams import cost, distances


@pytest.mark.parametrize("k", [2, 6])
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("doubling", {}),
        ("meyerson", {"objective": "median"}),
        ("meyerson", {"sketches": "theory"}),
        ("local-search", {}),
        ("divide-conquer", {}),
        ("dynamic-coreset", {}),
        ("dynamic-coreset", {"rule": "proved", "objective": "median"}),
    ],
)
def test_the_instance_forces_the_changes_that_it_predicts(algorithm, options, k):
    model, (origin, *phases) = create_model(algorithm, k=k, **options), lower_bound_phases(k, 6)
    model.insert(origin)
    points = origin
    for phase in phases:
        before = model.centers.points
        changes = sum(event.op != "close" for event in model.insert(phase).events)
        points, reach = np.vstack((points, phase)), phase.max()
        # Yesterday's centers would now cost over 100 times the lemma's solution...
        assert cost(points, before, 1) > 100 * cost(points, np.vstack((origin, phase)), 1)
        # ...so each new point must have got a center, and not many more changes than that are made.
        assert (distances(phase, model.centers.points).min(axis=1) < reach / 100).all()
        assert k - 1 <= changes <= k * (k - 1)
