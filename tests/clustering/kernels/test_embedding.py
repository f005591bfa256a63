"""Unit vectors for directions and places, against numpy's trigonometry."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from steadyk.clustering.kernels.embedding import all_within, globe_vectors, unit_vectors


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, np.nextafter(-5, -6)])
def test_one_unfit_value_is_found_wherever_it_is(bad):
    assert all_within(np.full((7, 5), -5.0), 5.0)
    for place in range(35):
        points = np.zeros((7, 5))
        points.flat[place] = bad
        assert not all_within(points, 5.0)


@pytest.mark.parametrize("factor", [1, 1e-300, 1e100])
@pytest.mark.parametrize("dimensions", [1, 3, 17])
def test_unit_vectors_of_any_length(factor, dimensions):
    points = np.random.default_rng(0).normal(size=(50, dimensions))
    expected = points / np.linalg.norm(points, axis=1, keepdims=True)
    assert_allclose(unit_vectors(points * factor), expected, rtol=1e-14)


def test_globe_vectors():
    degrees = np.random.default_rng(0).uniform([-90, -360], [90, 360], (200, 2))
    north, east = np.radians(degrees.T)
    expected = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    assert_allclose(globe_vectors(degrees).T, expected, atol=2e-15)


@pytest.mark.parametrize(
    "spellings",
    [[[10, 180], [10, -180]], [[10, 350], [10, -10]], [[5, 360], [5, -360]], [[90, 0], [90, 77]]],
)
def test_one_place_has_one_vector(spellings):
    assert_array_equal(*globe_vectors(np.array(spellings, float)))


@pytest.mark.parametrize("embed", [unit_vectors, globe_vectors])
def test_a_row_embeds_alike_alone_and_in_a_batch(embed):
    points = np.random.default_rng(0).uniform(-90, 90, (67, 2))
    assert_array_equal([embed(point[None])[0] for point in points], embed(points))
