"""Detecting and correcting swapped I and Q in plain arrays. The swap mirrors an FMCW radar's range axis."""

from dataclasses import dataclass, replace

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Fmcw
from gpuvitals.core._recording import Frames, Recording, SourceView
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.ti._order import iq_swap_evidence
from gpuvitals.io.ti._spectrum import scaled_to_counts, spectrum_features

# These bounds on the sample are judgements: long enough to see a breath, and small enough to keep opening quick.
_SAMPLED_S = 8
_SAMPLED_FRAMES = 32
_MAX_BYTES = 64 << 20
_MAX_CHANNELS = 8


@dataclass(frozen=True)
class SwappedSource(SourceView):
    """A source with the I and Q of another exchanged."""

    @property
    def packing(self) -> Packing:
        packing = self.source.packing
        return packing if packing.q is None else Packing(packing.q, packing.i)

    @property
    def frames(self) -> int:
        return self.source.frames

    def read(self, start: int, stop: int) -> Frames:
        return self.source.read(start, stop)


def apply_iq_order(recording: Recording, options: Options) -> Recording:
    """Swap I and Q if the option swap_iq asks for it, and warn if the echoes seem to lie at the far end."""
    asked = options.get("swap_iq", "").casefold()
    if asked not in ("", "yes", "true", "no", "false"):
        raise InputError(f"swap_iq is yes or no, not {asked[:20]!r}.")
    if asked in ("yes", "true") and recording._is_complex:
        assumptions = (*recording._assumptions, "I and Q are swapped, as was asked.")
        recording = replace(recording, _source=SwappedSource(recording._source), _assumptions=assumptions)
    if asked in ("no", "false") or not _echoes_seem_mirrored(recording):
        return recording
    advice = "leave out swap_iq" if asked else "use --read swap_iq=yes"
    advice = advice if recording._path else "give 1j * samples.conj()"
    warning = (
        f"The echoes in {recording.name} lie in the far half of the range, as they do when I and Q are swapped. "
        f"If they should be near, {advice}."
    )
    return replace(recording, warnings=(*recording.warnings, warning))


def _echoes_seem_mirrored(recording: Recording) -> bool:
    radar = recording.radar
    if not isinstance(radar, Fmcw) or not recording._is_complex:
        return False
    frames = min(recording.shape[0], int(_SAMPLED_S * radar.frame_rate_hz))
    count = min(frames, _SAMPLED_FRAMES, _MAX_BYTES // recording._frame_bytes)
    starts = [n * frames // count for n in range(count)]
    # Each read has a cost of its own, so frames that are small are read at once.
    if frames * recording._frame_bytes <= _MAX_BYTES // 8:
        chirps = list(recording.read(0, frames)[starts, 0, :_MAX_CHANNELS])
    else:
        chirps = [recording.read(start, start + 1)[0, 0, :_MAX_CHANNELS].copy() for start in starts]
    cube = np.array([one for one in chirps if np.isfinite(one).all() and one.any()], np.complex128)
    if len(cube) == 0:
        return False
    with np.errstate(all="ignore"):
        if recording._source.dtype.kind == "f":
            cube = scaled_to_counts(cube)
        spectra = [spectrum_features(cube, radar.slope_hz_per_s, only_moving=moving) for moving in (False, True)]
    return iq_swap_evidence(*spectra)[1]
