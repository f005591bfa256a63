"""The file behind `--sites`."""

import argparse

import numpy as np

from ..transforms.parsing import Columns, InputError
from .console import say
from .endpoints import UsageError
from .input_options import InputOptions, input_options
from .readers import Reader


def read_sites(path: str, args: argparse.Namespace) -> list[list[float]]:
    """The file's points. Its columns are the input's features, by name, where it has them."""
    inputs = [name for name in getattr(args, "inputs", ()) if name != "-"]
    options = input_options(args)
    features = options.columns.features or _features(inputs, options)
    reader = Reader([path], InputOptions(Columns(features)), warn_of_scale=False)
    try:
        layout = reader.layout()
    except InputError:
        reader = Reader([path], warn_of_scale=False)
        layout = reader.layout()
    sites = []
    for chunk in reader:
        parsed = chunk.parsed
        for reject in parsed.rejects:
            raise UsageError(f"the site at {chunk.place(reject.row)} is unusable: {reject.reason}")
        for row in parsed.rows[~np.isfinite(parsed.batch.points).all(axis=1)]:
            raise UsageError(f"the site at {chunk.place(row)} is not finite")
        sites += parsed.batch.points.tolist()
    if layout is None or not sites:
        raise UsageError(f"{path} holds no sites")
    say(f"{len(sites):,} sites, with {layout.describe()}")
    return sites


def _features(inputs: list[str], options: InputOptions) -> tuple[str, ...]:
    from .readers.files import find_files

    if any(name.startswith("kafka://") for name in inputs):
        return ()
    files = find_files(inputs, must_exist=False)
    if not files or any(file.is_pipe for file in files):  # a pipe can be read only once
        return ()
    layout = Reader(inputs, options).layout()
    return layout.features if layout else ()
