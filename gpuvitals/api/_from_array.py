"""The public function `from_array`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.api._shared import AnyPath
from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import listed
from gpuvitals.io._open import checked
from gpuvitals.io.arrays._arrays import ArraySource, array_recording
from gpuvitals.io.arrays._columns import chosen_columns
from gpuvitals.io.arrays._given import given_array, named_axes
from gpuvitals.io.description._lookup import Description, read_description_file
from gpuvitals.io.description._radar_toml import FileTable, checked_axes, parsed_keys
from gpuvitals.io.files._access import local_path
from gpuvitals.io.output._names import safe_name

_RATE_TOLERANCE = 0.01


def from_array(
    samples: Any, radar: Mapping[str, Any] | AnyPath | Radar, axes: Sequence[str] | None = None, name: str = "array"
) -> Recording:
    """Make a recording of an array. It is not copied, and a lazy one is read only as it is needed.

    Parameters
    ----------
    samples : array
        A NumPy, Dask, zarr, h5py, xarray or CuPy array of integers, floats or complex numbers. A frame that holds NaN,
        or whose several samples are all zero, counts as lost.
    radar : dict, str or path
        The keys of radar.toml, such as {"kind": "cw", "frame_rate_hz": 50, "carrier_hz": 24e9}, or a file that
        describes the radar, or the `radar` of another recording.
    axes : list of str, default None
        A name for each axis: "frame", "chirp", "channel", "sample", or "iq" for one that holds I and then Q. None takes
        the names of an xarray's dimensions if they tell, and else the order (frame, chirp, channel, sample), from which
        the chirp and then the channel may be missing. The kinds "cw" and "displacement" have no sample axis.
    name : str, default "array"
        The recording's name in the results.

    Returns
    -------
    Recording
        A recording like one from `open`.

    Raises
    ------
    InputError
        If the array is empty, ragged or not of numbers, or if the description or the axes do not fit it.

    Examples
    --------
    >>> import numpy as np
    >>> import gpuvitals
    >>> chest_mm = 2 * np.sin(2 * np.pi * 0.25 * np.arange(600) / 20)
    >>> recording = gpuvitals.from_array(chest_mm, {"kind": "displacement", "frame_rate_hz": 20})
    >>> round(gpuvitals.process(recording).summary["breathing_per_min"].item())
    15
    """
    if not isinstance(name, str):
        raise InputError(f"The name must be text, not {name!r}.")
    name, label = safe_name(name), Path("samples")
    array, description = given_array(label.name, samples), _description(radar)
    table, dimensions = description.table or FileTable(), named_axes(samples)
    if axes is not None or (dimensions and all(dimensions) and table.i is None):
        table = replace(table, axes=checked_axes(dimensions if axes is None else axes))
    description = replace(description, table=table, axes_place="in the call of from_array")
    recording = array_recording(label, chosen_columns(label, array, table), description, "array")
    assert isinstance(recording._source, ArraySource)
    assumed = recording._source.axes
    if not table.axes and any(named not in (None, axis) for named, axis in zip(dimensions, assumed, strict=False)):
        raise InputError(
            f"The dimensions of {label} are {listed(map(str, samples.dims))}, but would be read as "
            f"{listed(map(str, assumed))}. Name each one in axes."
        )
    warnings = _rate_warnings(samples, dimensions, recording.radar.frame_rate_hz)
    return checked(name, replace(recording, name=name, warnings=(*recording.warnings, *warnings)), {})


def _rate_warnings(samples: Any, dimensions: tuple[str | None, ...], rate_hz: float) -> list[str]:
    """Compare an xarray's time coordinate with the stated rate. Numbers may count frames, or any usual unit of time."""
    dim = samples.dims[dimensions.index("frame")] if "frame" in dimensions else None
    if dim is None or dim not in samples.coords or samples[dim].dtype.kind not in "iufmM" or samples.sizes[dim] < 2:
        return []
    times = samples[dim].values
    is_clock = times.dtype.kind in "mM"
    step = (times[-1] - times[0]) / (np.timedelta64(1, "s") if is_clock else 1) / (len(times) - 1)
    frames_per_unit = [rate_hz] if is_clock else [1, *(rate_hz / 1000**n for n in range(4))]
    if any(abs(step * frames - 1) < _RATE_TOLERANCE for frames in frames_per_unit):
        return []
    return [f"The coordinate {dim} steps by {step:.4g} on average, which does not fit frame_rate_hz = {rate_hz:g}."]


def _description(radar: object) -> Description:
    if isinstance(radar, Radar):
        return Description(radar)
    if isinstance(radar, str | os.PathLike):
        return read_description_file(local_path(radar))
    if not isinstance(radar, Mapping):
        raise InputError(f"radar must be a dict of the keys of radar.toml, or a path, not a {type(radar).__name__}.")
    return Description(*parsed_keys(radar)[:2])
