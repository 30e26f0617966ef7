"""Reader for the Lua scripts that configure a radar through mmWave Studio."""

import math
from dataclasses import replace
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import naming
from gpuvitals.io.text._decoding import read_description
from gpuvitals.io.ti.config._commands import FAMILY_LANES, Commands, TiConfig, chip_family, interpret
from gpuvitals.io.ti.config._lua import Call, lua_calls

_INSTEAD = "name the capture's LogFile.txt or .mmwave.json with --radar"
# Each function maps to its possible numbers of arguments, and to how many of the first say what it defines.
_NEEDED = {
    "ar1.ChanNAdcConfig": ((10,), 0),
    "ar1.ProfileConfig": ((18,), 1),
    "ar1.ChirpConfig": ((10,), 2),
    "ar1.FrameConfig": ((7, 8), 0),
}
_CHIP, _CARD, _LANES, _PATH = (
    f"ar1.{name}" for name in ("SelectChipVersion", "CaptureCardConfig_Mode", "LVDSLaneConfig", "DataPathConfig")
)
_START, _ADVANCED = "ar1.StartFrame", "ar1.AdvanceFrameConfig"


def read_studio_lua(path: Path) -> TiConfig:
    text = read_description(path)
    with naming(path.name):
        calls = _calls_in_force(text)
        if any(call.name == _ADVANCED for call in calls):
            raise InputError("advanced frames are not supported. Record plain frames, with ar1.FrameConfig.")
        lines = {name: [_numbers(call) for call in calls if call.name == name] for name in _NEEDED}
        if missing := [name for name in _NEEDED if not lines[name]]:
            raise InputError(f"it does not call {' or '.join(missing)}. Use the script that does, or {_INSTEAD}.")
        optional = {call.name: call.arguments for call in calls}
        chip = str([*optional.get(_CHIP, []), ""][0])
        family = chip_family(chip)
        # The card's mode decides how the file is laid out, even where the script enables other lanes on the chip.
        lanes = (
            {(1,): 4, (2,): 2}.get(tuple(optional.get(_CARD, [])[1:2]))  # type: ignore[arg-type]
            or FAMILY_LANES.get(family or "")
            or {2: 2, 4: 4}.get(optional.get(_LANES, [])[1:5].count(1))
        )
        commands = _commands(lines, lanes or 2)
        match optional.get(_PATH):
            case [_, float(first), float(second)] if math.isfinite(first + second):
                # The bits above these six hold the sizes of other data.
                commands["lvdsStreamCfg"] = [[0, first % 64, second % 64]]
        config = interpret(path.name, commands, family, chip)
    if lanes is None:
        assumption = f"The samples came on two lanes: {path.name} does not settle their number."
        config = replace(config, assumptions=(*config.assumptions, assumption))
    if optional.get(_LANES, [])[:1] == [1]:
        return replace(config, warnings=(f"{path.name} sends the receivers in falling order, so angles may be wrong.",))
    return config


def _calls_in_force(text: str) -> list[Call]:
    """Return the last call for each setting. An optional setting is left out if the script leaves it open."""
    candidates: dict[tuple[object, ...], list[Call]] = {}
    has_started = False
    for call in lua_calls(text, {*_NEEDED, _CHIP, _CARD, _LANES, _PATH, _START, _ADVANCED}):
        has_started |= call.name == _START
        key = (call.name, *call.arguments[: _NEEDED.get(call.name, ((), 0))[1]])
        earlier = candidates.pop(key, [])
        # After a start, a new value belongs to another capture, and nothing says which of them this one is.
        replaces = call.is_certain and not has_started
        rivals = [c for c in earlier if c.arguments != call.arguments and (c.is_in_function or not replaces)]
        candidates[key] = [*rivals[:1], call]
    for first, *others in candidates.values():
        if others and first.name in _NEEDED:
            raise InputError(
                f"lines {first.line} and {others[0].line} give {first.name} different values, and the script does not "
                f"show which made the capture. Keep only the one that did, or {_INSTEAD}."
            )
    return [calls[0] for calls in candidates.values() if len(calls) == 1 or calls[0].name == _ADVANCED]


def _numbers(call: Call) -> list[float]:
    counts = _NEEDED[call.name][0]
    if len(call.arguments) not in counts:
        raise InputError(
            f"line {call.line}: {call.name} has {len(call.arguments)} arguments, not {counts[-1]} as for the chips "
            f"with up to three transmitters. Correct the line, or {_INSTEAD}."
        )
    numbers = []
    for place, value in enumerate(call.arguments, 1):
        if not isinstance(value, float) or not math.isfinite(value):
            raise InputError(
                f"line {call.line}: argument {place} of {call.name} is not known without running the script. "
                f"Write its number there, or {_INSTEAD}."
            )
        numbers.append(value)
    return numbers


def _commands(lines: Commands, lanes: int) -> Commands:
    channels, frame = lines["ar1.ChanNAdcConfig"][0], lines["ar1.FrameConfig"][0]
    first, last, frames, loops, period_ms = frame[:5]
    bits, adc_format, q_first = (value % 2**16 for value in channels[7:])
    return {
        "channelCfg": [[_mask(channels[3:7]), 0, 0]],
        "adcCfg": [[bits, adc_format]],
        "adcbufCfg": [[0, q_first, lanes == 2, 1]],
        # A profile has a back-off and a phase for each transmitter, where profileCfg packs each three into one number.
        "profileCfg": [[*p[:5], 0, p[8] + 1e3 * p[9] + 1e6 * p[10], *p[11:]] for p in lines["ar1.ProfileConfig"]],
        "chirpCfg": [[*chirp[:7], _mask(chirp[7:])] for chirp in lines["ar1.ChirpConfig"]],
        "frameCfg": [[first, last, loops, frames, period_ms, frame[-1], 0]],
    }


def _mask(switches: list[float]) -> int:
    # The bits above the lowest 16 of an argument hold the settings of a cascade.
    return sum(1 << bit for bit, value in enumerate(switches) if value % 2**16)
