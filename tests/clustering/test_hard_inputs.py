"""Small inputs that break clustering tools, run on every algorithm that they apply to."""

import numpy as np
import pytest

from steadyk.clustering import Batch, NoCentersError, load_model
from tests.clustering.streams import blobs, cost, feed, fold, mixed_stream, partition, published


def places(model):
    return sorted(published(model).values())


def test_two_points_get_two_centers(make):
    model = make(3)
    model.insert([[0, 0], [100, 1]])
    assert places(model) == [(0, 0), (100, 1)]


def test_deletes_that_leave_two_points_leave_two_centers(make_dynamic):
    points, members = blobs(300)
    keep = [int(np.flatnonzero(members == group)[-1]) for group in (0, 2)]
    model = make_dynamic(3)
    model.insert(points, ids=np.arange(300))
    model.delete(np.delete(np.arange(300), keep))
    assert places(model) == [tuple(points[i]) for i in keep]


def test_copies_of_one_point_give_one_event(make):
    events = make(5).insert(np.tile([0.1, 0.7], (10_000, 1))).events
    assert [(event.op, event.point) for event in events] == [("open", (0.1, 0.7))]


def test_sixteen_points_give_eleven_distinct_centers(make):
    model = make(11)
    model.insert([[100 * x, 100 * y] for x in range(4) for y in range(4)])
    assert len(model.centers) == len(set(places(model))) == 11


def test_one_center_reports_the_true_cost(make):
    points, _ = blobs(500, groups=1)
    model = make(1)
    model.insert(points)
    assert len(model.centers) == 1
    reported = (model.assign(points).distances ** 2).sum()
    assert reported == pytest.approx(cost(points, model.centers.points))


def test_assigning_before_the_first_point_is_an_error(make):
    with pytest.raises(NoCentersError, match="no centers yet"):
        make(3).assign([[0, 0]])


def test_a_single_point_has_a_center(make):
    (event,) = make(3).insert([[4, 2]]).events
    assert (event.op, event.point, event.seen, event.version) == ("open", (4, 2), 1, 1)


def test_a_short_stream_has_a_center_in_each_group(make):
    points, members = blobs(20)
    model = make(3)
    model.insert(points)
    assert partition(model.assign(points).centers) == partition(members)


def test_close_groups_far_from_the_origin_stay_apart(make):
    points, members = blobs(400, groups=2)
    points = 1e7 + points * 1e-4
    model = make(2, 1e-4)
    model.insert(points)
    assert partition(model.assign(points).centers) == partition(members)


@pytest.mark.parametrize(("shift", "factor"), [(1e9, 1), (0, 1e-9)])
def test_shifting_and_scaling_keep_the_clusters(make, shift, factor):
    points, _ = blobs(400)
    plain, changed = make(3), make(3, factor)
    plain.insert(points)
    changed.insert(points * factor + shift)
    found = changed.assign(points * factor + shift).centers
    assert partition(found) == partition(plain.assign(points).centers)


@pytest.mark.parametrize(("bad", "reason"), [(np.nan, "NaN"), (-np.inf, "inf"), (1e200, "limit")])
def test_an_unusable_number_rejects_its_row_alone(make, bad, reason):
    points, _ = blobs(200)
    update = make(3).insert(np.insert(points, [0, 90], [1, bad], axis=0))
    assert [reject.row for reject in update.rejects] == [0, 91]
    assert all("coordinate 2" in r.reason and reason in r.reason for r in update.rejects)
    assert update.events == make(3).insert(points).events


@pytest.mark.parametrize("cell", [None, "", "oops"])
def test_an_empty_cell_or_text_rejects_its_row_alone(make, cell):
    rows = blobs(60)[0].tolist()
    update = make(3).insert([*rows[:30], [1.0, cell], *rows[30:]])
    assert [(r.row, "coordinate 2" in r.reason) for r in update.rejects] == [(30, True)]
    assert update.events == make(3).insert(rows).events


@pytest.mark.parametrize("unit", [1e-90, 1e97])
def test_the_extremes_of_coordinates_and_weights_keep_the_rules(make, unit):
    stream = mixed_stream(200, deletes=make.deletes)
    stream.points *= unit
    stream.weights[:] = np.random.default_rng(0).choice([1e-30, 1, 1e30], 200)
    model, (events, labels, _) = feed(make(3, unit), stream, 20, lambda m: load_model(m.to_bytes()))
    assert fold(events, 3 if make.has("k") else None) == published(model) != {}
    assert np.isfinite([label[2] for label in labels]).all()


@pytest.mark.parametrize("k", [1, 3])
def test_points_so_close_that_their_costs_underflow_keep_the_rules(make, k):
    model = make(k)
    points = np.random.default_rng(0).normal(size=(300, 2)) * 1e-162
    assert fold(model.insert(points).events, k if make.has("k") else None) == published(model) != {}


def test_a_point_of_another_size_is_rejected_with_both_sizes(make):
    model = make(3)
    model.insert([[1, 2]])
    (reject,) = model.insert([[1]]).rejects
    assert reject.reason == "the point has 1 coordinate, but earlier points have 2"
    assert model.seen == 1


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [0, 2, 1]])
def test_a_light_point_does_not_capture_a_center(make, order):
    model = make(2)
    model.insert(np.array([[1], [5], [100]])[order], weights=np.array([1e8, 1e8, 1e-8])[order])
    assert np.ravel(places(model)) == pytest.approx([1, 5])


@pytest.mark.parametrize("weight", [-1, 0, np.nan, np.inf])
def test_an_unusable_weight_is_rejected(make, weight):
    update = make(2).insert([[1], [5]], weights=[1, weight])
    assert [(reject.row, "weight" in reject.reason) for reject in update.rejects] == [(1, True)]


def test_a_long_run_from_one_blob_leaves_the_other_centers(make):
    model = make(3)
    model.insert(blobs(900)[0])
    others = {center: point for center, point in published(model).items() if point[0] > 50}
    model.insert(blobs(5000, groups=1, seed=1)[0])
    assert len(others) == 2
    assert others.items() <= published(model).items()


def test_deleting_a_cluster_frees_its_center_and_keeps_the_other_ids(make_dynamic):
    points, members = blobs(600)
    model = make_dynamic(3)
    model.insert(points, ids=np.arange(600))
    others = {center for center, point in published(model).items() if point[0] < 150}
    model.delete(np.flatnonzero(members == 2))
    assert all(point[0] < 150 for point in places(model))
    assert others <= set(published(model))


def test_deleting_everything_closes_every_center_and_new_ones_get_fresh_ids(make_dynamic):
    points, _ = blobs(200)
    model = make_dynamic(3)
    events = model.insert(points, ids=np.arange(200)).events + model.delete(np.arange(200)).events
    assert fold(events) == published(model) == {}
    with pytest.raises(NoCentersError):
        model.assign(points)
    model.insert(points, ids=np.arange(200))
    assert min(published(model)) > max(event.center for event in events)


def test_a_closed_id_is_not_reused(make_dynamic):
    model = make_dynamic(3)
    events = model.insert([[0], [100], [200]], ids=["a", "b", "c"]).events
    events += model.delete(["a"]).events + model.insert([[300]], ids=["d"]).events
    assert [event.op for event in events] == ["open", "open", "open", "close", "open"]
    assert len({event.center for event in events}) == 4


def test_a_point_between_equal_clusters_swaps_no_ids(make):
    half = blobs(100, groups=1)[0] + [50, 0]
    model = make(2)
    model.insert(np.stack([half, -half], axis=1).reshape(200, 2))
    sides = {center: point[0] > 0 for center, point in published(model).items()}
    model.insert([[0, 0]])
    assert len(sides) == 2
    assert all((published(model)[center][0] > 0) == side for center, side in sides.items())


def test_unknown_and_repeated_deletes_are_reported_and_change_nothing(make_dynamic):
    model = make_dynamic(3)
    model.insert(blobs(50)[0], ids=np.arange(50))
    assert model.delete([7]).rejects == []
    before = model.to_bytes()
    update = model.delete([7, "never"])
    assert [(reject.row, reject.unknown_id) for reject in update.rejects] == [(0, True), (1, True)]
    assert update.events == []
    assert model.to_bytes() == before


def test_queries_change_no_event(make):
    def queried(model):
        if len(model.centers):
            model.assign(model.centers.points + 1)
        model.centers.points[:] = 0
        model.to_bytes()
        return model

    stream = mixed_stream(400, deletes=make.deletes)
    assert feed(make(3), stream, 9, queried)[1] == feed(make(3), stream)[1]


def test_a_gap_of_years_expires_everything(make_dynamic):
    model = make_dynamic(3, window="15m")
    model.insert(blobs(300)[0], times=np.datetime64("1900-01-01T00:00:00") + np.arange(300))
    model.insert([[-500, 3]], times=[np.datetime64("9999-01-01")])
    assert places(model) == [(-500, 3)]


def test_endless_drift_under_a_window_keeps_the_state_flat(make_dynamic):
    model, sizes = make_dynamic(3, window=200), []
    for stretch in range(12):
        points = blobs(400, seed=stretch)[0]
        points[:, 1] += 0.05 * (400 * stretch + np.arange(400))
        model.insert(points)
        sizes.append(len(model.to_bytes()))
    assert max(sizes[6:]) <= 1.25 * max(sizes[:6])
    assert (np.abs(model.centers.points[:, 1] - points[-100, 1]) < 30).all()


def test_a_wide_model_continues_alike_after_a_save(make, tmp_path):
    points, _ = blobs(10_600, dimensions=300)
    points[10_000:, 1] += 3000
    model = make(3, 20)
    model.insert(points[:10_000])
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert loaded.insert(points[10_000:]).events == model.insert(points[10_000:]).events
    assert loaded.to_bytes() == model.to_bytes()


def test_int8_columns_act_as_floats(make):
    points = (blobs(200)[0] - [100, 0]).astype(np.int8)
    assert make(3).insert(points).events == make(3).insert(points.astype(float)).events


def test_a_cluster_across_the_antimeridian_stays_whole(make):
    points = np.array([[10, 179.9], [10, -179.9], [10, 0], [10, 0.1]] * 50)
    model = make(2, 20, metric="haversine")
    model.insert(points)
    labels = model.assign(points[:3])
    assert labels.centers[0] == labels.centers[1] != labels.centers[2]
    assert abs(published(model)[labels.centers[0]][1]) > 179.8


def test_a_zero_vector_is_rejected_under_cosine(make):
    update = make(2, metric="cosine").apply(Batch([[1, 0], [0, 0], [0, 1e-300]]))
    assert [(r.row, "zero vector" in r.reason) for r in update.rejects] == [(1, True)]
