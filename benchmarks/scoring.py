"""The cost of a run's centers, as a ratio to offline k-means. It uses none of steadyk's code."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from scipy.spatial import cKDTree
from sklearn.cluster import KMeans

from .datasets import Points

OUTPUT = Path("build/bench")
_KNOWN_COSTS = OUTPUT / "offline-costs.txt"


def checkpoints(rows: int) -> list[int]:
    return [rows * eighth // 8 for eighth in range(1, 9)]


def cost(points: Points, centers: Points) -> float:
    return float((cKDTree(centers).query(points)[0] ** 2).sum())


def cost_ratios(
    points: Points, centers: Sequence[Points], k: int, window: int | None = None
) -> list[float]:
    """At each checkpoint, the centers' cost on the live points over that of KMeans(n_init=10)."""
    lives = [
        points[max(0, seen - window) if window else 0 : seen] for seen in checkpoints(len(points))
    ]
    return [cost(x, found) / offline_cost(x, k) for x, found in zip(lives, centers, strict=True)]


def offline_cost(points: Points, k: int) -> float:
    """Kept on disk by the points' digest, because the fits take longer than all the rest."""
    name = f"{hashlib.sha256(points.tobytes()).hexdigest()[:16]}-{k}"
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with _KNOWN_COSTS.open("a+") as file:
        file.seek(0)
        known = dict(line.split() for line in file)
        if name not in known:
            known[name] = str(KMeans(k, n_init=10, random_state=0).fit(points).inertia_)
            print(name, known[name], file=file)
    return float(known[name])
