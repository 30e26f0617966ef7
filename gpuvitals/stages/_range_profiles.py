"""The stage `range_profiles`."""

from functools import partial
from typing import Any

import dask
import numpy as np
import xarray as xr

from gpuvitals.api._shared import AnyPath, log_warnings, open_inputs
from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import VECTOR_FRAMES
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S
from gpuvitals.core._recording import Recording
from gpuvitals.dsp import _profiles
from gpuvitals.dsp._iq_calibration import iq_corrected
from gpuvitals.dsp._range_transform import Ranging, ranging
from gpuvitals.kernels._interface import Kernels
from gpuvitals.stages._tasks import CHUNK_BYTES, Backend, Piece, joined
from gpuvitals.vitals._plan import MAX_INTERPOLATED_S

_MAX_CHUNK_S, _MAX_READ_BYTES = 600.0, 4 * CHUNK_BYTES


def range_profiles(recording: Recording | AnyPath, *, backend: str = "auto") -> xr.DataArray:
    """Turn each frame's samples into the complex echo of each range bin, as `process` does by default.

    Parameters
    ----------
    recording : Recording, str or path
        An open recording or a crop of one, or the path of a capture or a store.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run, as for `process`.

    Returns
    -------
    xarray.DataArray
        Complex values in the unit of the samples, along (frame_time_s, channel, range_m). The phase rises as a target
        moves away, by 4 pi for each `wavelength_m`, which is a coordinate. Losses of up to 1 s are interpolated, and
        longer ones are NaN. A radar that measures no range has one bin, at NaN.

    Raises
    ------
    InputError
        If the recording cannot be opened, or if the back end is unknown.

    Notes
    -----
    A frame's chirps are summed. So are frames that come faster than 200 a second, in groups.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate, stages
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> profiles = stages.range_profiles(gpuvitals.open("bed/capture.bin"))
    >>> round(profiles.var("frame_time_s").mean("channel").idxmax().item(), 1)
    1.2
    """
    kernels, (recording,) = Backend(backend), open_inputs(recording, radar=None, read=None)
    recording = iq_corrected(recording)
    log_warnings(recording.warnings)
    geometry, recorded_hz = ranging(recording.radar, recording._source.packing), recording.radar.frame_rate_hz
    group = _profiles.frame_group(recorded_hz)
    frames, channels, bins = recording.shape[0] // group, len(geometry.packing.i), len(geometry.range_m)
    if not frames:
        raise InputError(f"{recording.name} has too few frames for one profile, which sums {group} at this frame rate.")

    size = _chunk_frames(recording, group, channels * bins)
    work = partial(kernels.run, _transformed, geometry, group)
    values: Any
    if frames <= size:
        values = work(range(frames), recording)
    else:
        # The recording is one task's result, so that an array in memory is sent to a cluster once.
        held = dask.delayed(recording, traverse=False)
        spans = [range(frames)[first : first + size] for first in range(0, frames, size)]
        pieces = [Piece(partial(work, span), [held.key], len(span)) for span in spans]
        values = joined("range_profiles", pieces, (-1, channels, bins), np.complex64, held)
    time_s = (np.arange(frames) * group + (group - 1) / 2) / recorded_hz + recording._start_s
    coordinates = {
        "frame_time_s": ("frame_time_s", time_s, {"units": "s", "long_name": "time"}),
        "channel": np.arange(channels),
        "range_m": ("range_m", geometry.range_m, {"units": "m", "long_name": "range"}),
        "wavelength_m": ((), LIGHT_SPEED_M_PER_S / geometry.carrier_hz, {"units": "m"}),
    }
    return xr.DataArray(values, coordinates, list(coordinates)[:3], "profiles", {"units": "1", "long_name": "echo"})


def _chunk_frames(recording: Recording, group: int, cells: int) -> int:
    """A chunk holds whole chunks of a store, so that none is decoded twice."""
    longest = _MAX_CHUNK_S * recording.radar.frame_rate_hz / group
    frames = min(longest, CHUNK_BYTES / (8 * cells), _MAX_READ_BYTES / (recording._frame_bytes * group))
    unit = recording._chunk_frames // group if recording._chunk_frames > group else VECTOR_FRAMES
    return max(int(frames / unit), 1) * unit


def _transformed(kernels: Kernels, geometry: Ranging, group: int, span: range, recording: Recording) -> np.ndarray:
    frames, read = recording.shape[0] // group, recording._reader(kernels.read_buffer)
    longest = round(MAX_INTERPOLATED_S * recording.radar.frame_rate_hz / group)
    sizes = frames, group, recording._frame_bytes, recording._chunk_frames
    wide = span
    profiles, valid = _profiles.range_profiles(geometry, kernels, read, span, *sizes)
    # A loss at either end may go on in the next chunk, which only then is worth reading.
    if len(span) < frames and not (valid[0] and valid[-1]):
        wide = range(max(span.start - longest - 1, 0), min(span.stop + longest + 1, frames))
        profiles, valid = _profiles.range_profiles(geometry, kernels, read, wide, *sizes)
    lost = _profiles.interpolate_gaps(kernels, profiles, valid, longest)
    values = kernels.fetch(profiles)
    if lost.any():
        values = np.where(lost, np.complex64(np.nan), values)
    # The result is a view, so that each cell's frames stay side by side for the later kernels.
    cube = values.reshape(-1, len(geometry.range_m), len(wide)).transpose(2, 0, 1)
    return cube[span.start - wide.start : span.stop - wide.start]
