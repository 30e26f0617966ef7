"""Breathing rate, heart rate and beat times from raw radar recordings. A research tool, not a medical device.

Start with `process`. The names in `__all__` are the public interface, and every module whose name begins with an
underscore is private. Warnings and notices go to the logger "gpuvitals".

Examples
--------
>>> import gpuvitals
>>> from gpuvitals import simulate
>>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
>>> results = gpuvitals.process("bed/capture.bin")
>>> results.summary[["recording", "subject", "status"]]
  recording  subject status
0   capture        0     ok
"""

import importlib as _importlib
import typing as _typing

from gpuvitals._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from gpuvitals import simulate, stages
    from gpuvitals.api._calibrate import calibrate
    from gpuvitals.api._camera import camera
    from gpuvitals.api._evaluate import Agreement, evaluate
    from gpuvitals.api._from_array import from_array
    from gpuvitals.api._gait import gait
    from gpuvitals.api._image import image
    from gpuvitals.api._open_results import open_results
    from gpuvitals.api._process import ingest, open, process
    from gpuvitals.api._results import Results
    from gpuvitals.core._errors import InputError
    from gpuvitals.core._recording import Recording

__all__ = [
    "Agreement",
    "InputError",
    "Recording",
    "Results",
    "calibrate",
    "camera",
    "evaluate",
    "from_array",
    "gait",
    "image",
    "ingest",
    "open",
    "open_results",
    "process",
    "simulate",
    "stages",
]

# Each name is imported on first use, so that `gpuvitals --help` starts quickly.
_MODULE_OF = {
    "InputError": "core._errors",
    "Recording": "core._recording",
    "Results": "api._results",
    "Agreement": "api._evaluate",
    "evaluate": "api._evaluate",
    "calibrate": "api._calibrate",
    "camera": "api._camera",
    "from_array": "api._from_array",
    "gait": "api._gait",
    "image": "api._image",
    "ingest": "api._process",
    "open": "api._process",
    "open_results": "api._open_results",
    "process": "api._process",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'gpuvitals' has no attribute {name!r}")
    if name in ("simulate", "stages"):
        return _importlib.import_module(f"gpuvitals.{name}")
    return getattr(_importlib.import_module(f"gpuvitals.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
