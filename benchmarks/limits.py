"""How `steadyk run` grows at ten times a usual size, and how soon it refuses what is past a limit.

Run with `-m benchmarks.limits`, on Linux. Each job is forked from a process that has made its
imports, so the figures leave out start-up.
"""

import argparse
import gzip
import json
import os
import sys
import tempfile
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from steadyk.pipelines import cli

# Writes input of the given size to the folder "in", and gives any flags that it needs.
Writer = Callable[[int], list[str]]


class Usage(NamedTuple):
    status: int
    seconds: float
    megabytes: float


def write_table(rows: int, columns: int, name: str = "a", **more: object) -> None:
    points = np.random.default_rng(0).integers(1000, size=(columns, rows)) / 8
    table = pa.table({f"x{place}": column for place, column in enumerate(points)} | more)
    csv.write_csv(table, f"in/{name}.csv", csv.WriteOptions(quoting_style="none"))


def many_rows(size: int) -> list[str]:
    write_table(size, 4)
    return []


def many_columns(size: int) -> list[str]:
    write_table(200, size)
    return []


def long_vectors(size: int) -> list[str]:
    points = np.random.default_rng(0).integers(1000, size=(200, size)) / 8
    Path("in/a.jsonl").write_text("".join(json.dumps({"v": p}) + "\n" for p in points.tolist()))
    return []


def long_lines(size: int) -> list[str]:
    Path("in/a.csv").write_text("x,note\n" + f"1,{'a' * size}\n" * 20)
    return []


def many_files(size: int) -> list[str]:
    for number in range(size):
        Path(f"in/{number:06d}.csv").write_text("x,y\n" + f"{number % 7},1.5\n" * 10)
    return ["--state=state"]


def many_keys(size: int) -> list[str]:
    write_table(5 * size, 2, key=np.arange(5 * size) % size)
    return ["--key=key", "-k3"]


def many_rejects(size: int) -> list[str]:
    Path("in/a.csv").write_text("x,y\n" + "1,2\n3,4\noops,5\n" * size)
    return ["--rejects", os.devnull]


def large_k(size: int) -> list[str]:
    write_table(20_000, 2)
    return [f"-k{size}"]


def endless_line(size: int) -> list[str]:
    Path("in/a.csv.gz").write_bytes(gzip.compress(b"7" * 2**20) * (size >> 20))
    return []


def one_wide_row(size: int) -> list[str]:
    Path("in/a.csv").write_text("1," * size)
    return []


def one_long_vector(size: int) -> list[str]:
    Path("in/a.jsonl").write_text(json.dumps({"v": [1] * size}))
    return []


def deep_json(size: int) -> list[str]:
    Path("in/a.jsonl").write_text('{"v": ' + "[" * size + "1" + "]" * size + "}")
    return []


USUAL: dict[str, tuple[Writer, int]] = {
    "Rows": (many_rows, 1_000_000),
    "Columns, in 200 rows": (many_columns, 1000),
    "Vector length, in 200 rows": (long_vectors, 1536),
    "Bytes in each of 20 lines": (long_lines, 1_000_000),
    "Files, with `--state`": (many_files, 300),
    "Keys": (many_keys, 1000),
    "Rejected rows": (many_rejects, 30_000),
    "k, on 20,000 rows": (large_k, 50),
}
EXCESSIVE: dict[str, tuple[Writer, int]] = {
    "Bytes in one gzipped line": (endless_line, 10 << 30),
    "Columns": (one_wide_row, 1_000_000),
    "Vector length": (one_long_vector, 1_000_000),
    "JSON nesting": (deep_json, 1_000_000),
    "k": (large_k, 1_000_000),
}


def forked(work: Callable[[], int]) -> Usage:
    sys.stdout.flush()
    if (child := os.fork()) == 0:
        try:
            os._exit(work())
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    _, status, usage = os.wait4(child, 0)
    seconds = usage.ru_utime + usage.ru_stime
    return Usage(os.waitstatus_to_exitcode(status), seconds, usage.ru_maxrss / 1024)


def prepare(write: Writer, size: int) -> int:
    Path("in").mkdir()
    Path("flags.json").write_text(json.dumps(write(size)))
    return 0


def cluster() -> int:
    with open("said.txt", "w") as sys.stderr:
        flags = json.loads(Path("flags.json").read_text())
        status = cli.main(["run", "in", "-k10", "--output", os.devnull, *flags])
    sys.stderr = sys.__stderr__
    return status


def measure(write: Writer, size: int, status: int = 0, warm_up: bool = False) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        forked(partial(prepare, write, size))
        if warm_up:
            cluster()
        usage = forked(cluster)
        if usage.status != status:
            raise RuntimeError(f"{write.__name__}: {Path('said.txt').read_text()}")
        return usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the cases whose names hold this text")
    only = parser.parse_args().only
    idle = measure(many_rows, 5000, warm_up=True)
    print(f"A job of 5,000 rows: {idle.seconds:.1f} CPU seconds, {idle.megabytes:.0f} MB\n")
    print("| What grows | From, to | CPU seconds | Peak MB |\n| --- | --- | --- | --- |")
    for name, (write, size) in USUAL.items():
        if only in name:
            low, high = measure(write, size), measure(write, 10 * size)
            print(
                f"| {name} | {size:,}, {10 * size:,} | {low.seconds:.1f}, {high.seconds:.1f} "
                f"| {low.megabytes:.0f}, {high.megabytes:.0f} |"
            )
    print("\n| Past a limit | Size | CPU seconds to refuse | Peak MB |\n| --- | --- | --- | --- |")
    for name, (write, size) in EXCESSIVE.items():
        if only in name:
            usage = measure(write, size, status=2)
            print(f"| {name} | {size:,} | {usage.seconds:.1f} | {usage.megabytes:.0f} |")


if __name__ == "__main__":
    main()
