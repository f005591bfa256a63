import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering.sketch_solver import solve_sketch
from steadyk.clustering.space import Space
from tests.clustering.instances import best_cost, inserts, weighted_cost


@settings(max_examples=60)
@given(inserts, st.integers(1, 3), st.sampled_from([(1, 5 / 0.95), (2, 81 / 0.95**2)]))
def test_swaps_bring_the_cost_within_the_locality_gap(rows, k, power_and_gap):
    (points, weights), (power, gap) = map(np.array, zip(*rows, strict=True)), power_and_gap
    space = Space("euclidean", power)
    centers, cost = solve_sketch(points, weights, k, space, 0, points[:0], steps=0, swaps=True)
    assert cost == pytest.approx(weighted_cost(points, weights, centers, power))
    assert cost <= gap * best_cost(points, weights, k, power)


def test_swaps_leave_a_trap_that_holds_lloyd_steps():
    points, weights = np.array([[0.0], [72], [432], [-216]]), np.array([1, 0.25, 0.25, 1])
    space, trap = Space("euclidean", 1), points[[0, 1, 3]]

    def costs(swaps):
        return {
            solve_sketch(points, weights, 3, space, seed, trap, steps=50, swaps=swaps)[1]
            for seed in range(400)
        }

    assert max(costs(swaps=False)) == pytest.approx(90)
    assert max(costs(swaps=True)) == pytest.approx(18, rel=0.02)
