"""How each kind of radar's samples become range profiles. Everything after them is the same for all kinds."""

from dataclasses import dataclass

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import LIGHT_SPEED_M_PER_S, Cw, Displacement, Fmcw, Radar, Sfcw, Uwb
from gpuvitals.dsp._bands import low_pass
from gpuvitals.dsp._sfcw import Steps, steps_of
from gpuvitals.kernels._interface import RangeFft, RangeFilter

USABLE_SPAN = 0.9
"""Above this share of the beat spectrum lie the anti-alias filter's slope and the mirror images of near targets.

The value is a judgement that gives up the farthest ranges to avoid both.
"""
_RF_CYCLES_PER_BIN = 2.5
"""A bin made from RF samples spans this many carrier cycles, a judgement between image rejection and resolution."""
_ONE_BIN = RangeFilter(np.ones(1), 1, np.ones(1))


@dataclass(frozen=True, eq=False)
class Ranging:
    """A radar's range transform and range axis. In the profiles that it gives, phase rises as a target moves away."""

    packing: Packing
    transform: RangeFft | RangeFilter
    range_m: np.ndarray
    """This is the range of each bin, or NaN for a radar that measures no range."""
    carrier_hz: float
    steps: Steps | None = None
    """Only an SFCW radar has this. Its samples are first made into whole sweeps, which `packing` then describes."""
    is_displacement: bool = False
    """If this is true, the samples are millimetres. They are first made into echoes, which `packing` then describes."""

    @property
    def mm_per_rad(self) -> float:
        return 1e3 * LIGHT_SPEED_M_PER_S / (4 * np.pi * self.carrier_hz)


def ranging(radar: Radar, packing: Packing, padding: int = 1) -> Ranging:
    """Design the radar's range transform.

    `padding`, a power of two, multiplies the number of bins, unless the radar gives the bins itself.
    """
    match radar:
        case Fmcw():
            return _beat_spectrum(radar, packing, padding)
        case Sfcw():
            return _step_spectrum(radar, packing, padding)
        case Uwb() if packing.q is None:
            return _downconverted(radar, packing, padding)
        case Uwb():
            return _baseband_bins(radar, packing)
        case Cw():
            return Ranging(packing, _ONE_BIN, np.full(1, np.nan), radar.carrier_hz)
        case Displacement():
            echoes = Packing.plain(1, 1, is_complex=True)
            return Ranging(echoes, _ONE_BIN, np.full(1, np.nan), radar.carrier_hz, is_displacement=True)


def _beat_spectrum(radar: Fmcw, packing: Packing, padding: int) -> Ranging:
    recorded = packing.i.shape[1]
    samples = radar._ramp_samples(recorded)
    if samples < 4:
        raise InputError(f"An FMCW chirp needs 4 samples or more, and these have {samples}. Check the order of axes.")
    if samples < recorded:
        # The receiver's filters shift the phases of a triangle's two slopes in opposite ways, so a sum could cancel.
        packing = Packing(packing.i[:, :samples], None if packing.q is None else packing.q[:, :samples])
    fft, share = _spectrum(packing, padding, rises=radar.slope_hz_per_s > 0)
    return Ranging(packing, fft, share * radar._span_m - radar.range_offset_m, radar._centre_frequency_hz(recorded))


def _step_spectrum(radar: Sfcw, packing: Packing, padding: int) -> Ranging:
    steps = steps_of(radar, packing)
    whole = _swap_iq(Packing.plain(*steps.shape, is_complex=True))
    fft, share = _spectrum(whole, padding, rises=True)
    return Ranging(whole, fft, share * radar._span_m, radar._centre_frequency_hz(packing.i.shape[1]), steps)


def _spectrum(packing: Packing, padding: int, *, rises: bool) -> tuple[RangeFft, np.ndarray]:
    """Return the range FFT, and each bin's range as a share of the unambiguous range."""
    samples = packing.i.shape[1]
    length = padding << (samples - 1).bit_length()
    # Bin 0 holds the converter's own offset and its drift.
    numbers = np.arange(1, max(int(USABLE_SPAN * length / (2 if packing.q is None else 1)), 2))
    signed = numbers if rises else -numbers
    taper = np.hanning(samples + 2)[1:-1]
    # Referred to the middle sample, a target has one phase in all its bins (Antolinos and Grajal 2023, eq. 27).
    rotation = np.exp(1j * np.pi * signed * (samples - 1) / length)
    return RangeFft((taper / taper.sum()).astype(np.float32), length, signed % length, rotation), numbers / length


def _swap_iq(packing: Packing) -> Packing:
    """Swap I and Q, so that a phase that falls with range rises with it."""
    assert packing.q is not None
    return Packing(packing.q, packing.i)


def _baseband_bins(radar: Uwb, packing: Packing) -> Ranging:
    bins = packing.i.shape[1]
    identity = RangeFilter(np.ones(1), 1, np.ones(bins))
    return Ranging(_swap_iq(packing), identity, radar._ranges_m(bins), radar.carrier_hz)


def _downconverted(radar: Uwb, packing: Packing, padding: int) -> Ranging:
    """Design the digital down-conversion of an impulse radar's real RF samples to complex range bins."""
    samples = packing.i.shape[1]
    if radar.bin_numbers:
        raise InputError("bin_numbers is for range profiles, but these samples are real. Give both I and Q.")
    cycles_per_sample = 2 * radar.bin_length_m * radar.carrier_hz / LIGHT_SPEED_M_PER_S
    if cycles_per_sample >= 0.5:
        raise InputError(
            f"Real samples {radar.bin_length_m:g} m apart are too far apart to be RF samples of a "
            f"{radar.carrier_hz / 1e9:g} GHz carrier. If they are range profiles, give both I and Q."
        )
    step = round(_RF_CYCLES_PER_BIN / cycles_per_sample)
    if samples <= 2 * step:
        raise InputError(f"{samples} RF samples are too few to find the carrier in; it takes {2 * step + 1}.")
    carrier = np.exp(2j * np.pi * cycles_per_sample * np.arange(samples))
    stride = max(step // padding, 1)
    firsts = np.arange(0, samples - 2 * step, stride)
    mixer = RangeFilter(low_pass(0.5 / step, step) * carrier[: 2 * step + 1], stride, carrier[firsts])
    return Ranging(packing, mixer, radar._ranges_m(samples)[firsts + step], radar.carrier_hz)
