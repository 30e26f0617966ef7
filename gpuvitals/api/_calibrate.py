"""Calibrating a radar on a reflector at a known range."""

import json
import logging
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpuvitals._errors import InputError
from gpuvitals._radar import Cw, Radar, Sfcw
from gpuvitals._recording import Recording
from gpuvitals._settings import Settings, in_range
from gpuvitals.io._arrays import ArraySource
from gpuvitals.io._description import array_description, read_description_file
from gpuvitals.io._files import local_path
from gpuvitals.io._new_files import refuse_existing, toml_lines, write_new
from gpuvitals.io._open import open_recording
from gpuvitals.io._options import checked_options
from gpuvitals.kernels._backends import load
from gpuvitals.signal._calibration import range_offset, step_response

_Path = str | os.PathLike[str]
_log = logging.getLogger("gpuvitals")


def calibrate(
    recording: _Path,
    *,
    range_m: float,
    out: _Path | None = None,
    empty: _Path | None = None,
    radar: _Path | None = None,
    read: Mapping[str, object] | None = None,
    min_range_m: float | None = None,
    max_range_m: float | None = None,
) -> dict[str, Any]:
    """The keys of a calibrated radar.toml, from the file of one still reflector at `range_m`. `out` saves them.

    FMCW and UWB radars get `range_offset_m`, from the strongest echo that appears within the two limits. SFCW radars
    get each step's gain and phase. `empty` is a recording of the same room without the reflector, and is subtracted.
    """
    range_m = in_range("The reflector's range", range_m, 0, 1e3, "m")
    nearest_m = max(range_m / 2, Settings.min_range_m) if min_range_m is None else min_range_m
    nearest_m = in_range("The least range", nearest_m, 0, math.inf, "m")
    farthest_m = math.inf if max_range_m is None else max_range_m
    farthest_m = in_range("The greatest range", farthest_m, nearest_m, math.inf, "m")
    file = None if out is None else local_path(out)
    if file is not None:
        if file.suffix.casefold() != ".toml":
            raise InputError(f"The calibrated description is a .toml file, and {file.name} is not named as one.")
        refuse_existing([file])
    reflector, room = _opened(recording, empty, radar, read)

    calibrated: Radar
    if isinstance(reflector.radar, Cw):
        raise InputError(f"{reflector.name} comes from a CW radar, which measures no range and needs no calibration.")
    if isinstance(reflector.radar, Sfcw):
        if min_range_m is not None or max_range_m is not None:
            raise InputError(
                "An SFCW radar is calibrated on all that it sees, so range limits do not apply. Use --empty."
            )
        calibrated, warnings = step_response(reflector, room, range_m)
    else:
        calibrated, warnings = range_offset(reflector, room, load("reference"), range_m, (nearest_m, farthest_m))
    for warning in (*reflector.warnings, *warnings):
        _log.warning("warning: %s", warning)

    keys, table = calibrated._describe(), _file_table(reflector, radar)
    if file is not None:
        write_new({file: (toml_lines(keys) + ("\n[file]\n" + toml_lines(table) if table else "")).encode()})
    return json.loads(json.dumps(keys | ({"file": table} if table else {})))


def _opened(
    recording: _Path, empty: _Path | None, radar: _Path | None, read: Mapping[str, object] | None
) -> tuple[Recording, Recording | None]:
    if isinstance(recording, Recording) or isinstance(empty, Recording):
        raise InputError("calibrate describes files, so it takes their paths. Give the path that was opened.")
    reflector = open_recording(recording, radar, checked_options(read))
    if empty is None:
        return reflector, None
    room = open_recording(empty, radar, checked_options(read))
    if len({(one.radar.kind, one.shape[2:], one._is_complex) for one in (reflector, room)}) > 1:
        raise InputError(
            f"{room.name} and {reflector.name} differ in their kind of radar, channels or samples. "
            "Record the empty room with the same settings."
        )
    return reflector, room


def _file_table(recording: Recording, radar: _Path | None) -> dict[str, Any]:
    """Where a plain array file keeps its samples. The new description must say so too."""
    if not isinstance(recording._source, ArraySource):
        return {}
    given = None if radar is None else read_description_file(local_path(radar))
    table = array_description(Path(recording._path), given, "samples").table
    return {key: value for key, value in asdict(table).items() if value is not None} if table else {}
