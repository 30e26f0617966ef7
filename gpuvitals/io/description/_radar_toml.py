"""Reading radar.toml, which describes a radar and says where a plain array file keeps its samples."""

import dataclasses
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import KINDS, Radar
from gpuvitals.core._settings import one_of
from gpuvitals.core._wording import listed, suggestion
from gpuvitals.io.text._decoding import read_description

AXES = ("frame", "chirp", "channel", "sample", "iq")
SAMPLE_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64", "complex64", "complex128")

TEMPLATE = """\
kind = "fmcw"             # or "sfcw", "uwb", "cw" or "displacement"; keep only the keys of that kind
frame_rate_hz = ?
start_frequency_hz = ?    # fmcw and sfcw: at the first sample, such as 60.4e9
slope_hz_per_s = ?        # fmcw: 60 MHz/us is 60e12
sample_rate_hz = ?        # fmcw
# step_hz = ?             # sfcw
# carrier_hz = ?          # uwb and cw
# bin_length_m = ?        # uwb
# first_range_m = ?       # uwb

[file]                    # optional
# variable = "data"
# axes = ["frame", "chirp", "channel", "sample"]
# i = "I"                 # a variable, or a column's name or number from 0
# q = "Q"
"""


@dataclass(frozen=True)
class FileTable:
    """The [file] table of radar.toml, which selects the variable or columns and names the axes."""

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    i: str | int | None = None
    q: str | int | None = None
    type: str | None = None
    """This and `shape` describe a file of bare samples, which has no header to do so."""
    shape: tuple[int, ...] | None = None


_FILE_KEYS = [field.name for field in dataclasses.fields(FileTable)]


def read_radar_toml(path: Path, *, needs_rate: bool = True) -> tuple[Radar, FileTable, bool]:
    """Return the radar, the [file] table, and whether frame_rate_hz is given.

    If the rate is neither given nor needed, the radar has a placeholder of 1 Hz.
    """
    text = read_description(path)
    try:
        return parsed_keys(tomllib.loads(text), needs_rate=needs_rate)
    except tomllib.TOMLDecodeError as error:
        line_match = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(line_match[1]) - 1] if line_match else text.rstrip().split("\n")[-1]
        raise InputError(
            f"{path.name} is not valid TOML: {error}: {line.strip()[:80]!r}. "
            'Write each key once, as kind = "cw" or carrier_hz = 24.1e9: straight quotes, a decimal point, no unit.'
        ) from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def parsed_keys(given: Mapping[str, Any], *, needs_rate: bool = True) -> tuple[Radar, FileTable, bool]:
    keys = casefolded_keys(given)
    table = _file_table(keys.pop("file", {}))
    return radar_from_keys(keys if needs_rate else {"frame_rate_hz": 1} | keys), table, "frame_rate_hz" in keys


def radar_from_keys(keys: Mapping[str, Any]) -> Radar:
    if "kind" not in keys:
        raise InputError(f'kind is missing. Add a line such as kind = "fmcw"; the kinds are {listed(KINDS)}.')
    kind = str(keys["kind"]).strip().casefold()
    if kind not in KINDS:
        raise InputError(f"kind = {keys['kind']!r} is not supported. Choose from: {listed(KINDS)}.")
    values = {key: value for key, value in keys.items() if key != "kind"}
    known = _keys_of(kind)
    for key in values:
        if key in known:
            continue
        if key in _FILE_KEYS:
            raise InputError(f"{key} belongs in the [file] table. Put a line [file] above it.")
        if any(key in _keys_of(other) for other in KINDS):
            raise InputError(f"{key} does not apply to kind {kind}, whose keys are {listed(known)}.")
        raise InputError(f"{key} is not a known key. {suggestion(key, [*known, 'file'])}")
    needed = (field.name for field in dataclasses.fields(KINDS[kind]) if field.default is dataclasses.MISSING)
    if missing := [key for key in needed if key not in values]:
        raise InputError(f"kind {kind} also needs {listed(missing)}. Add each as a line: {missing[0]} = NUMBER.")
    return KINDS[kind](**values)


def _keys_of(kind: str) -> list[str]:
    return [field.name for field in dataclasses.fields(KINDS[kind])]


def casefolded_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table with its keys in lower case, and without spaces around them."""
    folded = {str(key).strip().casefold(): value for key, value in table.items()}
    if len(folded) < len(table):
        raise InputError("a key is given twice, in different letter case. Keep one.")
    return folded


def _file_table(table: Any) -> FileTable:
    if not isinstance(table, dict):
        raise InputError(f"file must be a table: a line [file], then any of {listed(_FILE_KEYS)}.")
    table = casefolded_keys(table)
    for key, value in table.items():
        if key == "kind" or any(key in _keys_of(kind) for kind in KINDS):
            raise InputError(f"{key} is inside the [file] table. Move it above the line [file].")
        if key not in _FILE_KEYS:
            raise InputError(f"{key} is not a known key of [file]. {suggestion(key, _FILE_KEYS)}")
        if key == "variable" and not isinstance(value, str):
            raise InputError(f"variable must be a name in quotes, not {value!r}.")
        if key in ("i", "q") and not (isinstance(value, str) or (type(value) is int and value >= 0)):
            raise InputError(f"{key} must be a name in quotes or a column's number from 0, not {value!r}.")
    if "q" in table and "i" not in table:
        raise InputError("[file] has q but no i. Give both, or i alone for real samples.")
    if "q" in table and table["i"] == table["q"]:
        raise InputError(f"i and q are both {table['i']!r}. Name two different ones, or i alone for real samples.")
    if "type" in table:
        table["type"] = one_of("type", str(table["type"]).strip().casefold(), SAMPLE_TYPES)
    if "shape" in table:
        table["shape"] = _checked_shape(table["shape"])
    if "axes" in table:
        table["axes"] = checked_axes(table["axes"])
    return FileTable(**table)


def _checked_shape(value: Any) -> tuple[int, ...]:
    is_whole = isinstance(value, list | tuple) and all(type(n) is int and (n > 0 or n == -1) for n in value)
    if not is_whole or not 0 < len(value) <= len(AXES) or value.count(-1) > 1:
        raise InputError(f"shape must list lengths, with -1 for that of the frames, as in [-1, 4, 64], not {value!r}.")
    return tuple(value)


def checked_axes(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not all(isinstance(name, str) for name in value):
        raise InputError(f'axes must be a list of names, such as ["frame", "sample"], not {value!r}.')
    axes = tuple(name.strip().casefold() for name in value)
    for name in axes:
        if name not in AXES:
            raise InputError(f"{name} is not the name of an axis. {suggestion(name, AXES)}")
    if "frame" not in axes or len(set(axes)) < len(axes):
        raise InputError(f"axes must name frame, and no axis twice; it has {listed(axes) or 'none'}.")
    return axes
