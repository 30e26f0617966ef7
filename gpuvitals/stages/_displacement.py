"""The stage `displacement`."""

import math
from functools import partial

import numpy as np
import xarray as xr

from gpuvitals.dsp._bands import Band
from gpuvitals.kernels._interface import Kernels, Windows
from gpuvitals.stages._cells import TIME, Cells, with_lost_as_zero
from gpuvitals.stages._tasks import CHUNK_BYTES, Backend
from gpuvitals.vitals import _waveforms
from gpuvitals.vitals._plan import Plan

_STEPS_BYTES = 4 << 20
"""This is a judgement: what a kernel gives in one call is still in the cache when it is picked from."""


def displacement(
    profiles: xr.DataArray, *, band_per_min: tuple[float, float] | None = None, backend: str = "auto"
) -> xr.DataArray:
    """Turn the phase of each cell into millimetres, with the echo of still objects taken out.

    Parameters
    ----------
    profiles : xarray.DataArray
        What `range_profiles` gave, or any selection of its cells and one slice of its time.
    band_per_min : (float, float), default None
        If given, only the rates per minute between these two are kept, by the band-pass filter of `process`.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run, as for `process`.

    Returns
    -------
    xarray.DataArray
        Millimetres, positive away from the radar and with a mean of zero, along `frame_time_s` and then the axes of
        the cells. It is NaN where frames are lost, and does not jump there.

    Raises
    ------
    InputError
        If the band reaches above half the frame rate, or if the profiles are empty or uneven in time.

    Notes
    -----
    Each frame is demodulated about the static offset of the 15 s around it. The phase is then summed over all the
    frames that are given, so to look at a part of a night, select that part of the profiles first.

    If the chest moves by under a tenth of a wavelength or so, the offset cannot be fitted. The shape then holds, but
    the size can be off by half.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate, stages
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> chest = stages.range_profiles("bed/capture.bin").sel(channel=0, range_m=1.2, method="nearest")
    >>> moved = stages.displacement(chest)
    >>> moved.dims, moved.units
    (('frame_time_s',), 'mm')
    """
    kernels, cells = Backend(backend), Cells(profiles)
    band, plan = None if band_per_min is None else cells.band(band_per_min), cells.plan()
    edges = plan.owned_from(np.arange(plan.windows + 1))
    steps_rad = cells.in_pieces("displacement", kernels, _owned_steps_rad, plan, _pad(plan) + 1, edges)
    in_mm = partial(_in_mm, plan, band)
    if isinstance(steps_rad, np.ndarray):
        mm = in_mm(steps_rad, out=steps_rad)
    else:
        by_cells = steps_rad.rechunk((max(CHUNK_BYTES // (4 * plan.frames), 1), -1))
        mm = by_cells.map_blocks(in_mm, meta=np.empty((0, 0), np.float32))
    return cells.labelled(mm, profiles[TIME].variable, "displacement_mm", {"units": "mm", "long_name": "displacement"})


def _pad(plan: Plan) -> int:
    """The last window also owns the frames after it, which are fewer than a hop."""
    return math.ceil(plan.hop_frames)


def _owned_steps_rad(
    plan: Plan, numbers: np.ndarray, windows: Windows, kernels: Kernels, profiles: np.ndarray
) -> np.ndarray:
    """Return the change of phase into each frame that these windows own, as (cell, frame)."""
    (profiles, is_lost), pad = with_lost_as_zero(profiles), _pad(plan)
    edges = plan.owned_from(np.append(numbers, numbers[-1] + 1)) - windows.origin
    owner, frames = np.arange(len(numbers)).repeat(np.diff(edges)), np.arange(edges[0], edges[-1])
    width = windows.length + 2 * pad
    places, cell_size = owner * width + frames - windows.starts[owner] + pad, len(numbers) * width
    sent, steps_rad = kernels.send(profiles), np.empty((len(profiles), len(frames)), np.float32)
    # Overlapping windows make the kernel's result many times as large as its input, so cells go a few at a time.
    at_once = max(_STEPS_BYTES // (4 * cell_size), 1)
    for cells in np.split(np.arange(len(profiles)), range(at_once, len(profiles), at_once)):
        each = Windows(np.tile(windows.starts, len(cells)), windows.length)
        found = kernels.phase_steps(sent, cells.repeat(len(numbers)), each, pad)
        steps_rad[cells] = kernels.fetch(found, places + cell_size * np.arange(len(cells))[:, None])
    return steps_rad if is_lost is None else np.where(is_lost[:, frames], np.nan, steps_rad)


def _in_mm(plan: Plan, band: Band | None, steps_rad: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    mm = np.empty_like(steps_rad) if out is None else out
    for row, steps in zip(mm, steps_rad, strict=True):
        row[:] = _waveforms.displacement_mm(plan, steps) if band is None else _waveforms.in_band_mm(plan, steps, band)
    return mm
