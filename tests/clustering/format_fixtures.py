"""Writes the saved-model fixture of the current format version for the named algorithms.

    python -m tests.clustering.format_fixtures steady

A released fixture is never written again: it stands for the files that users hold.
"""

import json
import sys
from pathlib import Path

from steadyk.clustering.saved import FORMAT_VERSION
from tests.clustering.streams import mixed_stream, published
from tests.clustering.subjects import Subject

FOLDER = Path(__file__).parent / "fixtures"


def fixture_stream(deletes):
    return mixed_stream(300, deletes=deletes)


def write_fixture(algorithm):
    make = Subject(algorithm, "")
    model = make(3, window="200s") if make.deletes else make(3)
    if algorithm == "fixed-labels":  # it holds points only while a label is unused
        model = make(8, separation=100)
    model.apply(fixture_stream(make.deletes))
    path = FOLDER / f"{algorithm}.v{FORMAT_VERSION}.model"
    model.save(path)
    facts = {"seen": model.seen, "version": model.version, "centers": published(model)}
    path.with_suffix(".json").write_text(json.dumps({**facts, "options": model.options}) + "\n")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        write_fixture(name)
