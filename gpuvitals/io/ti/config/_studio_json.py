"""Reader for the .mmwave.json that mmWave Studio exports, and for the .setup.json that names its chip."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import naming
from gpuvitals.io.files._access import reading
from gpuvitals.io.text._decoding import read_description
from gpuvitals.io.ti.config._commands import Commands, TiConfig, chip_family, interpret

_EXPORT_AGAIN = "Export it again from mmWave Studio, or name a .cfg."
# The JSON keys are listed in the order of the .cfg command's arguments. A dash stands for an unused argument.
_PROFILE_KEYS = (
    "profileId startFreqConst_GHz - adcStartTimeConst_usec - - txPhaseShifter freqSlopeConst_MHz_usec - "
    "numAdcSamples digOutSampleRate - - -"
)
_CHIRP_KEYS = (
    "chirpStartIdx chirpEndIdx profileId startFreqVar_MHz freqSlopeVar_KHz_usec - adcStartTimeVar_usec txEnable"
)
_FRAME_KEYS = "chirpStartIdx chirpEndIdx numLoops numFrames framePeriodicity_msec triggerSelect -"
_DEFAULTS = {
    "-": 0,
    "startFreqVar_MHz": 0,
    "freqSlopeVar_KHz_usec": 0,
    "adcStartTimeVar_usec": 0,
    "txPhaseShifter": 0,
    "triggerSelect": 1,
    "transferFmtPkt0": 1,
    "transferFmtPkt1": 0,
}


def read_studio_json(path: Path) -> TiConfig:
    """Read the configuration. `path` may name either the .mmwave.json or the .setup.json."""
    stem = re.sub(r"(\.mmwave|\.setup)?\.json$", "", path.name, flags=re.IGNORECASE)
    document = _document(path)
    if "configUsed" in document:
        # Only the file's name is kept: its folder is on the recording computer, and holds a user's name.
        setup, used = document, PureWindowsPath(str(document["configUsed"])).name
        found = _sibling(path, f"{stem}.mmwave.json") or _sibling(path, used)
        if found is None:
            raise InputError(f"{path.name} names the chip but not its chirps. Put {stem}.mmwave.json beside it.")
        path, document = found, _document(found)
    else:
        found = _sibling(path, f"{stem}.setup.json")
        setup = _document(found) if found else {}
    chip = str(setup.get("mmWaveDevice", ""))
    with naming(path.name):
        devices = _member(document, "mmWaveDevices", list)
        if len(devices) != 1:
            raise InputError(f"it describes {len(devices)} chips, and cascades are not supported. Record with one.")
        config = interpret(path.name, _commands(devices[0]), chip_family(chip), chip)
    if _member(devices[0], "rfConfig").get("rlBpmChirps") and config.radar.antennas:
        warning = f"{path.name} lists phase codes, which are not undone, so angles may be wrong."
        return replace(config, warnings=(warning,))
    return config


def _commands(device: object) -> Commands:
    rf, capture = _member(device, "rfConfig"), _member(device, "rawDataCaptureConfig")
    if re.search("advanced|continuous", str(rf.get("waveformType")), re.IGNORECASE):
        raise InputError("advanced frames and continuous mode are not supported. Record plain frames.")
    first, second = _numbers(capture.get("rlDevDataPathCfg_t", {}), "transferFmtPkt0 transferFmtPkt1")
    profiles, chirps = _member(rf, "rlProfiles", list), _member(rf, "rlChirps", list)
    if not profiles or not chirps:
        raise InputError(f"it lists no profile or no chirp. {_EXPORT_AGAIN}")
    return {
        "channelCfg": [_numbers(_member(rf, "rlChanCfg_t"), "rxChannelEn - -")],
        "adcCfg": [_numbers(_member(_member(rf, "rlAdcOutCfg_t"), "fmt"), "b2AdcBits b2AdcOutFmt")],
        "adcbufCfg": [_numbers(_member(capture, "rlDevDataFmtCfg_t"), "- iqSwapSel chInterleave -")],
        "profileCfg": [_numbers(_member(one, "rlProfileCfg_t"), _PROFILE_KEYS) for one in profiles],
        "chirpCfg": [_numbers(_member(one, "rlChirpCfg_t"), _CHIRP_KEYS) for one in chirps],
        "frameCfg": [_numbers(_member(rf, "rlFrameCfg_t"), _FRAME_KEYS)],
        "lvdsStreamCfg": [[0, first, second]],
    }


def _document(path: Path) -> dict[str, Any]:
    text = read_description(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path.name} is not valid JSON{where}. {_EXPORT_AGAIN}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path.name} is not a configuration of mmWave Studio. {_EXPORT_AGAIN}")
    return document


def _sibling(path: Path, name: str) -> Path | None:
    with reading(path.parent):
        return min((file for file in path.parent.iterdir() if file.name.casefold() == name.casefold()), default=None)


def _member(parent: object, key: str, kind: type = dict) -> Any:
    if not isinstance(parent, dict) or not isinstance(parent.get(key), kind):
        raise InputError(f"it has no {key}, so it is not a whole configuration of mmWave Studio. {_EXPORT_AGAIN}")
    return parent[key]


def _numbers(parent: object, keys: str) -> list[float]:
    known = _DEFAULTS | (parent if isinstance(parent, dict) else {})
    return [_number(known.get(key), key) for key in keys.split()]


def _number(value: Any, key: str) -> float:
    try:
        number = float(int(value, 16) if str(value).lower().startswith("0x") else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{key} is missing or is not a number. {_EXPORT_AGAIN}")
    return number
