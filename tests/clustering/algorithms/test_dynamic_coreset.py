import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering import DynamicCoreset, OptionError
from tests.clustering.instances import (
    assert_exact_replay,
    cost_ratios,
    drawn_updates,
    replay,
    updates,
)
from tests.clustering.streams import blobs, cost, distances

POWERS = {"median": 1, "means": 2}


@settings(max_examples=25)
@given(updates, st.integers(1, 3), st.sampled_from(list(POWERS)))
def test_the_proved_bound_holds_after_every_update(stream, k, objective):
    model = DynamicCoreset(k, objective=objective, rule="proved", sketches="theory")
    power = POWERS[objective]
    # Lemmas 3.2 and 3.4, for an exact solver.
    assert max(cost_ratios(model, stream, power), default=1) <= 2 ** (3 * power - 1) * 7


@pytest.mark.parametrize("objective", POWERS)
@pytest.mark.parametrize("rule", ["lazy", "proved"])
def test_the_cost_is_usually_near_the_optimum(rule, objective):
    ratios = []
    for seed in range(12):
        model = DynamicCoreset(1 + seed % 3, objective=objective, rule=rule)
        ratios += cost_ratios(model, drawn_updates(seed, deletes=True), POWERS[objective])
    assert np.mean(ratios) < 1.1
    assert max(ratios) < 4


@pytest.mark.parametrize("rule", ["lazy", "proved"])
@settings(max_examples=20)
@given(updates, st.sampled_from([2, 3, None]))
def test_every_coreset_accounts_for_the_live_points(rule, stream, cap):
    model = DynamicCoreset(2, rule=rule, cap=cap)
    for points, weights, _ in replay(model, stream):
        for coreset in model._coresets:
            owners, places = coreset.save()["owners"], coreset.places
            assert coreset.masses == pytest.approx(np.bincount(owners, weights))
            moving = weights @ ((points - places[owners]) ** 2).sum(axis=1)
            assert coreset.moving_cost == pytest.approx(moving, abs=1e-6)
            assert rule == "lazy" or (distances(places, points).min(axis=1) == 0).all()


def test_a_huge_guess_does_not_win_by_costing_nothing_on_itself():
    points, model = blobs(60)[0], DynamicCoreset(3, rule="proved")
    model.insert(points)
    assert min(len(coreset.places) for coreset in model._coresets) <= 3
    assert cost(points, model.centers.points) < 1.2 * cost(points, [[0, 0], [100, 0], [200, 0]])


def test_the_proved_rule_opens_every_insert_and_rebuilds_after_k_updates():
    model = DynamicCoreset(4, rule="proved")
    for count, point in enumerate(blobs(20)[0], 1):
        model.insert([point])
        for coreset in model._coresets:
            assert coreset.updates == count % 4
            assert count % 4 == 0 or (coreset.places[-1] == point).all()


def capped_model():
    """Thirty points, just after a rebuild, and the coreset whose guess of 0 is capped at once."""
    points, model = blobs(30)[0], DynamicCoreset(5, rule="proved", cap=6)
    model.insert(points, ids=np.arange(30))
    return points, model, model._coresets[-1]


def test_meyerson_capped_stops_at_the_cap():
    _, model, lowest = capped_model()
    assert max(len(coreset.places) for coreset in model._coresets) == len(lowest.places) == 6
    assert len(lowest.waiting) == 30 - 6


def test_delete_point_opens_the_next_point_in_the_stored_order():
    points, model, coreset = capped_model()
    sites = distances(coreset.places, points).argmin(axis=1)
    crowded, (skipped, following, *rest) = sites[coreset.masses.argmax()], coreset.waiting.tolist()
    model.delete([skipped])
    assert coreset.waiting.tolist() == [skipped, following, *rest]  # it was no center
    model.delete([crowded])
    live = np.delete(points, [skipped, crowded], axis=0)
    substitute = live[distances(live, points[[crowded]]).argmin()]
    expected = [*points[sites[sites != crowded]], substitute, points[following]]
    assert sorted(map(tuple, coreset.places)) == sorted(map(tuple, expected))
    assert coreset.waiting.tolist() == rest
    assert coreset.masses.sum() == 28


def test_the_lazy_rule_reaches_delete_point_too():
    points, model = blobs(200)[0], DynamicCoreset(3, cap=4)
    model.insert(points, ids=np.arange(200))
    (coreset,) = model._coresets
    waiting = len(coreset.waiting)
    model.delete([distances(coreset.places, points)[0].argmin()])
    assert 0 < len(coreset.waiting) < waiting


@pytest.mark.parametrize("objective", POWERS)
def test_the_lazy_rule_follows_a_drifting_window_with_a_small_coreset(objective):
    points, power = blobs(12_000, groups=4)[0], POWERS[objective]
    points[:, 1] += np.linspace(0, 20, len(points))
    model = DynamicCoreset(4, objective=objective, window=3000)
    for stop in range(500, len(points) + 1, 500):
        model.insert(points[stop - 500 : stop])
        window = points[max(0, stop - 3000) : stop]
        truth = [[100 * group, window[:, 1].mean()] for group in range(4)]
        assert cost(window, model.centers.points, power) < 1.3 * cost(window, truth, power)
        assert len(model._coresets[0].places) < 600


def test_the_centers_close_in_when_far_points_go():
    points, model = blobs(2000)[0], DynamicCoreset(3)
    model.insert([[1e9, 0], [-1e9, 0], [0, 1e9]], ids=[-1, -2, -3])
    model.insert(points)
    model.delete([-1, -2, -3])
    assert cost(points, model.centers.points) < 1.3 * cost(points, [[0, 0], [100, 0], [200, 0]])


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "proved", "window": "20s"},
        {"rule": "proved", "cap": 4, "objective": "median", "window": 25},
        {"cap": 4, "sketches": 2},
    ],
    ids=str,
)
def test_other_settings_replay_exactly(options):
    assert_exact_replay(lambda: DynamicCoreset(3, **options), deletes=True, count=100)


def test_a_cap_below_k_is_refused():
    with pytest.raises(OptionError, match="cap must be a whole number from 5"):
        DynamicCoreset(5, cap=4)
