"""A plan view of what moves in a recording."""

import json
import logging
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals._settings import Settings, in_range
from gpuvitals._version import __version__
from gpuvitals.devices._choice import choose
from gpuvitals.io._files import local_path
from gpuvitals.io._new_files import refuse_existing, write_new
from gpuvitals.io._open import open_recording
from gpuvitals.io._options import checked_options
from gpuvitals.io._zarr_group import as_zarr
from gpuvitals.report._image_picture import image_picture
from gpuvitals.signal._imaging import Image, back_project

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_Path = str | os.PathLike[str]
_FORMAT_VERSION = 1
_PICTURE, _TABLE, _STORE = "image.png", "peaks.csv", "image.zarr"
_log = logging.getLogger("gpuvitals")


def image(
    recording: Recording | _Path,
    *,
    out: _Path | None = None,
    radar: _Path | None = None,
    read: Mapping[str, object] | None = None,
    min_range_m: float = Settings.min_range_m,
    max_range_m: float | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
) -> "xr.Dataset":
    """Back-project the moving echoes onto the antennas' plane: `movement_db`, and its peaks as `peak_*`.

    The radar must measure range and have `antennas`. `out` is a folder for image.png, peaks.csv and image.zarr.
    """
    limits = Settings(min_range_m=min_range_m, max_range_m=max_range_m)
    folder = None if out is None else local_path(out)
    if folder is not None:
        refuse_existing(folder / name for name in (_PICTURE, _TABLE, _STORE))
    if not isinstance(recording, Recording):
        recording = open_recording(recording, radar, checked_options(read))
    elif radar is not None or read:
        raise InputError("This recording is open already. Give radar and read to gpuvitals.open, or give a path here.")
    start_s = in_range("The start", start_s, 0, recording.duration_s, "s, the recording's length")
    stop_s = min(
        in_range("The stop", math.inf if stop_s is None else stop_s, start_s, math.inf, "s"), recording.duration_s
    )

    span = range(*(round(time_s * recording.radar.frame_rate_hz) for time_s in (start_s, stop_s)))
    found = back_project(recording, choose("auto")[1], span, limits.min_range_m, limits.max_range_m)
    dataset, warnings = _dataset(found), [*recording.warnings, *found.warnings]
    for warning in warnings:
        _log.warning("warning: %s", warning)
    attributes = {
        "format_version": _FORMAT_VERSION,
        "recording": recording.name,
        "start_s": start_s,
        "stop_s": stop_s,
        "radar": recording.radar._describe(),
        "versions": {"gpuvitals": __version__},
        "warnings": warnings,
    }
    dataset.attrs = json.loads(json.dumps(attributes))
    if folder is not None:
        files = {folder / _STORE / name: content for name, content in as_zarr(dataset).items()}
        files[folder / _TABLE] = peaks_table(dataset).to_csv(index=False, lineterminator="\n").encode()
        write_new(files | {folder / _PICTURE: image_picture(dataset).png(150)})
    return dataset


def peaks_table(dataset: "xr.Dataset") -> "pd.DataFrame":
    table = dataset.drop_dims(["forward_m", "sideways_m"]).to_dataframe()
    table = table.rename(columns=lambda name: name.removeprefix("peak_"))
    return table.round(3).round({"angle_deg": 1, "movement_db": 1}).reset_index()


def _dataset(found: Image) -> "xr.Dataset":
    import xarray as xr

    sideways_m, forward_m, power = found.peaks.T
    decibels = 10 * np.log10(np.maximum(found.power, 1e-6))
    variables: dict[str, Any] = {
        "movement_db": (("forward_m", "sideways_m"), decibels, {"units": "dB", "long_name": "moving power over noise"}),
        "peak_sideways_m": ("peak", sideways_m, {"units": "m"}),
        "peak_forward_m": ("peak", forward_m, {"units": "m"}),
        "peak_range_m": ("peak", np.hypot(sideways_m, forward_m), {"units": "m"}),
        # As in rates.csv, the angle is positive where the path grows longer along the antennas' axis.
        "peak_angle_deg": ("peak", np.degrees(np.arctan2(-sideways_m, forward_m)), {"units": "degree"}),
        "peak_movement_db": ("peak", 10 * np.log10(power), {"units": "dB"}),
    }
    axes = {name: (name, getattr(found, name), {"units": "m"}) for name in ("forward_m", "sideways_m")}
    return xr.Dataset(variables, axes | {"peak": np.arange(len(power))})
