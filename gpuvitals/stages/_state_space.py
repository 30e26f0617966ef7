"""The stage `state_space`."""

import math
from functools import partial
from numbers import Integral
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import in_range
from gpuvitals.dsp._estimators import log_power, summed_decay
from gpuvitals.io.arrays._given import as_array, on_host
from gpuvitals.kernels._interface import Kernels
from gpuvitals.stages._cells import TIME, coordinates_without
from gpuvitals.stages._tasks import CHUNK_BYTES, Backend

# These limits are judgements. The work for a series grows with the square of its length, and the cube of the order.
_MAX_ORDER, _MAX_SAMPLES = 64, 8192


def state_space(series: Any, sample_rate_hz: float, order: int = 10, *, backend: str = "auto") -> xr.Dataset:
    """Fit each series with damped sinusoids, from the SVD of its Hankel matrix (Ren 2017).

    Parameters
    ----------
    series : array
        Real numbers as (..., sample), with up to 8,192 samples, in a NumPy, Dask, xarray or CuPy array. What
        `displacement` gave is fitted along its time, though that comes first.
    sample_rate_hz : float
        The rate of the samples, in hertz.
    order : int, default 10
        The number of poles, from 1 to 64 and under half the number of samples. A sinusoid takes two of them.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run, as for `process`.

    Returns
    -------
    xarray.Dataset
        `frequency_hz`, `damping_per_s` and `amplitude`, along the other axes of `series` and then `mode`. A mode is
        amplitude * exp(-damping_per_s * t) * cos(2 pi frequency_hz * t + phase), with t from the first sample. Modes
        come in order of falling energy. `mode` is `order` long, and the places that are left over have an amplitude of
        0 and are otherwise NaN. So has every place of a series that holds NaN, or only zeros.

    Raises
    ------
    InputError
        If the array is empty, ragged, complex or too long, or if the order or the sample rate does not fit it.

    Notes
    -----
    A mode that is far weaker than the strongest is taken for rounding and left out. So subtract a large mean first.

    Examples
    --------
    >>> import numpy as np
    >>> from gpuvitals import stages
    >>> time_s = np.arange(300) / 20
    >>> chest_mm = 3 * np.sin(2 * np.pi * 0.25 * time_s) + 0.2 * np.sin(2 * np.pi * 1.2 * time_s)
    >>> modes = stages.state_space(chest_mm, sample_rate_hz=20, order=4)
    >>> [round(value, 2) for value in modes["frequency_hz"].values[:2].tolist()]
    [0.25, 1.2]
    """
    kernels, rate_hz = Backend(backend), in_range("The sample rate", sample_rate_hz, 1e-6, 1e12, "Hz")
    labelled = _labelled(series)
    _check(labelled, order)
    _check_rate(labelled, rate_hz)
    fit, data = partial(_in_batches, kernels, rate_hz, int(order)), labelled.data
    if isinstance(data, da.Array):
        data = data.rechunk({-1: -1})
        chunks = (3,), *data.chunks[:-1], (int(order),)
        found = data.map_blocks(fit, new_axis=0, chunks=chunks, meta=np.empty((0,) * len(chunks), np.float32))
    else:
        found = fit(data)
    labels = {
        "frequency_hz": {"units": "Hz", "long_name": "frequency"},
        "damping_per_s": {"units": "1/s", "long_name": "damping"},
        "amplitude": {"units": labelled.attrs.get("units", "1"), "long_name": "amplitude at the first sample"},
    }
    variables = {
        name: ((*labelled.dims[:-1], "mode"), found[n], attrs) for n, (name, attrs) in enumerate(labels.items())
    }
    return xr.Dataset(variables, coordinates_without(labelled, labelled.dims[-1])).assign_coords(mode=np.arange(order))


def _labelled(series: Any) -> xr.DataArray:
    if isinstance(series, xr.DataArray):
        is_displacement = TIME in series.dims and series.dims[-1] in ("channel", "range_m")
        return series.transpose(..., TIME) if is_displacement else series
    if hasattr(series, "chunks") and not isinstance(series, da.Array):
        series = da.from_array(series)
    return xr.DataArray(series if isinstance(series, da.Array) else as_array("The series", series))


def _check(series: xr.DataArray, order: int) -> None:
    if not series.ndim or not series.size:
        raise InputError(f"The series must be (..., sample) and not empty, but its shape is {series.shape}.")
    if series.dtype.kind not in "iuf":
        raise InputError(f"The series must be real numbers, not {series.dtype}. For profiles, take their displacement.")
    if isinstance(order, bool) or not isinstance(order, Integral) or not 1 <= order <= _MAX_ORDER:
        raise InputError(f"The order must be a whole number from 1 to {_MAX_ORDER}, not {order!r}.")
    if not 2 * order < series.shape[-1] <= _MAX_SAMPLES:
        raise InputError(
            f"An order of {order} takes from {2 * order + 1} to {_MAX_SAMPLES:,} samples, but the series has "
            f"the shape {series.shape}. Put the samples last, and cut a long series into windows."
        )


def _check_rate(series: xr.DataArray, rate_hz: float) -> None:
    if series.dims[-1] == TIME and TIME in series.coords:
        own_hz = 1 / np.diff(series[TIME]).mean()
        if not math.isclose(own_hz, rate_hz, rel_tol=0.01):
            raise InputError(
                f"sample_rate_hz is {rate_hz:g}, but by {TIME} the series has {own_hz:.5g} samples a second."
            )


def _in_batches(kernels: Backend, rate_hz: float, order: int, series: np.ndarray) -> np.ndarray:
    """Return (frequency or damping or amplitude, ..., mode)."""
    rows, samples = math.prod(series.shape[:-1]), series.shape[-1]
    flat, found = on_host(series).reshape(rows, samples), np.empty((3, rows, order), np.float32)
    size = max(CHUNK_BYTES // (4 * samples + 64 * order), 1)
    for first in range(0, rows, size):
        found[:, first : first + size] = kernels.run(_modes, rate_hz, order, flat[first : first + size])
    return found.reshape(3, *series.shape[:-1], order)


def _modes(kernels: Kernels, rate_hz: float, order: int, series: np.ndarray) -> np.ndarray:
    series = np.ascontiguousarray(series, np.float32)
    if (is_bad := ~np.isfinite(series).all(axis=1)).any():
        series = np.where(is_bad[:, None], 0, series)
    poles, amplitudes, _ = kernels.state_space(kernels.send(series), order)
    # The poles of a real series are real, or come in conjugate pairs that make one sinusoid.
    amplitude = np.abs(amplitudes).astype(np.float32) * (1 + np.sign(poles.imag, dtype=np.float32))
    log_factor = log_power(poles).astype(np.float32)
    rms = amplitude * np.sqrt(summed_decay(log_factor, series.shape[1]) / np.where(poles.imag > 0, 2, 1))
    ranked = (-rms).argsort(axis=1) + order * np.arange(len(rms))[:, None]
    frequency_hz = np.abs(np.angle(poles.astype(np.complex64))) * (rate_hz / (2 * np.pi))
    found = np.stack([frequency_hz, log_factor * (-rate_hz / 2), amplitude]).reshape(3, -1).take(ranked, axis=1)
    found[:2, found[2] == 0] = np.nan
    return found
