"""Keeping Beam's own chatter off standard error, and start-up short."""

import contextlib
import gc
import logging
import sys
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType


def import_for_good(name: str) -> ModuleType:
    """Import a heavy module that stays until the process ends."""
    if name in sys.modules:
        return sys.modules[name]
    # It makes a great many objects: searching them for garbage, now and on every later
    # collection, would be time wasted.
    gc.disable()
    try:
        with silence():
            return import_module(name)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)  # with many keys, the default spends a seventh of a run collecting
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
