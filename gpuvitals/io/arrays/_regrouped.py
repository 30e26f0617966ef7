"""Checks an array against the sizes that a TI configuration states, and regroups one with no axis for its frames."""

from dataclasses import dataclass

import numpy as np

from gpuvitals.io.arrays._array import Array
from gpuvitals.io.ti.config._commands import TiConfig


@dataclass(frozen=True)
class Regrouped:
    """An array along whose `time_axis` chirp follows chirp, as (frame, chirp, channel, sample)."""

    array: Array
    time_axis: int
    sizes: tuple[int, int, int, int]
    """These are the loops in a frame, the chirps in a loop, the receivers and the samples."""
    is_stream: bool
    """If this is true, the time axis holds single samples, and any other axis the receivers."""
    step: int
    """One frame takes this much of the time axis."""

    @property
    def shape(self) -> tuple[int, ...]:
        loops, chirps, receivers, samples = self.sizes
        return self.array.shape[self.time_axis] // self.step, loops, chirps * receivers, samples

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        (loops, chirps, receivers, samples), (start, stop, _) = self.sizes, index[0].indices(self.shape[0])
        own = [slice(None)] * len(self.array.shape)
        own[self.time_axis] = slice(start * self.step, stop * self.step)
        part = np.moveaxis(self.array.take(tuple(own)), self.time_axis, 0)
        if self.is_stream:
            part = part.reshape((stop - start) * loops * chirps, samples, receivers).swapaxes(1, 2)
        return part.reshape(stop - start, *self.shape[1:])[(slice(None), *index[1:])]


def regrouped(array: Array, config: TiConfig) -> tuple[Array, str | None]:
    """Return the array as the configuration's sizes show it to be, with a sentence if that is not as it stands."""
    shape, sizes = array.shape, (config.loops, config.chirps_per_loop, config.receivers, config.samples)
    chirps = config.loops * config.chirps_per_loop
    time_axis = int(np.argmax(shape))
    others = [length for axis, length in enumerate(shape) if axis != time_axis and length > 1]
    if (others or [1]) == [config.receivers] != [config.samples] and shape[time_axis] >= 2 * chirps * config.samples:
        # TI's MATLAB reader gives one row for each receiver.
        whole = Regrouped(array, time_axis, sizes, True, chirps * config.samples)
        if shape[time_axis] % config.samples == 0:
            return whole, f"Each receiver's samples follow chirp after chirp, in the frames of {config.name}."
    if len(shape) in (2, 3) and shape[-1] == config.samples and config.frames:
        channels = shape[1] if len(shape) == 3 else 1
        step = {config.receivers: chirps, config.channels: config.loops}.get(channels, 1)
        if step > 1 and shape[0] == config.frames * step:
            by_chirp = Regrouped(array, 0, sizes, False, step)
            return by_chirp, f"The first axis counts chirps: by {config.name}, {step} of them make a frame."
    return array, None


def frame_count_warnings(name: str, frames: int, chirps: int, config: TiConfig) -> list[str]:
    """Without an axis for them, loops may have been summed, or may be taken for frames and so stretch the time."""
    if config.loops > 1 and chirps == 1 and frames != config.frames:
        return [
            f"{name} has no axis for the {config.loops} loops of {config.name}, so each row is taken for a frame. "
            f"If a row is one loop, all rates are {config.loops} times too low: "
            "save it as (frame, loop, channel, sample)."
        ]
    if 0 < config.frames < frames:
        return [f"{name} holds {frames:,} frames, but {config.name} describes only {config.frames:,}."]
    return []
