"""A plan view of what moves, by back-projection (Ren 2017, section 2.4.5)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuvitals.analyses.imaging._moving_echoes import moving_echoes, power_of
from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S
from gpuvitals.core._recording import Recording
from gpuvitals.dsp._range_transform import Ranging, ranging
from gpuvitals.kernels._interface import Kernels

# These values are judgements that were made on simulated rooms. The sizes weigh detail against
# time, and the thresholds weigh a missed person against a false peak.
_PADDING, _UPSAMPLING = 2, 8
"""The range FFT is zero-padded by the first factor, and the profiles are then upsampled by the second."""
_MAX_ANGLE_DEG = 70.0
_MIN_PIXELS, _MAX_PIXELS = 150, 400
"""These bound the number of pixels from the radar to the farthest range."""
_MARGIN_M = 0.6
"""By default, the image ends this far beyond the farthest movement."""
_PEAK_SEPARATION_M = 0.25
"""A peak must be the highest point within this distance, which is about half the width of a body."""
_MIN_SNR = 3.0
_MIN_SHARE_OF_STRONGEST = 3e-3
"""A peak needs this many times the power of noise, and this share of the strongest peak's power."""
_GHOST_POWER_SHARE, _GHOST_COHERENCE = 0.3, 0.3
"""These define a ghost, which is a side lobe or a multipath echo.

It has less than the first share of other peaks' power, and their movement explains the second share of its own or more.
"""
_DUPLICATE_COHERENCE = 0.9
"""Two peaks whose movements have a higher squared correlation may be one target, which causes a warning."""


class Image(NamedTuple):
    sideways_m: np.ndarray
    forward_m: np.ndarray
    power: np.ndarray
    """This is the moving power over that of noise, as (forward, sideways). It is NaN outside the field of view."""
    peaks: np.ndarray
    """Each row holds a peak's sideways position, forward position and power. The strongest peak is first."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Beamformer:
    """A delay-and-sum beamformer that focuses the moving echoes on any points of the plane."""

    movement: np.ndarray
    """The axes are (channel, upsampled range, component)."""
    range_m: np.ndarray
    antennas_m: np.ndarray
    """The axes are (channel, transmitter or receiver, sideways or upward)."""
    rad_per_m: float

    def __call__(self, sideways_m: np.ndarray, forward_m: np.ndarray) -> np.ndarray:
        """Return (point, component). Each channel is read at its true path length, so the near field is exact."""
        summed = np.zeros((len(sideways_m), self.movement.shape[2]), np.complex64)
        for movement, antennas_m in zip(self.movement, self.antennas_m, strict=True):
            half_path_m = sum(np.sqrt((sideways_m - x) ** 2 + forward_m**2 + z**2) for x, z in antennas_m) / 2
            position = (half_path_m - self.range_m[0]) / (self.range_m[1] - self.range_m[0])
            below = np.clip(position.astype(int), 0, len(movement) - 2)
            steering = np.exp(-1j * self.rad_per_m * half_path_m) * ((position >= 0) & (position <= len(movement) - 1))
            for index, share in ((below, below + 1 - position), (below + 1, position - below)):
                summed += movement[index] * (steering * share).astype(np.complex64)[:, None]
        return summed


def back_project(
    recording: Recording, kernels: Kernels, span: range, nearest_m: float, farthest_m: float | None
) -> Image:
    from scipy.signal import resample_poly

    geometry = ranging(recording.radar, recording._source.packing, _PADDING)
    antennas_m = _antenna_positions_m(recording, geometry)
    bin_m, channels = geometry.range_m, len(antennas_m)
    if max(nearest_m, bin_m[0]) >= min(farthest_m or np.inf, bin_m[-1]):
        raise InputError(
            f"The bins of {recording.name} lie from {bin_m[0]:.2f} to {bin_m[-1]:.2f} m. Change the limits."
        )
    movement, noise = moving_echoes(recording, kernels, geometry, span)
    # Noise then sums to 1 over the channels.
    movement = movement.reshape(channels, len(bin_m), -1) / np.float32(np.sqrt(noise * channels))
    if farthest_m is None:
        by_bin = power_of(movement).sum(axis=0) * (bin_m >= nearest_m)
        moving_m = bin_m[by_bin > max(_MIN_SNR / channels, _MIN_SHARE_OF_STRONGEST * by_bin.max())]
        farthest_m = moving_m[-1] + _MARGIN_M if len(moving_m) else np.inf
    farthest_m = min(farthest_m, bin_m[-1])

    fine = resample_poly(movement, _UPSAMPLING, 1, axis=1)[:, : 1 - _UPSAMPLING].astype(np.complex64)
    beamformer = _Beamformer(
        fine, np.linspace(bin_m[0], bin_m[-1], fine.shape[1]), antennas_m, 1e3 / geometry.mm_per_rad
    )
    aperture_m = np.ptp(antennas_m.sum(axis=1)[:, 0])
    # The finest detail is a bin deep, or a beam wide at half the depth.
    resolution_m = min(bin_m[1] - bin_m[0], 2 * np.pi / beamformer.rad_per_m * farthest_m / aperture_m)
    rows = int(np.clip(3 * farthest_m / resolution_m, _MIN_PIXELS, _MAX_PIXELS))
    forward_m, sideways_m = np.linspace(0, farthest_m, rows + 1), np.linspace(-farthest_m, farthest_m, 2 * rows + 1)
    x, y = np.meshgrid(sideways_m, forward_m)
    beside_m = np.maximum(np.maximum(x - antennas_m[..., 0].max(), antennas_m[..., 0].min() - x), 0)
    in_view = (np.hypot(x, y) >= max(nearest_m, bin_m[0])) & (np.hypot(x, y) <= farthest_m)
    in_view &= beside_m < y * np.tan(np.radians(_MAX_ANGLE_DEG))
    power = np.full(x.shape, np.nan, np.float32)
    for row, columns in enumerate(in_view):
        power[row, columns] = power_of(beamformer(x[row, columns], y[row, columns]))
    peaks = _peaks(beamformer, power, x, y)
    return Image(sideways_m, forward_m, power, peaks, _duplicate_warnings(beamformer(peaks[:, 0], peaks[:, 1])))


def _antenna_positions_m(recording: Recording, geometry: Ranging) -> np.ndarray:
    radar = recording.radar
    if len(geometry.range_m) < 2:
        raise InputError(f"An image needs a radar that measures range, and {recording.name} has one range bin.")
    if getattr(radar, "bin_numbers", None):
        raise InputError(
            f"An image needs evenly spaced range bins, and those of {recording.name} are not. "
            "Of an Acconeer recording, choose one part with --read subsweep=N."
        )
    if radar.antennas is None or len({sideways for sideways, _ in radar.antennas}) < 2:
        raise InputError(
            f"An image needs antennas at two or more sideways positions, and the description of {recording.name} has "
            "none such. List them as antennas in radar.toml, or name a TI board with --read board=NAME."
        )
    transmitters = np.array(radar.transmitters or np.zeros((len(radar.antennas), 2)))
    half_wavelength_m = LIGHT_SPEED_M_PER_S / geometry.carrier_hz / 2
    return half_wavelength_m * np.stack([transmitters, radar.antennas - transmitters], axis=1)


def _peaks(beamformer: _Beamformer, power: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from scipy.ndimage import binary_erosion, maximum_filter

    pixel_m, known = y[1, 0], np.nan_to_num(power)
    is_peak = known == maximum_filter(known, 2 * max(round(_PEAK_SEPARATION_M / pixel_m), 1) + 1)
    # A maximum at the edge of the view is only the slope of a peak that lies outside it.
    is_peak &= binary_erosion(~np.isnan(power), iterations=3)
    is_peak &= known > max(_MIN_SNR, _MIN_SHARE_OF_STRONGEST * known.max())
    around = np.mgrid[-4:4:33j, -4:4:33j].reshape(2, -1) * pixel_m
    found: list[tuple[float, float, float]] = []
    series = np.zeros((beamformer.movement.shape[2], 0), complex)
    for pixel in np.flatnonzero(is_peak)[np.argsort(-known[is_peak])]:
        near_x, near_y = x.flat[pixel] + around[0], y.flat[pixel] + around[1]
        near = beamformer(near_x, near_y)
        best = power_of(near).argmax()
        peak_series, peak = near[best], float(power_of(near[best]))
        stronger = series[:, [_GHOST_POWER_SHARE * other > peak for _, _, other in found]] if found else series
        if power_of(peak_series.conj() @ np.linalg.qr(stronger)[0]) < _GHOST_COHERENCE * peak:
            found.append((near_x[best], near_y[best], peak))
            series = np.column_stack([series, peak_series])
    return np.array(sorted(found, key=lambda peak: -peak[2])).reshape(-1, 3)


def _duplicate_warnings(series: np.ndarray) -> list[str]:
    unit = series / np.sqrt(power_of(series))[:, None]
    pairs = np.argwhere(np.triu(np.abs(unit @ unit.conj().T) ** 2 > _DUPLICATE_COHERENCE, 1))
    return [
        f"Peaks {first} and {second} move as one, so they may be one thing seen twice. Antennas that lie far apart, "
        "are listed in the wrong places or differ in phase do that."
        for first, second in pairs[:1]
    ]
