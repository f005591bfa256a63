"""Keeping Beam's own chatter off standard error, and its import short."""

import contextlib
import gc
import logging
import sys
from collections.abc import Iterator
from importlib import import_module


def import_beam() -> None:
    if "apache_beam" in sys.modules:
        return
    # The import makes a great many objects that live for good: searching them for garbage, now
    # and on every later collection, would be time wasted.
    gc.disable()
    try:
        with silence():
            import_module("apache_beam")
    finally:
        gc.freeze()
        gc.enable()


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """No warnings at all, for the moments when Beam sends some to the root logger."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


@contextlib.contextmanager
def beam_errors_only() -> Iterator[None]:
    logger = logging.getLogger("apache_beam")
    before = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(before)
