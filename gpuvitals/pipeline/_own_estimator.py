"""Wraps a user's function for `method=`: it checks each answer, reaches the workers, and tells when it has changed."""

import functools
import pickle
import reprlib
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.arrays._given import on_host
from gpuvitals.pipeline._digest import digest_of, is_installed
from gpuvitals.vitals._methods import METHODS

_BAND_TOLERANCE = 1.01
_registry_lock = threading.Lock()


class OwnEstimator:
    def __init__(self, function: Callable[..., Any]) -> None:
        named = function.func if isinstance(function, functools.partial) else function
        name = getattr(named, "__name__", type(named).__name__)
        self.name = f"{name}()" if name in METHODS else name
        self._function: Callable[..., Any] | None = function
        self._module, self._digest = getattr(named, "__module__", None), digest_of(function)
        self._pickled = b""

    def __repr__(self) -> str:
        """The fingerprint of a result holds this."""
        return f"OwnEstimator({self.name}, {self._digest})"

    def __getstate__(self) -> dict[str, Any]:
        self._pickled = self._pickled or self._by_value()
        return vars(self) | {"_function": None}

    def _by_value(self) -> bytes:
        """Send the code of the user's own module along, since workers may lack it or hold an older version."""
        import cloudpickle  # type: ignore[import-untyped]

        module = None if is_installed(self._module) else sys.modules.get(self._module or "")
        with _registry_lock:
            is_new = module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
            if is_new:
                cloudpickle.register_pickle_by_value(module)
            try:
                return cloudpickle.dumps(self._function)
            except Exception as error:
                raise InputError(
                    f"The estimator {self.name} cannot be sent to the cluster ({error}). "
                    "Let it open files and make locks by itself, or run it without a client."
                ) from None
            finally:
                if is_new:
                    cloudpickle.unregister_pickle_by_value(module)

    def __call__(self, windows: np.ndarray, sample_rate_hz: float, band_hz: tuple[float, float]) -> np.ndarray:
        """Return a rate in hertz for each window, which is NaN if it lies outside the band."""
        try:
            if self._function is None:
                self._function = pickle.loads(self._pickled)
            answer = self._function(windows, sample_rate_hz, band_hz)
        except MemoryError:
            raise
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[1:2]
            where = "".join(f" at line {frame.lineno} of {Path(frame.filename).name}" for frame in place)
            advice = "" if place else " It is called with (windows, sample_rate_hz, band_hz)."
            advice = " Install what it imports on every worker." if self._function is None else advice
            raise InputError(f"The estimator {self.name} raised {error!r}{where}.{advice}") from error
        rate_hz = self._checked(answer, windows.shape)
        is_inside = _is_within(rate_hz, band_hz)
        is_per_minute = _is_within(rate_hz / 60, band_hz) & (rate_hz > sample_rate_hz)
        if is_per_minute.any() and not is_inside.any():
            raise InputError(
                f"The estimator {self.name} returned {rate_hz[is_per_minute][0]:.3g} for the band from "
                f"{band_hz[0]:.3g} to {band_hz[1]:.3g} Hz. Return hertz, and not a rate per minute."
            )
        return np.where(is_inside, rate_hz, np.nan)

    def _checked(self, answer: object, shape: tuple[int, ...]) -> np.ndarray:
        try:
            rate_hz = on_host(answer)
        except (ValueError, TypeError):
            rate_hz = np.asarray(None)
        if rate_hz.dtype.kind in "iuf" and rate_hz.shape == shape[:1]:
            return rate_hz.astype(float)
        got = f"{rate_hz.dtype} of shape {rate_hz.shape}" if rate_hz.dtype != object else reprlib.repr(answer)
        raise InputError(
            f"The estimator {self.name} returned {got} for windows of shape {shape}. "
            f"It must return one real number for each window, as shape {shape[:1]}: a rate in hertz, or NaN."
        )


def _is_within(rate_hz: np.ndarray, band_hz: tuple[float, float]) -> np.ndarray:
    return (rate_hz >= band_hz[0] / _BAND_TOLERANCE) & (rate_hz <= band_hz[1] * _BAND_TOLERANCE)
