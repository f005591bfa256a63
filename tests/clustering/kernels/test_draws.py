"""Random draws, against SplitMix64 in Python's integers and against their distributions."""

import numpy as np
import pytest
from scipy import stats

from steadyk.clustering.kernels.draws import branch, draw, uniform


def splitmix(bits):
    bits = (bits + 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


@pytest.mark.parametrize("seed", [0, 1, 2**62, 2**63 - 1])
def test_draws_are_splitmix_of_the_seed_and_the_count(seed):
    for count in (0, 1, 2**32, 2**62):
        bits = splitmix(splitmix(seed) ^ count)
        assert branch(seed, count) == bits >> 1
        assert uniform(seed, count) == (bits >> 11) / 2**53


def test_draws_are_uniform_and_unrelated_across_counts_and_seeds():
    first, second = (np.array([uniform(seed, i) for i in range(10_000)]) for seed in (0, 1))
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert stats.pearsonr(first[1:], first[:-1]).pvalue > 0.001
    assert stats.pearsonr(first, second).pvalue > 0.001
    assert not set(first) & set(second)


@pytest.mark.parametrize("size", [1, 2, 7, 64])
def test_an_index_is_drawn_where_the_running_mass_passes_the_draw(size):
    masses = np.random.default_rng(size).choice([0, 0.5, 3], size)
    masses[size // 2] = 1
    running = masses.cumsum()
    targets = [uniform(5, count) * running[-1] for count in range(300)]
    assert draw(masses, 300, 5).tolist() == running.searchsorted(targets, "right").tolist()


@pytest.mark.parametrize("factor", [1e-300, 1, 1e280])
def test_indices_come_in_proportion_to_their_masses(factor):
    counts = np.bincount(draw(factor * np.array([1.0, 2, 7]), 20_000, 0))
    assert stats.chisquare(counts, [2000, 4000, 14_000]).pvalue > 0.001


def test_no_mass_is_never_drawn():
    assert set(draw(np.array([0, 5e-324, 0]), 100, 0).tolist()) == {1}
    assert len(draw(np.zeros(4), 3, 0)) == len(draw(np.zeros(0), 3, 0)) == 0
