import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering import Meyerson, OptionError, load_model
from steadyk.clustering.algorithms import meyerson
from tests.clustering.instances import assert_exact_replay, cost_ratios, drawn_updates, inserts
from tests.clustering.streams import blobs, cost, distances, fold, published


@settings(max_examples=40)
@given(inserts, st.integers(1, 3), st.sampled_from([1, 1.5, 2, 3]))
def test_theorem_five_six_holds_after_every_point(stream, k, power):
    rows = [(row, False, place, weight) for row, (place, weight) in enumerate(stream)]
    model = Meyerson(k, power=power, sketches="theory")
    assert max(cost_ratios(model, rows, power)) <= 2 ** (4 * power - 1) * 17


@pytest.mark.parametrize("power", [1, 1.5, 2, 3])
@pytest.mark.parametrize("sketches", [1, "theory"])
def test_the_cost_is_usually_near_the_optimum(sketches, power):
    ratios = []
    for seed in range(12):
        model = Meyerson(1 + seed % 3, power=power, sketches=sketches)
        ratios += cost_ratios(model, drawn_updates(seed, deletes=False), power)
    assert np.mean(ratios) < 1.1
    assert max(ratios) < 4


@pytest.mark.parametrize("sketches", [1, 3])
def test_it_reclusters_exactly_when_algorithm_six_does(sketches):
    points, model = blobs(500, groups=4)[0], Meyerson(3, sketches=sketches)
    model.insert(points[:4])
    causes = set()
    for index in range(4, len(points)):
        phase, count = (model._phi, model._horizon), model.reclusterings
        events = model.insert(points[index : index + 1]).events
        union = np.unique(np.concatenate(model._members))
        owners = distances(points[: index + 1], points[union]).argmin(axis=1)
        masses = np.bincount(owners, minlength=len(union))
        assert model._prefix.masses.tolist() == masses.tolist()
        due = {
            "phase": phase != (model._phi, model._horizon),
            "sketch": index in union,
            "weight": index not in union and int(masses[owners[-1]]).bit_count() == 1,
        }
        assert model.reclusterings - count == any(due.values())
        assert any(due.values()) or not events
        assert model._phi == phase[0] or model._phi >= 2 * phase[0]
        assert cost(points[: index + 1], model._reference) <= 2.5 * model._phi
        causes |= {cause for cause, holds in due.items() if holds}
    assert causes == {"phase", "sketch", "weight"}


def test_reclusterings_grow_like_log_t_at_a_ratio_under_four():
    points, model, counts = blobs(64_000, groups=5)[0], Meyerson(5), []
    truth = [[100 * group, 0] for group in range(5)]
    for stop in (1000, 4000, 16_000, 64_000):
        model.insert(points[model.seen : stop])
        counts.append(model.reclusterings)
        assert cost(points[:stop], model.centers.points) < 1.5 * cost(points[:stop], truth)
    # Linear growth would make the last rise 16 times the first.
    assert 0 < counts[3] - counts[2] < 2.5 * (counts[1] - counts[0])


def test_theory_keeps_two_log_n_different_sketches():
    model = Meyerson(3, sketches="theory")
    model.insert(blobs(200)[0])
    assert len({tuple(members) for members in model._members}) == 2 * 8


def test_a_full_sketch_takes_no_more_points(monkeypatch):
    monkeypatch.setattr(meyerson, "site_cap", lambda *_: 7)
    model = Meyerson(3, sketches=2)
    model.insert(blobs(300)[0])
    assert [len(members) for members in model._members] == [7, 7]


def test_the_tolerance_saves_changes_and_no_reclusterings():
    points, strict, tolerant = blobs(3000)[0], Meyerson(3, tolerance=0), Meyerson(3)
    assert len(strict.insert(points).events) > 5 * len(tolerant.insert(points).events)
    assert strict.reclusterings == tolerant.reclusterings


def test_a_higher_power_draws_the_center_to_a_far_point():
    points, centers = [[0.0]] * 50 + [[100.0]], []
    for power in (1, 2, 4):
        model = Meyerson(1, power=power, tolerance=0)
        model.insert(points)
        centers.append(model.centers.points.item())
    assert centers == pytest.approx([0, 100 / 51, 100 / (1 + 50 ** (1 / 3))], rel=0.1, abs=0.5)


@pytest.mark.parametrize("factor", [1e-90, 1e90])
def test_costs_beyond_floating_point_break_nothing(factor):
    model = Meyerson(3, power=100)
    events = model.insert(blobs(300)[0] * factor, weights=np.full(300, 1e30)).events
    assert fold(events, 3) == published(load_model(model.to_bytes())) != {}


@pytest.mark.parametrize("options", [{"sketches": "theory"}, {"power": 3}, {"objective": "median"}])
def test_other_settings_replay_exactly(options):
    assert_exact_replay(lambda: Meyerson(3, **options), deletes=False)


def test_an_id_only_names_a_label():
    points = blobs(100)[0]
    assert Meyerson(3).insert(points, ids=[7] * 100).events == Meyerson(3).insert(points).events


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": 0.5}, "power must be a number of at least 1"),
        ({"power": 3, "objective": "median"}, "median is power 1"),
        ({"sketches": "many"}, "sketches must be 'theory' or a whole number"),
    ],
)
def test_unusable_options_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        Meyerson(3, **options)
