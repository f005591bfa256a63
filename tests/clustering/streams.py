"""Seeded inputs, and plain checks that use none of the product's arithmetic."""

import numpy as np

from steadyk.clustering import Batch


def blobs(count, groups=3, dimensions=2, seed=0):
    """Unit-wide groups, 100 apart along the first axis, and each point's group."""
    random = np.random.default_rng(seed)
    members = random.integers(groups, size=count)
    points = random.normal(size=(count, dimensions))
    points[:, 0] += 100 * members
    return points, members


def mixed_stream(count, *, deletes, dimensions=2, seed=0):
    """Drifting weighted points with ids and times; with `deletes`, replacements and misses too."""
    random = np.random.default_rng(seed)
    points, _ = blobs(count, 4, dimensions, seed)
    points[:, -1] += np.linspace(0, 30, count)
    return Batch(
        points,
        ids=random.integers(count // 3, size=count) if deletes else np.arange(count),
        deletes=random.random(count) < 0.3 if deletes else None,
        weights=random.integers(1, 4, size=count),
        times=1.7e9 + np.arange(count) + random.integers(-5, 5, size=count),
    )


def feed(model, batch, size=None, between=lambda model: model):
    """Apply `batch` in pieces. Gives the model, and its events, labels and rejects as lists."""
    events, labels, rejects = [], [], []
    for start in range(0, len(batch), size or len(batch)):
        update = model.apply(batch[start : start + (size or len(batch))], labels=True)
        found = update.labels
        columns = (found.rows + start, found.centers, found.distances, found.outliers)
        events += update.events
        labels += zip(*(column.tolist() for column in (*columns, found.versions)), strict=True)
        rejects += [(reject.row + start, reject.reason) for reject in update.rejects]
        model = between(model)
    return model, (events, labels, rejects)


def fold(events, k=None, start=(), version=0):
    """The centers that `events` leave, by id. Asserts every rule of the event log on the way."""
    centers, used, seen, position = dict(start), set(start), 0, 0
    while position < len(events):
        group = events[position : position + events[position].changes]
        version += 1
        assert [event.version for event in group] == [version] * events[position].changes
        assert len({(event.seen, event.changes, event.time) for event in group}) == 1
        assert len({event.center for event in group}) == len(group)
        assert group[0].seen >= max(seen, 1)
        seen, position = group[0].seen, position + len(group)
        for event in group:
            assert event.center not in used if event.op == "open" else event.center in centers
            assert (event.point is None) == (event.op == "close")
            assert 0 <= event.weight < np.inf
            used.add(event.center)
            if event.op == "close":
                del centers[event.center]
            else:
                assert np.isfinite(event.point).all()
                centers[event.center] = event.point
            assert k is None or len(centers) <= k
    return centers


def published(model):
    centers = model.centers
    return dict(zip(centers.ids.tolist(), map(tuple, centers.points.tolist()), strict=True))


def distances(points, centers, metric="euclidean"):
    """The table of distances from each point to each center, from the metrics' definitions."""
    a, b = np.asarray(points, float)[:, None], np.asarray(centers, float)[None]
    if metric == "manhattan":
        return np.abs(a - b).sum(axis=2)
    if metric == "cosine":
        return 1 - (a * b).sum(axis=2) / np.linalg.norm(a, axis=2) / np.linalg.norm(b, axis=2)
    if metric == "haversine":
        a, b = np.radians(a), np.radians(b)
        half = np.sin((a - b) / 2) ** 2
        inner = half[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * half[..., 1]
        return 2 * 6371.0088 * np.arcsin(np.sqrt(inner))
    return np.linalg.norm(a - b, axis=2)


def cost(points, centers, power=2, metric="euclidean"):
    return float((distances(points, centers, metric).min(axis=1) ** power).sum())


def partition(labels):
    """The groups of rows that share a label, whatever the labels are."""
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist())}
