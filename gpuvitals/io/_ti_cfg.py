"""The .cfg files of TI's mmWave SDK, versions 1 to 3."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from gpuvitals._errors import InputError
from gpuvitals._radar import Fmcw
from gpuvitals.io._text import read_description
from gpuvitals.io._ti_antennas import virtual_antennas

# How many arguments each command that matters takes. The shorter forms lack the leading sub-frame.
_ARGUMENTS = {
    "channelCfg": (3,),
    "adcCfg": (2,),
    "adcbufCfg": (4, 5),
    "profileCfg": (14,),
    "chirpCfg": (8,),
    "frameCfg": (7,),
    "lvdsStreamCfg": (3, 4),
    "bpmCfg": (3, 4),
    "dfeDataOutputMode": (1,),
}
_COMMANDS = {name.casefold(): name for name in _ARGUMENTS}
_FOUR_LANE_FAMILIES = ("12", "14", "22")

_Commands = dict[str, list[list[float]]]


@dataclass(frozen=True, kw_only=True)
class TiConfig:
    """What a TI radar was told to do, whichever kind of file recorded it."""

    name: str
    radar: Fmcw
    frames: int
    """0 where the radar ran until it was stopped."""
    loops: int
    chirps_per_loop: int
    receivers: int
    samples: int
    bits: int
    is_complex: bool
    has_image_band: bool
    q_first: bool
    lanes: int
    streams_samples: bool
    streams_extras: bool
    assumptions: tuple[str, ...]

    @property
    def channels(self) -> int:
        return self.chirps_per_loop * self.receivers

    @property
    def loop_samples(self) -> int:
        return self.channels * self.samples


def read_ti_cfg(path: Path) -> TiConfig:
    text = read_description(path)
    try:
        return _interpret(path.name, text, _commands(text))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _commands(text: str) -> _Commands:
    commands: _Commands = {}
    for number, line in enumerate(text.split("\n"), 1):
        first, *words = re.split(r"[%#]|//", line)[0].split() or [""]
        if first.casefold() == "flushcfg":
            commands.clear()
        if (name := _COMMANDS.get(first.casefold())) is None:
            continue
        values = [_number(word, name, number) for word in words]
        if len(values) not in _ARGUMENTS[name]:
            raise InputError(
                f"line {number}: {name} has {len(values)} values, not {_ARGUMENTS[name][-1]}. "
                "Correct the line; only the commands of mmWave SDK 1 to 3 are supported."
            )
        commands.setdefault(name, []).append(values)
    return commands


def _number(word: str, command: str, line: int) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line}: {command} has {word[:20]!r} where a number belongs. Write it like 57.14.")


def _whole(value: float, what: str, lowest: int, highest: int) -> int:
    if value != int(value) or not lowest <= value <= highest:
        raise InputError(f"{what} is {value:g}, but must be a whole number from {lowest} to {highest}.")
    return int(value)


def _interpret(name: str, text: str, commands: _Commands) -> TiConfig:
    last = {command: lines[-1] for command, lines in commands.items()}
    if last.get("dfeDataOutputMode", [1]) != [1]:
        raise InputError("advanced frames and continuous mode are not supported. Record with dfeDataOutputMode 1.")
    if missing := [c for c in ("channelCfg", "adcCfg", "profileCfg", "chirpCfg", "frameCfg") if c not in last]:
        raise InputError(f"there is no {' or '.join(missing)} line. Use the whole .cfg that was sent to the radar.")
    if last.get("bpmCfg", [0, 0, 0])[-3]:
        raise InputError("phase-coded transmitters (bpmCfg) are not supported. Record with one transmitter per chirp.")

    _, _, loops, frames, period_ms, trigger, _ = last["frameCfg"]
    if period_ms <= 0:
        raise InputError(f"the period in frameCfg is {period_ms:g}, but must be the milliseconds between frames.")
    profile, tx_masks = _loop(commands)
    _, start_ghz, _, adc_start_us, _, _, _, slope_mhz_per_us, _, samples, rate_ksps, *_ = profile
    rx_mask = _whole(last["channelCfg"][0], "the receiver mask in channelCfg", 1, 15)
    platform = re.search(r"platform\s*:\s*[a-z]*(\d\d)", text, re.IGNORECASE)
    family = platform[1] if platform else None
    antennas, on_antennas = virtual_antennas(family, f"{name}\n{text}", rx_mask, tx_masks)
    assumptions = [on_antennas]
    if trigger == 2:
        assumptions.append(f"The hardware trigger came every {period_ms:g} ms, the period in frameCfg.")
    if "adcbufCfg" not in last:
        assumptions.append(f"I comes before Q, on two lanes: {name} has no adcbufCfg line.")
    is_real, q_first, not_interleaved, _ = last.get("adcbufCfg", [0, 0, 1, 1])[-4:]
    header, data, software_data = last.get("lvdsStreamCfg", [0, 1, 0])[-3:]
    adc_format = _whole(last["adcCfg"][1], "the format in adcCfg", 0, 3)
    try:
        radar = Fmcw(
            frame_rate_hz=1e3 / period_ms,
            start_frequency_hz=start_ghz * 1e9 + slope_mhz_per_us * adc_start_us * 1e6,
            slope_hz_per_s=slope_mhz_per_us * 1e12,
            sample_rate_hz=rate_ksps * 1e3,
            antennas=antennas,
        )
    except InputError:
        raise InputError(
            f"a start at {start_ghz:g} GHz, a slope of {slope_mhz_per_us:g} MHz/µs, {rate_ksps:g} ksps and a frame "
            f"every {period_ms:g} ms cannot be used. Check profileCfg and frameCfg, which take these units."
        ) from None
    return TiConfig(
        name=name,
        radar=radar,
        frames=_whole(frames, "the number of frames in frameCfg", 0, 2**31),
        loops=_whole(loops, "the number of loops in frameCfg", 1, 255),
        chirps_per_loop=len(tx_masks),
        receivers=rx_mask.bit_count(),
        samples=_whole(samples, "the number of samples in profileCfg", 2, 16384),
        bits=12 + 2 * _whole(last["adcCfg"][0], "the bits code in adcCfg", 0, 2),
        is_complex=adc_format in (1, 2) and not is_real,
        has_image_band=adc_format == 2,
        q_first=bool(_whole(q_first, "the I/Q order in adcbufCfg", 0, 1)),
        lanes=2 if not_interleaved and family not in _FOUR_LANE_FAMILIES else 4,
        streams_samples=data != 0,
        streams_extras=bool(header or software_data or data > 1),
        assumptions=tuple(assumptions),
    )


def _loop(commands: _Commands) -> tuple[list[float], list[int]]:
    """The profile that the chirps of one loop share, and the transmitter mask of each."""
    frame = commands["frameCfg"][-1]
    first = _whole(frame[0], "the first chirp in frameCfg", 0, 511)
    chirps = []
    for index in range(first, _whole(frame[1], "the last chirp in frameCfg", first, 511) + 1):
        definitions = [chirp for chirp in commands["chirpCfg"] if chirp[0] <= index <= chirp[1]]
        if not definitions:
            raise InputError(f"frameCfg uses chirp {index}, which no chirpCfg defines. Add its line.")
        chirps.append(definitions[-1])
    # The idle time is left out: it does not change what a chirp measures.
    if any(chirp[2] != chirps[0][2] or chirp[3] or chirp[4] or chirp[6] for chirp in chirps):
        raise InputError("chirps with offsets or several profiles are not supported. Record with one plain profile.")
    profiles = {profile[0]: profile for profile in commands["profileCfg"]}
    if chirps[0][2] not in profiles:
        raise InputError(f"chirpCfg uses profile {chirps[0][2]:g}, which no profileCfg defines. Add its line.")
    return profiles[chirps[0][2]], [_whole(chirp[7], "the transmitter mask in chirpCfg", 0, 7) for chirp in chirps]
