"""What every model promises about events, labels and replay."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from steadyk.clustering import Batch, OptionError, create_model, load_model
from tests.clustering.streams import blobs, distances, feed, fold, mixed_stream, published
from tests.clustering.subjects import SUBJECTS

METRICS = ["euclidean", "manhattan", "cosine", "haversine"]


def reloaded(model):
    return load_model(model.to_bytes())


def test_events_fold_into_the_centers_after_every_row(make):
    model, events = make(3), []
    stream = mixed_stream(150, deletes=make.deletes)
    for row in range(len(stream)):
        update = model.apply(stream[row : row + 1])
        events += update.events
        assert fold(events, 3 if make.has("k") else None) == published(model)
        assert all(event.seen == model.seen for event in update.events)
        assert all(
            event.time.timestamp() * 1e6 == stream.times[row].astype(int) for event in update.events
        )
    assert model.version == events[-1].version


@pytest.mark.parametrize("size", [1, 7, 256])
def test_batch_size_changes_nothing(make, size):
    stream = mixed_stream(700, deletes=make.deletes)
    whole, expected = feed(make(3), stream)
    pieces, found = feed(make(3), stream, size)
    assert found == expected
    assert pieces.to_bytes() == whole.to_bytes()


@pytest.mark.parametrize("window", [60, "90s"])
def test_batch_size_and_reloading_change_nothing_under_a_window(make_dynamic, window):
    stream = mixed_stream(600, deletes=True)
    _, expected = feed(make_dynamic(3, window=window), stream)
    assert feed(make_dynamic(3, window=window), stream, 13, reloaded)[1] == expected


def test_reloading_changes_nothing(make):
    stream = mixed_stream(500, deletes=make.deletes)
    assert feed(reloaded(make(3)), stream, 11, reloaded)[1] == feed(make(3), stream)[1]


@pytest.mark.parametrize("metric", METRICS[1:])
def test_batch_size_and_reloading_change_nothing_under_any_metric(make, metric):
    stream = mixed_stream(200, deletes=make.deletes)
    stream.points[:] = stream.points / 4 + [5, 20]
    unit = {"cosine": 0.002, "haversine": 25}.get(metric, 0.25)
    _, expected = feed(make(3, unit, metric=metric), stream)
    assert feed(make(3, unit, metric=metric), stream, 13, reloaded)[1] == expected


def test_asking_for_labels_changes_no_event(make):
    stream = mixed_stream(400, deletes=make.deletes)
    assert make(3).apply(stream).events == make(3).apply(stream, labels=True).events


def test_the_callers_arrays_are_neither_changed_nor_kept(make):
    points, _ = blobs(400)
    expected = make(3).insert(points).events
    model, buffer, found = make(3), np.empty((50, 2)), []
    for start in range(0, 400, 50):
        buffer[:] = points[start : start + 50]
        found += model.insert(buffer).events
        assert (buffer == points[start : start + 50]).all()
    assert found == expected


@pytest.mark.parametrize("metric", METRICS)
def test_each_insert_is_labelled_with_a_center_of_its_version(make, metric):
    points = blobs(200)[0] / 4 + [5, 20]
    unit = {"cosine": 0.002, "haversine": 25}.get(metric, 0.25)
    _, (events, labels, _) = feed(make(3, unit, metric=metric), Batch(points))
    assert [label[0] for label in labels] == list(range(200))
    for row, center, distance, _, version in labels:
        in_force = [event for event in events if event.seen <= row + 1]
        assert version == in_force[-1].version
        truth = distances(points[row : row + 1], [fold(in_force)[center]], metric).item()
        assert distance == pytest.approx(truth, rel=1e-6, abs=1e-8)


def test_assign_gives_the_nearest_center(make):
    model = make(3)
    model.insert(blobs(300)[0])
    queries = blobs(50, seed=1)[0]
    table = distances(queries, model.centers.points)
    labels = model.assign(queries)
    assert labels.centers.tolist() == model.centers.ids[table.argmin(axis=1)].tolist()
    assert labels.distances == pytest.approx(table.min(axis=1))


def test_scale_acts_like_divided_input(make):
    points, _ = blobs(300)
    plain, scaled = make(3), make(3, scale=[4, 0.5])
    plain.insert(points)
    scaled.insert(points * [4, 0.5])
    assert (scaled.centers.points == plain.centers.points * [4, 0.5]).all()


def test_options_are_json_and_rebuild_the_model(make):
    model = make(3)
    twin = create_model(model.algorithm, **json.loads(json.dumps(model.options, allow_nan=False)))
    assert twin.to_bytes() == model.to_bytes()


def test_pickling_goes_through_the_saved_format(make):
    model = make(3)
    model.insert(blobs(100)[0])
    assert pickle.loads(pickle.dumps(model)).to_bytes() == model.to_bytes()


def test_every_option_refuses_nonsense(make):
    for name in make(3).options:
        for nonsense in (object(), float("nan"), -1):
            with pytest.raises(OptionError, match=name):
                make(3, **{name: nonsense}) if name != "k" else make(nonsense)


@pytest.mark.parametrize("make", [s for s in SUBJECTS if not s.deletes], ids=str)
def test_an_insert_only_algorithm_names_those_that_delete(make):
    with pytest.raises(OptionError, match=r"only inserts.*steady"):
        make(3, window=10)
    with pytest.raises(OptionError, match=r"only inserts.*steady"):
        make(3).delete([1])
    update = make(3).apply(Batch([[1.0], [2.0]], ids=[1, 1], deletes=[False, True]))
    assert [(reject.row, "steady" in reject.reason) for reject in update.rejects] == [(1, True)]


@pytest.mark.parametrize("make", [s for s in SUBJECTS if not s.deletes], ids=str)
def test_an_insert_only_algorithm_ignores_ids(make):
    points, named, plain = blobs(100)[0], make(3), make(3)
    assert named.insert(points, ids=[7] * 100).events == plain.insert(points).events
    assert named.to_bytes() == plain.to_bytes()


rows = st.tuples(st.integers(0, 7), st.booleans(), st.integers(-2, 2), st.sampled_from([1, 1, 5]))


@settings(max_examples=25)
@given(st.lists(rows, min_size=1, max_size=40), st.integers(1, 4), st.integers(1, 9))
def test_any_small_stream_keeps_the_rules(make, stream, k, size):
    ids, deletes, places, weights = map(np.array, zip(*stream, strict=True))
    if not make.deletes:
        ids, deletes = np.arange(len(ids)), np.zeros(len(ids), bool)
    batch = Batch(places[:, None] * [100.0, 1.0], ids=ids, deletes=deletes, weights=weights)
    model, output = feed(make(k), batch)
    assert feed(make(k), batch, size, reloaded)[1] == output
    assert fold(output[0], k if make.has("k") else None) == published(model)
    live = {id_ for id_, gone in dict(zip(ids, deletes, strict=True)).items() if not gone}
    assert bool(live) == bool(len(model.centers))
