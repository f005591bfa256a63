"""The single-precision search may doubt an answer, but may never give a wrong one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from steadyk.clustering.kernels.nearest import nearest, nearest_two, rank_centers
from steadyk.clustering.kernels.shortlist import shortlist
from tests.clustering.kernels.plain import SQUARED, gap_table, sample


def ordinary(random, points, centers):
    return points, centers


def near_ties(random, points, centers):
    """Points all but midway between two centers, by margins on both sides of float32's."""
    first, second = centers[random.integers(len(centers), size=(2, len(points)))]
    lean = random.choice([-1, 1], len(points)) * 10 ** random.uniform(-17, -3, len(points))
    return first + (0.5 + lean[:, None]) * (second - first), centers


def crowded_centers(random, points, centers):
    """Fours of centers that single precision can hardly tell apart."""
    spread = 10 ** random.uniform(-12, -3, (len(centers), 1))
    return points, centers[np.arange(len(centers)) // 4] + spread * centers


def equidistant(random, points, centers):
    return 1e-7 * points, centers / np.linalg.norm(centers, axis=1, keepdims=True)


def on_the_centers(random, points, centers):
    centers = centers[random.integers(len(centers), size=len(centers))]
    return centers[random.integers(len(centers), size=len(points))], centers


def far_first_point(random, points, centers):
    points[0] += 10 ** random.uniform(1, 9)
    return points, centers


def one_far_center(random, points, centers):
    """At about 1e21 times as far, the other centers' squares are denormal in single precision."""
    centers[-1] *= 10 ** random.uniform(20.5, 22.5)
    return points, centers


def points_of_every_size(random, points, centers):
    points[1:] *= 10 ** random.uniform(-50, 50, (len(points) - 1, 1))
    return points, centers


def all_in_one_place(random, points, centers):
    return 0 * points + 1, 0 * centers + 1


@pytest.mark.parametrize(
    "arrange",
    [
        ordinary,
        near_ties,
        crowded_centers,
        equidistant,
        on_the_centers,
        far_first_point,
        one_far_center,
        points_of_every_size,
        all_in_one_place,
    ],
)
@pytest.mark.parametrize(("shift", "factor"), [(0, 1), (1e9, 1), (0, 1e-9), (0, 1e-155), (0, 1e45)])
def test_the_answer_is_exactly_that_of_the_exact_search(arrange, shift, factor):
    random = np.random.default_rng(0)
    for k, dimensions in [(32, 63), (33, 64), (34, 300), (35, 65), (127, 16), (1001, 2)]:
        drawn = arrange(random, sample(random, 81, dimensions), sample(random, k, dimensions))
        points, centers = (part * factor + shift for part in drawn)
        expected = np.array(rank_centers(points, centers, SQUARED, 2))
        assert_array_equal(expected[1], np.sort(gap_table(points, centers, SQUARED))[:, :2].T)
        for depth in (1, 2):
            indices, costs, doubtful = shortlist(points, centers, SQUARED, depth)
            sure = np.array((indices, costs))[..., ~doubtful]
            assert_array_equal(sure, expected[:, :depth, ~doubtful])
        assert_array_equal(nearest_two(points, centers, SQUARED), expected)
        assert_array_equal(nearest(points, centers, SQUARED), expected[:, 0])


@pytest.mark.parametrize(("shift", "factor"), [(0, 1), (1e9, 1), (0, 1e-9), (0, 1e90)])
@pytest.mark.parametrize("depth", [1, 2])
def test_ordinary_points_are_seldom_in_doubt(shift, factor, depth):
    points = sample(np.random.default_rng(0), 1100, 64) * factor + shift
    assert shortlist(points[100:], points[:100], SQUARED, depth)[2].mean() < 0.05
