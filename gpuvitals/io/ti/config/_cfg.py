"""Reader for the .cfg files of TI's mmWave SDK, versions 1 to 4, and of its low-power SDK."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import naming
from gpuvitals.io.text._decoding import read_description
from gpuvitals.io.ti.config._commands import Commands, TiConfig, chip_family, interpret
from gpuvitals.io.ti.config._low_power import LOW_POWER_ARGUMENT_COUNTS, from_low_power

# Only these commands are read. The longer channelCfg and frameCfg are SDK 4's, and the longer adcbufCfg and
# lvdsStreamCfg begin with a sub-frame.
_ARGUMENT_COUNTS = {
    "channelCfg": (3, 5),
    "adcCfg": (2,),
    "adcbufCfg": (4, 5),
    "profileCfg": (14,),
    "chirpCfg": (8,),
    "frameCfg": (7, 8),
    "lvdsStreamCfg": (3, 4),
    "dfeDataOutputMode": (1,),
}
_WITH_SUB_FRAME = ("adcbufCfg", "lvdsStreamCfg")
_ALL_SUB_FRAMES = -1
_AS_SENT = "Write the line as it was sent to the radar."


def read_ti_cfg(path: Path) -> TiConfig:
    text = read_description(path)
    platform = re.search(r"platform\s*:\s*(\w+)", text, re.IGNORECASE)
    chip = platform[1] if platform else ""
    with naming(path.name):
        if re.search(r"^[ \t]*chirp(Comn|Timing)Cfg", text, re.IGNORECASE | re.MULTILINE):
            return interpret(path.name, from_low_power(_commands(text, LOW_POWER_ARGUMENT_COUNTS)), None, is_rdif=True)
        return interpret(path.name, _with_plain_frame(_commands(text, _ARGUMENT_COUNTS)), chip_family(chip), chip, text)


def _commands(text: str, counts: Mapping[str, tuple[int, ...]]) -> Commands:
    names = {name.casefold(): name for name in counts}
    commands: Commands = {}
    for number, line in enumerate(text.split("\n"), 1):
        first, *words = re.split(r"[%#]|//", line)[0].split() or [""]
        if first.casefold() == "flushcfg":
            commands.clear()
        if (name := names.get(first.casefold())) is None:
            continue
        values = [_number(word, name, number) for word in words]
        allowed = counts[name][-1:] if name in _WITH_SUB_FRAME and values[:1] == [_ALL_SUB_FRAMES] else counts[name]
        if len(values) not in allowed:
            raise InputError(
                f"line {number}: {name} has {len(values)} values, not {' or '.join(map(str, allowed))}. {_AS_SENT}"
            )
        commands.setdefault(name, []).append(values)
    return commands


def _with_plain_frame(commands: Commands) -> Commands:
    """Drop the number of samples that SDK 4 puts before the period in frameCfg.

    A value too many or too few would pass for the other SDK's form with a wrong period, so each form is checked.
    """
    if "frameCfg" not in commands or "profileCfg" not in commands:
        return commands
    frame = commands["frameCfg"][-1]
    if len(frame) == 8 and (samples := frame.pop(4)) not in [profile[9] for profile in commands["profileCfg"]]:
        raise InputError(
            f"frameCfg has the 8 values of SDK 4, but the fifth is {samples:g} and not the number of samples in "
            f"profileCfg. {_AS_SENT}"
        )
    if frame[5] not in (0, 1, 2):
        raise InputError(f"the trigger in frameCfg is {frame[5]:g}, not 1 or 2, so a value may be missing. {_AS_SENT}")
    return commands


def _number(word: str, command: str, line: int) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line}: {command} has {word[:20]!r} where a number belongs. Write it like 57.14.")
