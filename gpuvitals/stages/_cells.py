"""Takes any selection of range profiles apart into the (cell, frame) array that the kernels want, and back."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Cw
from gpuvitals.core._settings import Settings, checked_band
from gpuvitals.core._wording import listed
from gpuvitals.dsp._bands import MAX_RATE_SHARE, Band, design_band
from gpuvitals.io.arrays._given import on_host
from gpuvitals.kernels._interface import Kernels, Windows
from gpuvitals.stages._tasks import Backend, Piece, joined
from gpuvitals.vitals._plan import Plan, endless_plan

TIME = "frame_time_s"
_BATCH_BYTES = 256 << 20
"""A judgement: this many bytes of profiles fit on any GPU, and are all that is ever copied at once."""
Work = Callable[[Plan, np.ndarray, Windows, Kernels, np.ndarray], np.ndarray]
"""It takes some windows by their numbers and by their places, then the profiles around them. It gives (cell, time)."""


class Cells:
    def __init__(self, profiles: object) -> None:
        if (
            not isinstance(profiles, xr.DataArray)
            or profiles.dtype.kind != "c"
            or "wavelength_m" not in profiles.coords
        ):
            raise InputError(
                "The profiles must be complex, and come from stages.range_profiles with their coordinate wavelength_m."
            )
        if TIME not in profiles.dims or profiles.sizes[TIME] < 2 or not profiles.size:
            sizes = listed(f"{dim} {size}" for dim, size in profiles.sizes.items())
            raise InputError(f"The profiles need a cell, and two frames or more along {TIME}. They have {sizes}.")
        self.profiles, self.time_s = profiles.transpose(..., TIME), profiles[TIME].values
        step_s = (self.time_s[-1] - self.time_s[0]) / (len(self.time_s) - 1)
        if not np.abs(np.diff(self.time_s) - step_s).max() < 0.01 * step_s:
            raise InputError(f"{TIME} must rise in even steps. Select one slice of time, and mark lost frames as NaN.")
        self.rate_hz = float(f"{1 / step_s:.9g}")
        self.count = math.prod(self.profiles.shape[:-1])

    def band(self, limits_per_min: tuple[float, float]) -> Band:
        low, high = checked_band("band", limits_per_min, math.inf)
        if high > 30 * self.rate_hz or low >= 60 * MAX_RATE_SHARE * self.rate_hz:
            raise InputError(
                f"The band from {low:g} to {high:g} a minute reaches above half the frame rate, or lies too near it. "
                f"At {self.rate_hz:g} frames a second, rates end at {60 * MAX_RATE_SHARE * self.rate_hz:.0f} a minute."
            )
        return design_band((low, high), self.rate_hz)

    def plan(self, window_s: float = Settings.window_s, hop_s: float = Settings.hop_s) -> Plan:
        """Lay windows on the frames. The cells are like the channels of a CW radar."""
        radar = Cw(frame_rate_hz=self.rate_hz, carrier_hz=LIGHT_SPEED_M_PER_S / self.profiles["wavelength_m"].item())
        plan = endless_plan("The profiles", radar, Packing.plain(1, 1, is_complex=True), Settings())
        frames, settings = len(self.time_s), Settings(window_s=window_s, hop_s=hop_s)
        window_frames = min(round(window_s * self.rate_hz), frames)
        return replace(plan, settings=settings, group=1, frames=frames, window_frames=window_frames)

    def in_pieces(self, stage: str, backend: Backend, work: Work, plan: Plan, margin: int, edges: np.ndarray) -> Any:
        """Return float32 (cell, time). The result of each window lies between two of the `edges` along time."""

        def piece(numbers: np.ndarray) -> tuple[range, Callable[..., np.ndarray]]:
            starts = plan.starts(numbers)
            first, stop = max(starts[0] - margin, 0), min(starts[-1] + plan.window_frames + margin, plan.frames)
            windows = Windows(starts - first, plan.window_frames, int(first))
            return range(first, stop), partial(_run, backend, partial(work, plan, numbers, windows))

        data, pieces = self.profiles.data, []
        if not isinstance(data, da.Array):
            span, run = piece(np.arange(plan.windows))
            return run(span, data)
        data = data.rechunk(dict.fromkeys(range(data.ndim - 1), -1))
        chunk_edges = np.cumsum([0, *data.chunks[-1]])
        size = max(int(max(*data.chunks[-1], 4 * (plan.window_frames + margin)) / plan.hop_frames), 1)
        for numbers in np.split(np.arange(plan.windows), range(size, plan.windows, size)):
            span, run = piece(numbers)
            chunks = range(chunk_edges.searchsorted(span.start, "right") - 1, chunk_edges.searchsorted(span.stop))
            keys = [(data.name, *[0] * (data.ndim - 1), chunk) for chunk in chunks]
            within = range(span.start - chunk_edges[chunks[0]], span.stop - chunk_edges[chunks[0]])
            pieces.append(Piece(partial(run, within), keys, int(edges[numbers[-1] + 1] - edges[numbers[0]])))
        return joined(stage, pieces, (self.count, -1), np.float32, data)

    def labelled(self, values: Any, time: xr.Variable, name: str, attributes: dict[str, str]) -> xr.DataArray:
        """Give (cell, time) values the profiles' own axes and coordinates, with time first."""
        *dims, _ = self.profiles.dims
        values = np.moveaxis(values.reshape(*self.profiles.shape[:-1], -1), -1, 0)
        found = xr.DataArray(values, {time.dims[0]: time}, (*time.dims, *dims), name, attributes)
        return found.assign_coords(coordinates_without(self.profiles.drop_vars("wavelength_m"), TIME))


def coordinates_without(array: xr.DataArray, dim: Hashable) -> xr.Coordinates:
    return array.coords.to_dataset().drop_dims([dim], errors="ignore").coords


def _run(backend: Backend, work: Callable[..., np.ndarray], span: range, *chunks: np.ndarray) -> np.ndarray:
    """Cut `span` out of consecutive chunks, as (cell, frame)."""
    parts, first = [], 0
    for chunk in chunks:
        parts.append(on_host(chunk[..., max(span.start - first, 0) : span.stop - first]))
        first += chunk.shape[-1]
    whole = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
    rows, at_once = whole.reshape(-1, len(span)), max(_BATCH_BYTES // (8 * len(span)), 1)
    batches = (np.ascontiguousarray(rows[n : n + at_once], np.complex64) for n in range(0, len(rows), at_once))
    found = [backend.run(work, batch) for batch in batches]
    return found[0] if len(found) == 1 else np.concatenate(found)


def with_lost_as_zero(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The kernels know a lost frame by an exact zero. Also return which values were NaN, or None if none was."""
    parts = profiles.view(np.float32).ravel()
    with np.errstate(all="ignore"):
        if np.isfinite(parts @ parts):
            return profiles, None
    is_lost = ~np.isfinite(profiles)
    return np.where(is_lost, np.complex64(0), profiles), is_lost
