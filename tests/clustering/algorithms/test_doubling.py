from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering import Doubling
from tests.clustering.instances import inserts
from tests.clustering.streams import blobs, distances


@settings(max_examples=150)
@given(inserts, st.integers(1, 4), st.sampled_from(["euclidean", "manhattan"]))
def test_the_ratio_is_eight_and_the_centers_are_apart_after_every_point(stream, k, metric):
    points, model = np.array([place for place, _ in stream]), Doubling(k, metric=metric)
    for count in range(1, len(points) + 1):
        model.insert(points[count - 1 : count])
        centers, table = model.centers.points, distances(points[:count], points[:count], metric)
        choices = list(combinations(range(count), min(k, count)))
        best = table[:, choices].min(axis=2).max(axis=0).min()
        farthest = distances(points[:count], centers, metric).min(axis=1).max()
        assert farthest <= model.radius * (1 + 1e-12) <= 8 * best * (1 + 1e-9)
        apart = distances(centers, centers, metric)[np.triu_indices(len(centers), 1)]
        assert (apart > model.radius / 2 * (1 - 1e-12)).all()


def plain_doubling(points, k):
    centers, r = [], 0.0
    for point in points:
        if all(np.linalg.norm(point - center) > 2 * r for center in centers):
            centers.append(point)
        while len(centers) > k:
            r = 2 * (r or min(np.linalg.norm(a - b) for a, b in combinations(centers, 2)))
            crowd, centers = centers, []
            for center in crowd:
                if all(np.linalg.norm(center - other) > r for other in centers):
                    centers.append(center)
    return np.array(centers), r


@pytest.mark.parametrize("k", [1, 5, 20])
def test_it_is_the_plain_algorithm(k):
    points = blobs(400, groups=8)[0] * np.geomspace(1, 1e4, 400)[:, None]
    model = Doubling(k)
    model.insert(points)
    centers, r = plain_doubling(points, k)
    assert (model.centers.points == centers).all()
    assert model.radius == pytest.approx(2 * r)


def test_changes_grow_with_the_log_of_the_spread():
    events = Doubling(5).insert(np.arange(2.0**16)[:, None]).events
    assert {event.op for event in events} == {"open", "close"}
    assert sum(event.op == "open" for event in events) <= 5 * 17


def test_the_radius_is_in_the_labels_units():
    points = blobs(200)[0] + [5, 20]
    model = Doubling(3, metric="cosine")
    assert model.radius == 0
    model.insert(points)
    assert model.radius / 64 <= model.assign(points).distances.max() <= model.radius
