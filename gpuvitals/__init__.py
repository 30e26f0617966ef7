"""Breathing rate, heart rate and beat times from raw radar recordings. A research tool, not a medical device.

The names in `__all__` are the public interface. Every module whose name begins with an underscore is private.
"""

import importlib as _importlib
import typing as _typing

from gpuvitals._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from gpuvitals import simulate
    from gpuvitals._api import Results, ingest, open, process
    from gpuvitals._errors import InputError
    from gpuvitals._recording import Recording

__all__ = ["InputError", "Recording", "Results", "ingest", "open", "process", "simulate"]

# Loaded on first use, so that `gpuvitals --help` waits for none of them.
_HOMES = {"InputError": "_errors", "Recording": "_recording"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'gpuvitals' has no attribute {name!r}")
    if name == "simulate":
        return _importlib.import_module("gpuvitals.simulate")
    return getattr(_importlib.import_module(f"gpuvitals.{_HOMES.get(name, '_api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
