"""The correction of a CW radar's I/Q imbalance and DC offset (Antolinos and Grajal 2023).

Both are estimated once for a recording, from ellipses and circles that are fitted to a few segments of it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Cw
from gpuvitals.core._recording import Frames, Recording, Source
from gpuvitals.dsp._conics import Imbalance, fit_circle, fit_ellipse, uncertainty
from gpuvitals.dsp._profiles import frame_group
from gpuvitals.kernels._constants import LINE_ELONGATION
from gpuvitals.kernels.reference._phase import without_outliers

# These values are judgements. The limits prefer no correction to a wrong one, which would distort every window.
_SEGMENT_S, _MAX_SEGMENTS, _MIN_SAMPLES = 15.0, 12, 30
"""A segment holds a few breaths. The number of segments bounds the time that a long recording takes."""
_MAX_THICKNESS = 0.15
"""A fit is used if the samples scatter about it by less than this share of both its radius and their own spread."""
_MAX_STANDARD_ERROR = 0.02
"""A shape or a centre is used if its standard error is below this share of the radius."""
_SIGNIFICANCE_SIGMAS, _MIN_RIPPLE = 3.0, 0.005
"""An imbalance is corrected if the radius ripples by more than this many standard errors and this share of itself."""
_MAX_GAIN_RATIO, _MAX_PHASE_ERROR_RAD = 2.0, 0.8
"""No mixer is expected to be worse than this. A flatter ellipse is taken for the path of several scatterers."""
_MAX_OFFSET_DRIFT = 0.05
"""One offset serves the whole recording if the segments' centres lie within this share of the radius from it."""
_SHORT_ARC_WARNING = (
    "I and Q trace too short an arc to calibrate, so the size and sign of the displacement are uncertain. "
    "Rates are not affected. A deep breath at the start would give a longer arc."
)


class _Correction(NamedTuple):
    imbalance: Imbalance = Imbalance()
    offset: complex = 0j
    """The offset is subtracted after the imbalance has been corrected."""


@dataclass(frozen=True)
class _CorrectedSource:
    source: Source
    corrections: tuple[_Correction, ...]
    chirps = 1
    dtype = np.dtype(np.float32)

    @property
    def packing(self) -> Packing:
        return Packing.plain(len(self.corrections), 1, is_complex=True)

    @property
    def frames(self) -> int:
        return self.source.frames

    def read(self, start: int, stop: int) -> Frames:
        samples, valid = _read_samples(self.source, start, stop)
        channels = [one.imbalance.corrected(z) - one.offset for one, z in zip(self.corrections, samples.T, strict=True)]
        return Frames(np.stack(channels, axis=1, dtype=np.complex64).view(np.float32)[:, None], valid)


def iq_corrected(recording: Recording) -> Recording:
    """Return a complex CW recording with its imbalance and offset corrected, and any other recording unchanged.

    Other radars need no correction: their range FFT separates a target from its mirror image and from the offset.
    """
    if not isinstance(recording.radar, Cw) or not recording._is_complex:
        return recording
    segments = _read_segments(recording)
    channels = [[without_outliers(one[:, channel]) for one in segments] for channel in range(recording.shape[2])]
    channels = [[z for z in own if len(z) >= _MIN_SAMPLES and _is_smooth(z)] for own in channels]
    shapes = [_estimate_imbalance(own) for own in channels]
    if all(shape is None for shape in shapes) and _are_short_arcs([z for own in channels for z in own]):
        return replace(recording, warnings=(*recording.warnings, _SHORT_ARC_WARNING))
    corrections = tuple(
        _Correction() if shape is None else _Correction(shape, _estimate_offset([shape.corrected(z) for z in own]))
        for shape, own in zip(shapes, channels, strict=True)
    )
    if all(one == _Correction() for one in corrections):
        return recording
    notes = [
        f"Channel {number}: Q has {one.imbalance.gain:.3f} times the gain of I and a phase error of "
        f"{one.imbalance.phase_rad:z.3f} rad, by an ellipse fit. Both were corrected."
        for number, one in enumerate(corrections)
        if one.imbalance != Imbalance()
    ]
    source = _CorrectedSource(recording._source, corrections)
    return replace(recording, _source=source, _assumptions=(*recording._assumptions, *notes))


def _read_samples(source: Source, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex samples as (frame, channel), and which frames are valid."""
    words, valid = source.read(start, stop)
    parts = source.packing.unpack(np.where(valid[:, None, None], words, 0)).mean(axis=1, dtype=np.float64)[:, :, 0]
    return parts[..., 0] + 1j * parts[..., 1], valid


def _read_segments(recording: Recording) -> list[np.ndarray]:
    """Return evenly spaced segments of the recording, each as (frame, channel) without its lost frames."""
    frames, rate_hz = recording.shape[0], recording.radar.frame_rate_hz
    group = frame_group(rate_hz)
    length = min(round(_SEGMENT_S * rate_hz), frames) // group * group
    found = []
    for start in np.linspace(0, frames - length, min(frames // max(length, 1), _MAX_SEGMENTS)).astype(int).tolist():
        samples, valid = _read_samples(recording._source, start, start + length)
        grouped = samples.reshape(length // group, group, samples.shape[1]).mean(axis=1)
        found.append(grouped[valid.reshape(-1, group).all(axis=1)])
    return [one for one in found if len(one) >= _MIN_SAMPLES]


def _is_smooth(z: np.ndarray) -> bool:
    """Tell a moving echo from white noise, whose first differences have twice its variance."""
    return bool(np.mean(np.abs(np.diff(z)) ** 2) < z.var())


def _is_thin(about_centre: np.ndarray) -> bool:
    radius = np.abs(about_centre)
    return bool(radius.std() < _MAX_THICKNESS * min(radius.mean(), about_centre.std()))


def _estimate_imbalance(segments: list[np.ndarray]) -> Imbalance | None:
    """Return the inverse-variance mean of the segments' imbalances, or None if the samples do not determine it."""
    shapes, errors = [], []
    for z in segments:
        if (fit := fit_ellipse(z)) is None:
            continue
        shape, circle = fit[0], fit[0].corrected(z - fit[1])
        plausible = 1 / _MAX_GAIN_RATIO < shape.gain < _MAX_GAIN_RATIO and abs(shape.phase_rad) < _MAX_PHASE_ERROR_RAD
        if plausible and _is_thin(circle):
            # Half the log gain and half the phase error are the two parts of the radius's relative ripple.
            shapes.append(complex(np.log(shape.gain), shape.phase_rad) / 2)
            errors.append(uncertainty(circle, harmonics=2))
    if not shapes:
        return None
    weights = np.array(errors) ** -2.0
    mean = np.average(shapes, weights=weights)
    scatter = np.average(np.abs(np.array(shapes) - mean) ** 2, weights=weights) / max(len(shapes) - 1, 1)
    error = np.sqrt(max(1 / weights.sum(), scatter))
    if error > _MAX_STANDARD_ERROR:
        return None
    is_significant = abs(mean) > max(_SIGNIFICANCE_SIGMAS * error, _MIN_RIPPLE)
    return Imbalance(float(np.exp(2 * mean.real)), float(2 * mean.imag)) if is_significant else Imbalance()


def _estimate_offset(segments: list[np.ndarray]) -> complex:
    """Return the DC offset that the segments share, or 0 if it is uncertain, drifts or is negligible.

    Each window also fits its own offset, but a window with a short arc, as in a breath hold, falls back on this one.
    """
    fits = [(centre, z - centre) for z in segments if (centre := fit_circle(z))]
    fits = [(centre, w) for centre, w in fits if _is_thin(w) and uncertainty(w, harmonics=1) < _MAX_STANDARD_ERROR]
    if not fits:
        return 0j
    centres, radius = np.array([centre for centre, _ in fits]), np.median([np.abs(w).mean() for _, w in fits])
    centre = complex(np.median(centres.real), np.median(centres.imag))
    return centre if np.abs(centres - centre).max() < _MAX_OFFSET_DRIFT * radius < 10 * abs(centre) else 0j


def _are_short_arcs(segments: list[np.ndarray]) -> bool:
    """Return whether most segments lie along a line, as an arc of less than about 90 degrees does."""
    spreads = [np.linalg.eigvalsh(np.cov(z.real, z.imag)) for z in segments]
    return 2 * sum(along > LINE_ELONGATION * across for across, along in spreads) > len(spreads)
