"""steady beside its peers on whole streams: cost, changes, speed and memory."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

from . import contenders
from .contenders import Maker, MiniBatch, Refit, RiverKMeans, RiverStream, Steadyk, race
from .datasets import Points, streams
from .scoring import OUTPUT, cost_ratios
from .tables import figure, print_table
from .tradeoff import Spot, draw_tradeoff

OURS = "steadyk"
CASES = {"k = 10": (10, None), "k = 50": (50, None), "k = 50, window 10,000": (50, 10_000)}
TOLERANCES = 0.02, 0.05, 0.1, 0.2, 0.5


@dataclass
class Result:
    ratios: list[float]
    changes: int
    rate: float
    peak: int


def run(data: Path | None) -> None:
    sets, spots = streams(data), {}
    for title, (k, window) in CASES.items():
        makers = _makers(k, window)
        results = defaultdict(dict)
        for name, points in sets.items():
            for method, found in race(makers, points).items():
                ratios = cost_ratios(points, found.centers, k, window)
                peak = contenders.peak_bytes(makers[method], points)
                results[method][name] = Result(
                    ratios, found.changes, len(points) / found.seconds, peak
                )
        _print(title, results)
        peers = {method: _spot(each) for method, each in results.items() if method != OURS}
        spots[title] = {t: _at_tolerance(t, sets, k, window) for t in TOLERANCES}, peers
    draw_tradeoff(spots, ", ".join(sets), OUTPUT / "tradeoff.png")
    print(f"\nCost against changes: {OUTPUT / 'tradeoff.png'}")


def _makers(k: int, window: int | None) -> dict[str, Maker]:
    ours = {OURS: partial(Steadyk, k, window=window), "MiniBatchKMeans": partial(MiniBatch, k)}
    if window:
        return ours | {"KMeans, refitted": partial(Refit, k, window)}
    river = {"River KMeans": RiverKMeans, "River STREAMKMeans": RiverStream}
    return ours | {name: partial(kind, k) for name, kind in river.items()}


def _spot(results: dict[str, Result]) -> Spot:
    return (
        geometric_mean(result.changes for result in results.values()),
        geometric_mean(fmean(result.ratios) for result in results.values()),
    )


def _at_tolerance(tolerance: float, sets: dict[str, Points], k: int, window: int | None) -> Spot:
    results = {}
    for name, points in sets.items():
        found = contenders.run(partial(Steadyk, k, window=window, tolerance=tolerance), points)
        results[name] = Result(cost_ratios(points, found.centers, k, window), found.changes, 0, 0)
    return _spot(results)


def _print(title: str, results: dict[str, dict[str, Result]]) -> None:
    ours, rows = results[OURS], []
    for method, each in results.items():
        gains = [ours[name].rate / result.rate for name, result in each.items()]
        changes, ratio = _spot(each)
        costs = [f"{figure(fmean(r.ratios))} / {figure(max(r.ratios))}" for r in each.values()]
        rows.append([method, "cost, mean / worst", *costs, figure(ratio)])
        rows.append(["", "changes", *(f"{r.changes:,}" for r in each.values()), f"{changes:,.0f}"])
        if method == OURS:
            rows.append(
                ["", "million rows a second", *_with_mean([r.rate / 1e6 for r in each.values()])]
            )
        else:
            rows.append(["", "steadyk's speed ÷ its", *_with_mean(gains)])
        rows.append(["", "peak MB", *_with_mean([r.peak / 1e6 for r in each.values()])])
    print_table(title, ["Method", "Measure", *ours, "Geometric mean"], rows)


def _with_mean(values: list[float]) -> list[str]:
    return [figure(value) for value in (*values, geometric_mean(values))]
