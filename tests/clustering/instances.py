"""Small streams for the sketch algorithms, and their optima by trying every set of centers."""

from itertools import combinations

import numpy as np
from hypothesis import strategies as st

from steadyk.clustering import Batch
from tests.clustering.streams import distances, feed, fold, mixed_stream, published
from tests.clustering.test_contract import reloaded

# Coordinates span several scales, and repeat often.
places = st.tuples(*[st.builds(lambda a, b: a * 6.0**b, st.integers(-3, 3), st.integers(0, 3))] * 2)
weights = st.sampled_from([1.0, 1.0, 1.0, 0.25, 30.0])
inserts = st.lists(st.tuples(places, weights), min_size=4, max_size=11)
updates = st.lists(
    st.tuples(st.integers(0, 7), st.sampled_from([False, False, True]), places, weights),
    min_size=6,
    max_size=24,
)


def drawn_updates(seed, *, deletes):
    """Like `updates`, but fixed by the seed: for limits that are observed, and not proved."""
    random = np.random.default_rng(seed)
    return [
        (
            int(random.integers(8)) if deletes else row,
            deletes and random.random() < 1 / 3,
            tuple(random.integers(-3, 4, 2) * 6.0 ** random.integers(4, size=2)),
            random.choice([1.0, 1.0, 1.0, 0.25, 30.0]),
        )
        for row in range(20 if deletes else 11)
    ]


def replay(model, stream):
    """Apply `updates` one by one. After each, yields the live points, weights and events."""
    live = {}
    for id_, delete, place, weight in stream:
        update = model.apply(Batch([place], ids=[id_], deletes=[delete], weights=[weight]))
        live.pop(id_, None)
        if not delete:
            live[id_] = (*place, weight)
        if live:
            rows = np.array(list(live.values()))
            yield rows[:, :-1], rows[:, -1], update.events
        else:
            assert not len(model.centers)


def weighted_cost(points, weights, centers, power):
    return float(weights @ distances(points, centers).min(axis=1) ** power)


def best_cost(points, weights, k, power):
    """The optimum with centers on points."""
    table = distances(points, points) ** power
    choices = list(combinations(range(len(points)), min(k, len(points))))
    return float((weights @ table[:, choices].min(axis=2)).min())


def cost_ratios(model, stream, power):
    """The model's cost over the optimum after each update. An optimum of 0 must be met exactly."""
    ratios = []
    for points, weights, _ in replay(model, stream):
        paid = weighted_cost(points, weights, model.centers.points, power)
        best = best_cost(points, weights, model.k, power)
        ratios.append(paid / best if best else np.inf if paid else 1.0)
    return ratios


def lower_bound_phases(k, phases, growth=1000.0):
    """Lattanzi and Vassilvitskii's lemma 3.3: the origin, then ever farther points on each axis."""
    return [np.zeros((1, k - 1)), *(growth**phase * np.eye(k - 1) for phase in range(phases))]


def assert_exact_replay(make, *, deletes, count=200):
    """The heart of the contract suite, for settings too slow to face all of it."""
    stream = mixed_stream(count, deletes=deletes)
    whole, expected = feed(make(), stream)
    pieces, found = feed(make(), stream, 7, reloaded)
    assert found == expected
    assert pieces.to_bytes() == whole.to_bytes()
    assert fold(expected[0], whole.options.get("k")) == published(whole)
