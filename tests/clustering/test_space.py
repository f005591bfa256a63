"""Each metric's embedding, against the metric's own definition."""

import numpy as np
import pytest

from steadyk.clustering.kernels.distances import paired_costs
from steadyk.clustering.space import METRICS, Space
from tests.clustering.streams import distances

PLACES = np.random.default_rng(0).uniform([-90, -180], [90, 180], (200, 2))


def measured(space, a, b):
    embedded = (space.embed(np.array(points, float)) for points in (a, b))
    return space.reported(paired_costs(*embedded, space.distance_rule))


@pytest.mark.parametrize("metric", METRICS)
def test_reported_distances_are_the_metrics_own(metric):
    a, b = PLACES[:100], PLACES[100:]
    assert measured(Space(metric, 2), a, b) == pytest.approx(distances(a, b, metric).diagonal())


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine"])
def test_scale_divides_before_measuring(metric):
    a, b, scale = PLACES[:100], PLACES[100:], [3.0, 0.01]
    expected = distances(a / scale, b / scale, metric).diagonal()
    assert measured(Space(metric, 2, scale), a, b) == pytest.approx(expected, abs=1e-14)


def test_great_circles_from_a_millimetre_to_the_antipodes():
    degree = np.pi * 6371.0088 / 180
    found = measured(Space("haversine", 1), [[0, 0]] * 3, [[0, 1e-8], [90, 0], [0, 180]])
    assert found == pytest.approx([1e-8 * degree, 90 * degree, 180 * degree])


def test_a_place_comes_back_as_it_was_written():
    space, places = Space("haversine", 2), PLACES.round(6)
    assert [list(space.coordinates(point)) for point in space.embed(places)] == places.tolist()


def test_a_direction_comes_back_as_a_unit_vector():
    space = Space("cosine", 2)
    assert space.coordinates(space.embed(np.array([[30.0, -40.0]]))[0]) == pytest.approx(
        (0.6, -0.8)
    )
