"""The configuration of a TI radar, and how it follows from the commands of a .cfg."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Fmcw
from gpuvitals.io.ti.config._antennas import implied_placement, unknown_placement

Commands = dict[str, list[list[float]]]
"""The name of each command maps to the arguments of every line that gives it, in the order of the file."""

# Each chip family sends its samples over a fixed number of LVDS lanes.
FAMILY_LANES = {"12": 4, "14": 4, "22": 4, "16": 2, "18": 2, "64": 2, "68": 2}
# These limits are judgements: far above usual configurations, but a mistyped number cannot exhaust the memory.
_MAX_LOOP_SAMPLES = 1 << 22
_MAX_FRAME_BYTES = 1 << 30
# These arguments of profileCfg decide what a chirp measures. The others set pauses, powers, phases and filters.
_MEASURING_ARGUMENTS = {1: "start frequency", 3: "ADC start time", 7: "slope", 9: "samples", 10: "sample rate"}


@dataclass(frozen=True, kw_only=True)
class TiConfig:
    """The settings of a TI radar that determine the layout and the meaning of its samples."""

    name: str
    radar: Fmcw
    frames: int
    """The number of frames, or 0 if the radar ran until it was stopped."""
    loops: int
    chirps_per_loop: int
    receivers: int
    samples: int
    rx_mask: int
    tx_masks: tuple[int, ...]
    bits: int
    is_complex: bool
    has_image_band: bool
    """Whether the ADC format is complex 2x, in which the far half of the range axis is the image band."""
    q_first: bool
    lanes: int
    lanes_suit_chip: bool
    """Whether the lanes that chInterleave implies are those of the chip. It is true if the chip is unknown."""
    streams_samples: bool
    streams_other_data: bool
    antenna_assumption: str
    """The sentence in `assumptions` that is replaced when the user names a board."""
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    start_time: datetime | None = None
    streams_headers: bool = False
    """Whether the other data are only HSI headers, and the firmware's results under headers of their own."""
    is_rdif: bool = False
    """Whether the chip is an xWRL, which sends over its radar data interface (RDIF) in place of the usual lanes."""
    inverted_rx_mask: int = 0
    """The receivers whose phase the board turns by 180 degrees."""

    @property
    def channels(self) -> int:
        return self.chirps_per_loop * self.receivers

    @property
    def loop_samples(self) -> int:
        """The number of samples stored for a loop. Four lanes also store the receivers that are off."""
        return self.chirps_per_loop * (4 if self.lanes == 4 else self.receivers) * self.samples

    @property
    def sample_bytes(self) -> int:
        return 4 if self.is_complex else 2

    @property
    def loop_bytes(self) -> int:
        return self.loop_samples * self.sample_bytes

    @property
    def frame_bytes(self) -> int:
        return self.loops * self.loop_bytes


def chip_family(chip: str) -> str | None:
    """Return the two digits of the chip's family, such as "68" for IWR6843 or xWR68xx."""
    digits = re.match(r"[a-z]*(\d\d)", chip.strip(), re.IGNORECASE)
    return digits[1] if digits else None


def last_lines(commands: Commands, needed: Sequence[str]) -> dict[str, list[float]]:
    """Return the arguments of each command's last line. Raise InputError if one of the needed commands is missing."""
    if missing := [command for command in needed if command not in commands]:
        raise InputError(f"there is no {' or '.join(missing)} line. Use the whole .cfg that was sent to the radar.")
    return {command: lines[-1] for command, lines in commands.items()}


def interpret(
    name: str, commands: Commands, family: str | None, chip: str = "", text: str = "", *, is_rdif: bool = False
) -> TiConfig:
    """Check the commands and return their configuration. The chip's name and the file's text may name the board."""
    if commands.get("dfeDataOutputMode", [[1]])[-1] != [1]:
        raise InputError("advanced frames and continuous mode are not supported. Record with dfeDataOutputMode 1.")
    last = last_lines(commands, ("channelCfg", "adcCfg", "profileCfg", "chirpCfg", "frameCfg"))

    _, _, loops, frames, period_ms, trigger, _ = last["frameCfg"]
    if period_ms <= 0:
        raise InputError(f"the period in frameCfg is {period_ms:g}, but must be the milliseconds between frames.")
    profiles, tx_masks = _loop_chirps(commands)
    _, start_ghz, _, adc_start_us, _, _, _, slope_mhz_per_us, _, samples, rate_ksps, *_ = profiles[0]
    rx_mask = checked_int(last["channelCfg"][0], "the receiver mask in channelCfg", 1, 15)
    if is_rdif:
        placement = unknown_placement("they are not known for the boards of the xWRL chips.")
    elif any(profile[6] != profiles[0][6] for profile in profiles):
        placement = unknown_placement("the profiles shift the transmitters' phases differently.")
    else:
        placement = implied_placement(family, start_ghz < 70, f"{name} {chip}", text, rx_mask, tx_masks)
    assumptions = [placement.assumption]
    if trigger == 2:
        assumptions.append(f"The hardware trigger came every {period_ms:g} ms, the period in frameCfg.")
    has_two_lanes = FAMILY_LANES.get(family or "") != 4
    if "adcbufCfg" not in last:
        lanes_in_words = "two lanes" if has_two_lanes else "the chip's four lanes"
        assumptions.append(f"I comes before Q, on {lanes_in_words}: {name} has no adcbufCfg line.")
    is_real, q_first, not_interleaved, _ = last.get("adcbufCfg", [0, 0, has_two_lanes, 1])[-4:]
    is_real = checked_int(is_real, "the format in adcbufCfg", 0, 1)
    header, data, software_data = last.get("lvdsStreamCfg", [0, 1, 0])[-3:]
    adc_format = checked_int(last["adcCfg"][1], "the format in adcCfg", 0, 3)
    try:
        radar = Fmcw(
            frame_rate_hz=1e3 / period_ms,
            start_frequency_hz=start_ghz * 1e9 + slope_mhz_per_us * adc_start_us * 1e6,
            slope_hz_per_s=slope_mhz_per_us * 1e12,
            sample_rate_hz=rate_ksps * 1e3,
            antennas=placement.antennas,
        )
    except InputError:
        raise InputError(
            f"a start at {start_ghz:g} GHz, a slope of {slope_mhz_per_us:g} MHz/µs, {rate_ksps:g} ksps and a frame "
            f"every {period_ms:g} ms cannot be used. Check profileCfg and frameCfg, which take these units."
        ) from None
    lanes = 2 if checked_int(not_interleaved, "chInterleave in adcbufCfg", 0, 1) else 4
    config = TiConfig(
        name=name,
        radar=radar,
        frames=checked_int(frames, "the number of frames in frameCfg", 0, 2**31),
        loops=checked_int(loops, "the number of loops in frameCfg", 1, 65535 if is_rdif else 255),
        chirps_per_loop=len(tx_masks),
        receivers=rx_mask.bit_count(),
        rx_mask=rx_mask,
        tx_masks=tuple(tx_masks),
        samples=checked_int(samples, "the number of samples in profileCfg", 2, 16384),
        bits=12 + 2 * checked_int(last["adcCfg"][0], "the bits code in adcCfg", 0, 2),
        is_complex=adc_format in (1, 2) and not is_real,
        has_image_band=adc_format == 2,
        q_first=bool(checked_int(q_first, "the I/Q order in adcbufCfg", 0, 1)),
        lanes=lanes,
        lanes_suit_chip=FAMILY_LANES.get(family or "", lanes) == lanes,
        streams_samples=data != 0,
        streams_other_data=bool(header or software_data or data > 1),
        streams_headers=bool(header and data == 1),
        is_rdif=is_rdif,
        inverted_rx_mask=placement.inverted_rx_mask,
        antenna_assumption=placement.assumption,
        assumptions=tuple(assumptions),
    )
    if config.loop_samples > _MAX_LOOP_SAMPLES or config.frame_bytes > _MAX_FRAME_BYTES:
        raise InputError(
            f"a loop of {config.loop_samples:,} samples in a frame of {config.frame_bytes:,} bytes is past the limits "
            f"of {_MAX_LOOP_SAMPLES:,} and {_MAX_FRAME_BYTES:,}. Check the numbers of samples, chirps and loops."
        )
    return config


def _loop_chirps(commands: Commands) -> tuple[list[list[float]], list[int]]:
    """Return the profile and the transmitter mask of each chirp of a loop. The profiles all measure alike."""
    frame = commands["frameCfg"][-1]
    first = checked_int(frame[0], "the first chirp in frameCfg", 0, 511)
    chirps = []
    for index in range(first, checked_int(frame[1], "the last chirp in frameCfg", first, 511) + 1):
        definition = next((chirp for chirp in reversed(commands["chirpCfg"]) if chirp[0] <= index <= chirp[1]), None)
        if definition is None:
            raise InputError(f"frameCfg uses chirp {index}, which no chirpCfg defines. Add its line.")
        chirps.append(definition)
    # Argument 2 of chirpCfg is the profile, and 3, 4 and 6 are offsets of the start frequency, the slope and the ADC
    # start time. An offset of the idle time (5) is allowed, because it does not change what a chirp measures.
    if any(chirp[3] or chirp[4] or chirp[6] for chirp in chirps):
        raise InputError("chirps with offsets are not supported. Record with offsets of 0 in chirpCfg.")
    defined = {profile[0]: profile for profile in commands["profileCfg"]}
    if missing := [chirp[2] for chirp in chirps if chirp[2] not in defined]:
        raise InputError(f"chirpCfg uses profile {missing[0]:g}, which no profileCfg defines. Add its line.")
    profiles = [defined[chirp[2]] for chirp in chirps]
    if differing := [what for at, what in _MEASURING_ARGUMENTS.items() if len({p[at] for p in profiles}) > 1]:
        raise InputError(
            f"the profiles of a frame differ in their {' and '.join(differing)}, which is not supported. "
            "Record with one profile."
        )
    return profiles, [checked_int(chirp[7], "the transmitter mask in chirpCfg", 0, 15) for chirp in chirps]


def checked_int(value: float, what: str, lowest: int, highest: int) -> int:
    if not lowest <= value <= highest or value != int(value):
        raise InputError(f"{what} is {value:g}, but must be a whole number from {lowest} to {highest}.")
    return int(value)
