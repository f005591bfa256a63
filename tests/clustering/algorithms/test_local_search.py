"""`local-search` against brute force, and against what Guo et al. prove."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering import Batch, LocalSearch, OptionError, load_model
from tests.clustering.streams import blobs, cost, distances, feed, fold, partition, published

# Coordinates on several scales, so that a poor choice of centers costs many times the optimum.
coordinates = st.builds(
    lambda coarse, fine: float(coarse + fine),
    st.sampled_from([0, 30, 1_000, 50_000]),
    st.sampled_from([0, 1e-3, 1, 2, 5]),
)
places = st.tuples(coordinates, st.sampled_from([0.0, 1.0]))
streams = st.lists(st.tuples(places, st.sampled_from([1, 1, 1, 4, 30])), min_size=4, max_size=14)
site_lists = st.none() | st.lists(places, min_size=1, max_size=6)
options = st.fixed_dictionaries(
    {
        "k": st.integers(2, 3),
        "outliers": st.sampled_from([0, 1, 2, 0.02, 0.1]),
        "gamma": st.sampled_from([0.2, 1.0, 4.0]),
        "swap_size": st.integers(1, 2),
        "sites": site_lists,
    }
)


def prefixes(model, stream):
    """After each row: the points so far, their weights, and the distinct sites."""
    points, weights = (np.array(column, float) for column in zip(*stream, strict=True))
    for n in range(1, len(points) + 1):
        model.insert(points[n - 1 : n], weights=weights[n - 1 : n])
        yield points[:n], weights[:n], np.unique(model.sites or points[:n], axis=0)


def optimum(points, weights, sites, k, z, power=1):
    """The least cost of any k sites, when the costliest z of the weight is left out."""
    table, least = distances(points, sites) ** power, np.inf
    for chosen in combinations(range(len(sites)), min(k, len(sites))):
        costs = table[:, chosen].min(axis=1)
        order = np.argsort(-costs)
        kept = np.clip(np.cumsum(weights[order]) - z, 0, weights[order])
        least = min(least, kept @ costs[order])
    return least


@settings(max_examples=150)
@given(streams, options, st.sampled_from([0, 0.2]))
def test_outliers_and_cost_stay_within_the_proved_bounds(stream, chosen, laziness):
    model = LocalSearch(**chosen, laziness=laziness)
    size, gamma, slack = model.swap_size, model.gamma, 1 - model.epsilon
    for points, weights, sites in prefixes(model, stream):
        is_share = model.outliers < 1
        z = model.outliers * weights.sum() if is_share else model.outliers
        labels = model.assign(points)
        most = (1 + 1 / size) * (1 + gamma) * z / slack * (1 + model.epsilon * is_share)
        assert weights[labels.outliers].sum() <= most * (1 + 1e-12)

        reach = 1 if model.sites else 2  # later points can halve the optimum, as new sites
        factor = (reach if laziness else 1) + (2 * reach / gamma if z else 0)
        factor *= (3 + 2 / size) * (1 + laziness) / slack
        paid = weights[~labels.outliers] @ labels.distances[~labels.outliers]
        assert paid <= factor * optimum(points, weights, sites, model.k, z) * (1 + 1e-9)


@settings(max_examples=80)
@given(streams, options, st.sampled_from(["median", "means"]), st.sampled_from(["best", "random"]))
def test_without_laziness_no_efficient_swap_is_ever_left(stream, chosen, objective, pick):
    model = LocalSearch(**chosen, laziness=0, objective=objective, pick=pick)
    for points, weights, sites in prefixes(model, stream):
        table = np.minimum(distances(points, sites) ** model._power, model._penalty)
        held = {sites.tolist().index(center) for center in model.centers.points.tolist()}
        assert len(held) == len(model.centers)
        present = weights @ table[:, list(held)].min(axis=1)
        for others in combinations(range(len(sites)), min(model.k, len(sites))):
            if (size := len(held - set(others))) <= model.swap_size:
                saving = present - weights @ table[:, others].min(axis=1)
                assert saving <= present * (size * model.epsilon / model.k + 1e-9)


@settings(max_examples=40)
@given(streams, st.integers(1, 3))
def test_k_means_stays_within_the_locality_gap_of_squared_distances(stream, k):
    model = LocalSearch(k, objective="means", laziness=0)
    for points, weights, sites in prefixes(model, stream):
        paid = weights @ model.assign(points).distances ** 2
        assert paid <= 81 / 0.95**2 * optimum(points, weights, sites, k, 0, power=2)


@pytest.mark.parametrize(("size", "seed"), [(2, 65), (3, 2535)])
def test_a_larger_swap_escapes_where_smaller_ones_are_stuck(size, seed):
    random = np.random.default_rng(seed)
    points, sites = random.integers(10, size=(9, 3)), random.integers(10, size=(8, 3)).tolist()
    eager = {"sites": sites, "metric": "manhattan", "laziness": 0, "epsilon": 1e-3}
    costs = []
    for swap_size in (size - 1, size):
        model = LocalSearch(size, swap_size=swap_size, **eager)
        model.insert(points)
        costs.append(model.assign(points).distances.sum())
    least = min(cost(points, chosen, 1, "manhattan") for chosen in combinations(sites, size))
    assert costs[0] > costs[1] == least


def test_k_of_one_finds_the_medoid():
    points = blobs(200, groups=1)[0] + np.linspace(0, 9, 200)[:, None]
    model = LocalSearch(1, laziness=0, epsilon=1e-6)
    model.insert(points)
    assert (model.centers.points == points[distances(points, points).sum(axis=0).argmin()]).all()


def test_the_lazy_rule_waits_for_the_cost_to_grow_by_its_share():
    def rows_of_changes(laziness):
        model = LocalSearch(1, laziness=laziness)
        points, weights = [[0], [10], *[[10]] * 400], [100, 99, *[1] * 400]
        return [event.seen for event in model.insert(points, weights=weights).events]

    # The last search was at row 2, with 99 at distance 10. A swap pays from a weight of 106 on.
    assert rows_of_changes(0) == [1, 2 + 106 - 99]
    assert rows_of_changes(0.5) == [1, 2 + 149 - 99]


def test_changes_grow_with_the_logarithm_of_the_stream():
    points = np.random.default_rng(0).uniform(size=(20_000, 2)) * np.arange(20_000)[:, None]
    model = LocalSearch(5)
    rows = np.array([event.seen for event in model.insert(points).events if event.op != "close"])
    earlier, later = ((rows > 200) & (rows <= 2_000)).sum(), (rows > 2_000).sum()
    assert 0 < later <= 2 * earlier
    assert model.swaps >= len(rows) - 5


@pytest.mark.parametrize("objective", ["median", "means"])
@pytest.mark.parametrize("outliers", [30, 0.01])
def test_noise_is_flagged_and_captures_no_center(objective, outliers):
    points, members = blobs(3_000)
    noise = np.arange(3_000) % 100 == 1
    points[noise] = np.random.default_rng(1).uniform(1e5, 1e6, size=(30, 2))
    robust, plain = (LocalSearch(3, objective=objective, outliers=z) for z in (outliers, 0))
    on_arrival = robust.insert(points, labels=True).labels.outliers
    labels = robust.assign(points)
    assert partition(labels.centers[~noise]) == partition(members[~noise])
    assert labels.outliers[noise].all()
    assert labels.outliers.sum() <= 4.43 * 30
    assert on_arrival[1_000:][noise[1_000:]].all()
    assert on_arrival[1_000:][~noise[1_000:]].mean() < 0.05
    assert not plain.insert(points, labels=True).labels.outliers.any()
    assert plain.centers.points.max() > 1e5


def test_a_label_is_flagged_as_assign_would_flag_it_just_then():
    model = LocalSearch(3, outliers=3)
    points = np.random.default_rng(0).standard_cauchy(size=(150, 1, 2))
    flags = [(model.insert(p, labels=True).labels, model.assign(p)) for p in points]
    assert 0 < sum(given.outliers[0] for given, _ in flags) < 150
    assert all(given.outliers == assigned.outliers for given, assigned in flags)


def test_a_growing_z_brings_the_penalty_down_again():
    model = LocalSearch(1, outliers=0.05)
    model.insert([[0], [1e6], [-1e6]])
    assert not model.assign([[1e6]]).outliers[0]
    model.insert(np.random.default_rng(0).normal(size=(500, 1)))
    assert model.assign([[1], [100]]).outliers.tolist() == [False, True]


@pytest.mark.parametrize("candidates", ["auto", 20])
def test_centers_stand_only_on_the_given_sites(candidates):
    sites = [[x, y] for x in range(-20, 240, 20) for y in (-7, 0, 7)]
    stream = Batch(blobs(600)[0])
    model, output = feed(LocalSearch(3, sites=sites, candidates=candidates, outliers=2), stream)
    assert all(list(event.point) in sites for event in output[0] if event.point)
    assert sorted(fold(output[0], 3).values()) == [(0, 0), (100, 0), (200, 0)]
    again = LocalSearch(**model.options)
    assert feed(again, stream, 37, lambda model: load_model(model.to_bytes()))[1] == output


def test_sites_are_in_the_inputs_units_and_fix_the_size_of_a_point():
    model = LocalSearch(2, sites=[[52.5, 13.4], [48.1, 11.6], [-33.9, 151.2]], metric="haversine")
    model.insert([[52, 13], [48, 12], [53, 14]])
    assert sorted(published(model).values()) == [(48.1, 11.6), (52.5, 13.4)]
    (reject,) = LocalSearch(2, sites=[[1, 2]]).insert([[1, 2, 3]]).rejects
    assert "3 coordinates" in reject.reason


def test_drawn_candidates_cost_little_more_than_all_of_them():
    points = np.random.default_rng(0).normal(size=(3_000, 3)) * [5, 2, 1]
    drawn, every = LocalSearch(8, candidates=200), LocalSearch(8, candidates="all")
    drawn.insert(points)
    every.insert(points)
    assert cost(points, drawn.centers.points, 1) < 1.04 * cost(points, every.centers.points, 1)


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({"sites": []}, "list of points"),
        ({"sites": [1, 2]}, "list of points"),
        ({"sites": [["a"]]}, "list of points"),
        ({"sites": [[1], [1, 2]]}, "same number"),
        ({"sites": [[1], [float("nan")]]}, "row 2 of sites.*NaN"),
        ({"sites": [[95, 0]], "metric": "haversine"}, "latitude"),
        ({"sites": [[1, 2]], "scale": [1]}, "scale has 1"),
        ({"swap_size": 3}, "too slow"),
        ({"candidates": "some"}, "auto, all"),
        ({"epsilon": 0}, "epsilon"),
    ],
)
def test_unusable_options_are_refused(chosen, cause):
    with pytest.raises(OptionError, match=cause):
        LocalSearch(100, **chosen)
