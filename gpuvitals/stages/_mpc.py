"""The stage `mpc`."""

from functools import partial

import numpy as np
import xarray as xr

from gpuvitals.core._errors import InputError
from gpuvitals.dsp._bands import Band
from gpuvitals.kernels._interface import Kernels, Windows
from gpuvitals.stages._cells import Cells, with_lost_as_zero
from gpuvitals.stages._tasks import Backend
from gpuvitals.vitals._plan import MIN_BAND_SAMPLES, Plan


def mpc(
    profiles: xr.DataArray,
    band_per_min: tuple[float, float] = (6, 42),
    window_s: float = 15,
    hop_s: float = 1,
    *,
    backend: str = "auto",
) -> xr.DataArray:
    """Score each cell in each window by its magnitude-phase coherency, MPC (Choi et al. 2021).

    Parameters
    ----------
    profiles : xarray.DataArray
        What `range_profiles` gave, or any selection of its cells and one slice of its time.
    band_per_min : (float, float), default (6, 42)
        The lowest and the highest rate per minute. The default is that of an adult's breathing.
    window_s : float, default 15
        The length of a window, from 5 to 600 seconds. Profiles that are shorter make one window.
    hop_s : float, default 1
        The time from one window to the next, from 0.1 seconds to `window_s`.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run, as for `process`.

    Returns
    -------
    xarray.DataArray
        The absolute correlation of the band-passed magnitude and phase, from 0 to 1. Its axes are `time_s`, the centre
        of the window, and then those of the cells. A window that holds a lost frame is NaN.

    Raises
    ------
    InputError
        If the band reaches above half the frame rate, if the window is too short for it, or if the profiles are empty
        or uneven in time.

    Notes
    -----
    MPC is blind to an echo's size, so a cell with nothing but noise can win. `process` chooses only among the cells
    that move, and whose moving power is within 10 dB of the strongest.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate, stages
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> scores = stages.mpc(stages.range_profiles("bed/capture.bin"), band_per_min=(40, 180))
    >>> scores.dims, scores.sizes["time_s"]
    (('time_s', 'channel', 'range_m'), 6)
    """
    kernels, cells = Backend(backend), Cells(profiles)
    band, plan = cells.band(band_per_min), cells.plan(window_s, hop_s)
    if plan.window_frames // band.filter.step < MIN_BAND_SAMPLES:
        raise InputError(f"A window of {plan.window_s:g} s is too short for this band. Lengthen it, or raise the band.")
    margin, edges = band.filter.reach + band.filter.step + 1, np.arange(plan.windows + 1)
    scores = cells.in_pieces("mpc", kernels, partial(_scores, band), plan, margin, edges)
    time_s = xr.Variable(
        "time_s", plan.window_time_s() + cells.time_s[0], {"units": "s", "long_name": "centre of the window"}
    )
    return cells.labelled(scores, time_s, "mpc", {"units": "1", "long_name": "magnitude-phase coherency"})


def _scores(
    band: Band, plan: Plan, numbers: np.ndarray, windows: Windows, kernels: Kernels, profiles: np.ndarray
) -> np.ndarray:
    profiles, is_lost = with_lost_as_zero(profiles)
    scores = kernels.coherency(kernels.send(profiles), np.arange(len(profiles)), windows, (band.filter,))[0]
    if is_lost is None:
        return scores
    running = np.pad(is_lost.cumsum(axis=1, dtype=np.int32), ((0, 0), (1, 0)))
    return np.where(running[:, windows.starts + windows.length] > running[:, windows.starts], np.nan, scores)
