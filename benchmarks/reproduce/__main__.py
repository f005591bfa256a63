"""python -m benchmarks.reproduce DATA [PAPER...]

Each paper is a module here with `run(data, plots)`, which draws into `plots` and returns Markdown.
"""

import argparse
import importlib
import sys
import time
from pathlib import Path

PAPERS = ("ailon", "lattanzi", "guo", "cohen_addad", "moseley")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.reproduce", description="Rerun the papers' experiments."
    )
    parser.add_argument("data", type=Path, help="the Parquet files of docs/reproduction.md")
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; all by default")
    parser.add_argument("--output", type=Path, default=Path("build/reproduce"))
    arguments = parser.parse_args()
    if not any(arguments.data.glob("*.parquet")):
        parser.error(f"{arguments.data} holds no Parquet files; docs/reproduction.md lists them")
    for paper in arguments.papers:
        if paper not in PAPERS:
            parser.error(f"there is no paper {paper!r}; choose from {', '.join(PAPERS)}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for paper in arguments.papers or PAPERS:
        print(f"Running {paper}...", file=sys.stderr)
        started = time.monotonic()
        report = importlib.import_module(f".{paper}", __package__).run(
            arguments.data, arguments.output
        )
        (arguments.output / f"{paper}.md").write_text(report, encoding="utf-8")
        print(report, flush=True)
        print(f"{paper} took {time.monotonic() - started:.0f} s", file=sys.stderr)
    print(f"The reports and plots are in {arguments.output}", file=sys.stderr)


if __name__ == "__main__":
    main()
