"""Moseley, Newman and Pruhs: the instance of their figure 1, and `fixed-labels` on real data.

The paper has no experiments, so the second part has no figure of theirs to meet.
"""

from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from steadyk.clustering import FixedLabels, estimate_budget

from ..datasets import real
from ..tables import table
from .report import missing, panels

Points = NDArray[np.float64]
Labels = NDArray[np.int64]

K = 10
ROWS = 10_000
DATA_SETS = {
    "Skin": ("skin", None),
    "Letter": ("letter", None),
    "Shuttle": ("shuttle", None),
    "Covertype": ("covertype_first20k", 10),
    "Occupancy": ("occupancy_sensors", None),
}


def run(data: Path, plots: Path) -> str:
    return "\n".join(["## Moseley, Newman and Pruhs\n", _figure_one(plots), _real_data(data)])


def figure_one(alpha: int) -> Points:
    """One point at -2, alpha + 1 at 1, then alpha at 0. Two clusters cost 2."""
    return np.repeat([[-2.0], [1.0], [0.0]], [1, alpha + 1, alpha], axis=0)


def greedy_labels(points: Points, budget: float) -> Labels:
    """The paper's greedy rule, by brute force over the distinct points, which must be few.

    It holds as few labels as could meet the budget, and gives the one that adds the least cost.
    """
    places, indices = np.unique(points, axis=0, return_inverse=True)
    distances = np.linalg.norm(places[:, None] - places[None], axis=2)
    counts = np.zeros((0, len(places)))  # for each label, its points at each place
    labels = []
    for place in indices.ravel():
        arrival = np.arange(len(places)) == place
        so_far = counts.sum(axis=0) + arrival
        if all(
            not centers or so_far @ distances[:, centers].min(axis=1) > budget
            for centers in combinations(np.flatnonzero(so_far), len(counts))
        ):
            counts = np.vstack([counts, np.zeros(len(places))])
        before = (counts @ distances).min(axis=1)
        labels.append(int((((counts + arrival) @ distances).min(axis=1) - before).argmin()))
        counts[labels[-1]] += arrival
    return np.array(labels)


def medoid_cost(points: Points, labels: Labels) -> float:
    """The paper's objective: each cluster's cost at the best of its own points."""
    total = 0.0
    for label in np.unique(labels):
        places, counts = np.unique(points[labels == label], axis=0, return_counts=True)
        total += _least_sum(places - places[0], counts.astype(np.float64))
    return total


def _least_sum(places: Points, counts: Points) -> float:
    """The sum of distances is convex, so each place tried gives a lower bound for all the rest."""
    least, bounds = np.inf, np.zeros(len(places))
    while bounds.min() < least:
        tried = int(bounds.argmin())
        offsets = places[tried] - places
        lengths = np.linalg.norm(offsets, axis=1)
        cost = float(counts @ lengths)
        slope = (counts / np.where(lengths > 0, lengths, np.inf)) @ offsets
        least, bounds = min(least, cost), np.maximum(bounds, cost - offsets @ slope)
        bounds[tried] = np.inf
    return least


def _labelled(model: FixedLabels, points: Points) -> Labels:
    labels = model.insert(points, labels=True).labels
    assert labels is not None
    return labels.centers


def _figure_one(plots: Path) -> str:
    alphas = [10, 30, 100, 300, 1_000, 3_000, 10_000]
    streams = [figure_one(alpha) for alpha in alphas]
    costs = {"greedy": [medoid_cost(points, greedy_labels(points, 2)) for points in streams]}
    for separation in ("proved", 50, 4):
        costs[f"separation={separation}"] = [
            medoid_cost(points, _labelled(FixedLabels(2, budget=2, separation=separation), points))
            for points in streams
        ]
    figure, axes = panels(1, 1)
    for name, row in costs.items():
        axes[0, 0].loglog(alphas, row, "--" if name == "separation=4" else "o-", label=name)
    axes[0, 0].set(title="Figure 1's instance (optimum 2)", xlabel="alpha", ylabel="cost")
    axes[0, 0].legend()
    figure.savefig(plots / "moseley-figure-1.png")
    rows = [[name, *(f"{cost:,.0f}" for cost in row)] for name, row in costs.items()]
    header = ["Cost at alpha =", *(f"{alpha:,}" for alpha in alphas)]
    return f"### Figure 1's instance, k = 2 and B = 2\n\n{table(header, rows)}"


def _real_data(data: Path) -> str:
    rows, absent = [], []
    for name, (file, columns) in DATA_SETS.items():
        whole = real(data, file, columns=columns)
        if whole is None:
            absent.append(file)
            continue
        # Two disjoint samples that keep the file's order: one sets the budget for the other.
        spacing = max(2, len(whole) // ROWS)
        past, points = (whole[start::spacing][:ROWS] for start in (1, 0))
        shuffled = np.random.default_rng(0).permutation(points)
        budget, offline = estimate_budget(past, K), estimate_budget(points, K)
        for order, stream in (("file", points), ("shuffled", shuffled)):
            cells = []
            for separation, factor in (("proved", 1), (4, 1), (10, 1), (4, 0.5), (4, 2)):
                model = FixedLabels(K, budget=factor * budget, separation=separation)
                ratio = medoid_cost(stream, _labelled(model, stream)) / offline
                cells.append(f"{ratio:.2f} ({len(model.centers)})")
            rows.append([name, order, *cells])
    header = ["Data", "Order", "Proved", "Default", "Separation 10", "Half budget", "Twice budget"]
    return (
        f"### Real data, k = {K}\n\nCost over that of offline local search, and (labels used).\n\n"
        f"{table(header, rows)}\n{missing(absent)}"
    )
