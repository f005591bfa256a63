"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let the order of a sum depend on the batch size and the processor.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the machine code on disk."""
    try:
        return cast(Function, numba.njit(function, cache=True, **_SETTINGS))
    except RuntimeError:  # no folder is writable, as in a read-only container
        return cast(Function, numba.njit(function, **_SETTINGS))


def inlined(function: Function) -> Function:
    """A small helper for inner loops: plain Python, and compiled into each kernel that calls it."""
    return cast(Function, register_jitable(forceinline=True, error_model="numpy")(function))


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when a kernel is first found missing from the disk cache."""
    event.register("numba:compile", _FirstCompile(callback))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._pending = [callback]

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        pass
