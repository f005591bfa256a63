"""steadyk and its peers behind one interface, and a timed run of one over a stream."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from river import cluster as river
from sklearn.cluster import KMeans, MiniBatchKMeans, kmeans_plusplus

from steadyk.clustering import Steady

from .datasets import Points
from .scoring import checkpoints


class Contender:
    """Takes `batch` rows at a time. Only `learn` is timed."""

    batch = 1024
    traced_rows: int | None = None  # for the peak memory of one that is slow and does not grow

    def prepare(self, points: Points) -> Any:
        return points

    def learn(self, rows: Any) -> None:
        raise NotImplementedError

    def centers(self) -> Points:
        raise NotImplementedError

    def changes(self, before: Points, after: Points) -> int:
        """How many centers the last batch put where none stood."""
        return len({*map(bytes, after)} - {*map(bytes, before)})


class Steadyk(Contender):
    def __init__(self, k: int, batch: int = 1024, **options: Any) -> None:
        self.batch, self._model = batch, Steady(k, **options)

    def learn(self, rows: Points) -> None:
        self._events = self._model.insert(rows).events

    def centers(self) -> Points:
        return self._model.centers.points

    def changes(self, before: Points, after: Points) -> int:
        """Every event counts, even one that a later one of the same batch undoes."""
        return sum(event.op != "close" for event in self._events)


class MiniBatch(Contender):
    def __init__(self, k: int) -> None:
        self._model = MiniBatchKMeans(k, batch_size=1024, compute_labels=False, random_state=0)

    def learn(self, rows: Points) -> None:
        self._model.partial_fit(rows)

    def centers(self) -> Points:
        return self._model.cluster_centers_.copy()


class Refit(Contender):
    """KMeans, from one fresh seeding, on the rows in the window."""

    batch, traced_rows = 500, 15_000

    def __init__(self, k: int, window: int) -> None:
        self._model, self._window = KMeans(k, n_init=1, random_state=0), window
        self._live: Points | None = None

    def prepare(self, points: Points) -> Points:
        self._live = points if self._live is None else np.concatenate((self._live, points))
        self._live = self._live[-self._window :]
        return self._live

    def learn(self, rows: Points) -> None:
        self._model.fit(rows)

    def centers(self) -> Points:
        return self._model.cluster_centers_


class RiverKMeans(Contender):
    """Seeded by k-means++ on the first batch, since its own seeds suit only standardised data."""

    traced_rows = 2048

    def __init__(self, k: int) -> None:
        self._k, self._model = k, None

    def prepare(self, points: Points) -> list[dict[int, float]]:
        self._dimensions = points.shape[1]
        if self._model is None:
            self._model = self._start(points)
        return [dict(enumerate(row)) for row in points.tolist()]

    def learn(self, rows: list[dict[int, float]]) -> None:
        for row in rows:
            self._model.learn_one(row)

    def centers(self) -> Points:
        found = self._model.centers.values()
        return np.array([[center[j] for j in range(self._dimensions)] for center in found])

    def _start(self, points: Points) -> Any:
        model = river.KMeans(self._k, halflife=0.01, seed=0)
        for center, seed in enumerate(kmeans_plusplus(points, self._k, random_state=0)[0]):
            model.centers[center].update(enumerate(seed.tolist()))
        return model


class RiverStream(RiverKMeans):
    """It makes its own seeds for every chunk, so it is told the first batch's mean and spread."""

    def _start(self, points: Points) -> Any:
        spread = {"mu": float(points.mean()), "sigma": float(points.std())}
        return river.STREAMKMeans(chunk_size=500, n_clusters=self._k, seed=0, **spread)


Maker = Callable[[], Contender]


@dataclass
class Run:
    seconds: float
    changes: int
    centers: list[Points]  # at each checkpoint


def run(make: Maker, points: Points) -> Run:
    """Batches are cut at the checkpoints, so that every contender is scored on the same rows."""
    contender, result, centers = make(), Run(0.0, 0, []), points[:0]
    for stretch in np.split(points, checkpoints(len(points))[:-1]):
        for start in range(0, len(stretch), contender.batch):
            rows = contender.prepare(stretch[start : start + contender.batch])
            began = time.perf_counter()
            contender.learn(rows)
            result.seconds += time.perf_counter() - began
            before, centers = centers, contender.centers()
            result.changes += contender.changes(before, centers)
        result.centers.append(centers)
    return result


def race(makers: dict[str, Maker], points: Points, patience: float = 1) -> dict[str, Run]:
    """Each one's fastest of three turns. One that takes over `patience` seconds gets just one."""
    best: dict[str, Run] = {}
    for _ in range(3):
        for name, make in makers.items():
            if name not in best or best[name].seconds < patience:
                result = run(make, points)
                best[name] = min(result, best.get(name, result), key=lambda each: each.seconds)
    return best


def peak_bytes(make: Maker, points: Points) -> int:
    """The most that Python, numpy and numba hold at once, beyond the input."""
    contender = make()
    points = points[: contender.traced_rows]
    tracemalloc.start()
    try:
        for start in range(0, len(points), contender.batch):
            contender.learn(contender.prepare(points[start : start + contender.batch]))
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
