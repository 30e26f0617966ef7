"""Numba's options, its cache, and the notice that it is compiling."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_log = logging.getLogger("gpuvitals")

# Contraction alone: sums keep their order, so a sample's result does not depend on its place in a block.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def _source_digest() -> str:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "_constants.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it on disk."""
    # Numba renews its cache when the function's own file changes, but not when a helper's does.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        _warn_uncached()
        return numba.njit(**_OPTIONS)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It cannot allocate, so no array's references are counted."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """As `helper`, for the few lines inside a hot loop."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


def _once(message: str, level: int) -> Callable[[], None]:
    pending = [message]

    def say() -> None:
        while pending:
            _log.log(level, pending.pop())

    return say


_warn_uncached = _once("No folder can keep the compiled kernels. Set NUMBA_CACHE_DIR to one.", logging.WARNING)
_announce = _once("Compiling the CPU kernels for this machine. Later runs reuse them.", logging.INFO)


class _Announcer(event.Listener):
    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"].py_func.__module__.startswith(str(__package__)):
            _announce()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
