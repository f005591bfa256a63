"""`steadyk run` as a whole process, and the pipeline beside the library that it wraps."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from steadyk.clustering import Batch, Steady
from steadyk.transforms import ClusterPoints

from .datasets import Points, blobs
from .scale import KEYS, POINTS_PER_KEY, fastest
from .tables import figure, print_table

ROWS, K, BATCH = 10_000_000, 50, 65_536
_SCRIPT = [sys.executable, str(Path(__file__).with_name("minibatch_script.py"))]
_STEADYK = [sys.executable, "-m", "steadyk.pipelines", "run"]

# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([time.perf_counter() - began, peak / (1e6 if sys.platform == "darwin" else 1e3)]))
"""

_in_memory: list[Points] = []  # Beam would pickle and copy an argument


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def run(data: Path | None) -> None:
    points, keyed = blobs(ROWS, 10, 80), blobs(KEYS * POINTS_PER_KEY, 2, 8)
    with tempfile.TemporaryDirectory() as scratch:
        tiny = _write(f"{scratch}/tiny.parquet", points[:100])
        large = _write(f"{scratch}/large.parquet", points)
        by_key = _write(
            f"{scratch}/keys.parquet", keyed, key=np.arange(len(keyed)) // POINTS_PER_KEY
        )
        mixed = _write(f"{scratch}/mixed.parquet", keyed, key=np.arange(len(keyed)) % KEYS)
        bare = [sys.executable, "-c", "import apache_beam"]
        start_up, beam_import = _turns([*_STEADYK, tiny, "-k", "3"], bare, rounds=5)
        first = _measure([*_STEADYK, tiny, "-k", "3"], NUMBA_CACHE_DIR=f"{scratch}/kernels")
        whole = _turns([*_STEADYK, large, "-k", str(K)], [*_SCRIPT, large, str(K)], rounds=3)
        rows = [
            _row("100 rows", "`import apache_beam`", start_up, beam_import),
            _row("100 rows, first run ever", "`import apache_beam`", first, beam_import),
            _row(f"10 million Parquet rows, d = 10, k = {K}", "MiniBatchKMeans script", *whole),
        ]
        for order, path in ("one after another", by_key), ("taking turns", mixed):
            both = [*_STEADYK, path, "-k", "5", "--key", "key"], [*_SCRIPT, path, "5", "key"]
            title = f"{KEYS:,} keys of {POINTS_PER_KEY} points, {order}, k = 5"
            rows.append(_row(title, "MiniBatchKMeans script", *_turns(*both, rounds=1)))
        header = ["Input", "Peer", "Seconds", "Peer's", "Speed ratio", "Peak MB", "Peer's"]
        print_table("`steadyk run`, whole process", header, rows)
        _print_throughput(points, tiny, large)


def _write(path: str, points: Points, **others: Points) -> str:
    columns = {f"x{j}": points[:, j] for j in range(points.shape[1])}
    pq.write_table(pa.table(columns | others), path)
    return path


def _measure(command: Sequence[str], **environment: str) -> Usage:
    meter = [sys.executable, "-c", _METER, *command]
    done = subprocess.run(meter, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return Usage(*json.loads(done.stdout))


def _turns(*commands: Sequence[str], rounds: int) -> list[Usage]:
    measured = [[_measure(command) for command in commands] for _ in range(rounds)]
    return [min(usages) for usages in zip(*measured, strict=True)]


def _row(title: str, peer: str, ours: Usage, theirs: Usage) -> list[str]:
    seconds = ours.seconds, theirs.seconds, theirs.seconds / ours.seconds
    return [title, peer, *map(figure, (*seconds, ours.megabytes, theirs.megabytes))]


def _batches(_: bytes) -> Iterator[Batch]:
    (points,) = _in_memory
    return (Batch(points[start : start + BATCH]) for start in range(0, len(points), BATCH))


def _transform(points: Points) -> None:
    _in_memory[:] = [points]
    with beam.Pipeline("FnApiRunner") as pipeline:
        pipeline | beam.Impulse() | beam.FlatMap(_batches) | ClusterPoints(Steady(K))


def _print_throughput(points: Points, tiny: str, large: str) -> None:
    """Start-up is timed in the same turns, since a machine's speed drifts by more than is left."""
    tasks = {
        "library": lambda: Steady(K).insert(points),
        "start-up": lambda: _transform(points[:100]),
        "transform": lambda: _transform(points),
        "command's start-up": lambda: _measure([*_STEADYK, tiny, "-k", str(K)]),
        "command": lambda: _measure([*_STEADYK, large, "-k", str(K)]),
    }
    seconds = fastest(tasks, 7)
    paths = {
        "The library, from memory": seconds["library"],
        "`ClusterPoints`, from batches in memory": seconds["transform"] - seconds["start-up"],
        "`steadyk run`, from Parquet": seconds["command"] - seconds["command's start-up"],
    }
    rows = [
        [name, figure(len(points) / spent / 1e6), f"{seconds['library'] / spent:.0%}"]
        for name, spent in paths.items()
    ]
    header = ["Path", "Million rows a second", "Of the library's"]
    print_table("Throughput after start-up, one key", header, rows)
