"""The public function `calibrate`, which measures a radar's own delay and response on a reflector."""

import math
from collections.abc import Mapping
from typing import Any

from gpuvitals.api._shared import AnyPath, log_warnings, open_inputs
from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw, Displacement, Radar, Sfcw
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import Settings, in_range
from gpuvitals.dsp._reflector_calibration import range_offset, step_response
from gpuvitals.io.description._calibration_file import CalibrationFile, calibration_keys
from gpuvitals.kernels._backends import load


def calibrate(
    recording: Recording | AnyPath,
    *,
    range_m: float,
    radar: AnyPath | None = None,
    read: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    empty: Recording | AnyPath | None = None,
    min_range_m: float | None = None,
    max_range_m: float | None = None,
) -> dict[str, Any]:
    """Calibrate a radar from a recording of one still reflector, such as a metal plate, at a known range.

    An FMCW or UWB radar gets `range_offset_m`, from the strongest echo within the range limits. An SFCW radar gets the
    gain and phase of each frequency step. Use the saved file as `radar` for recordings made with the same settings.

    Parameters
    ----------
    recording : Recording, str or path
        The recording of the reflector. One frame is enough, and at most the first 2,000 are used.
    range_m : float
        The true range of the reflector, from 0 to 1,000 metres. Give 0 for a cable from transmitter to receiver.
    radar : str or path, default None
        The file that describes the radar, as for `open`. It cannot go with a recording that is already open.
    read : dict, default None
        Reading options, as for `open`. They cannot go with a recording that is already open.
    out : str or path, default None
        A .toml file for the calibrated description. Only an earlier calibration that nobody has edited is replaced.
        With None, nothing is written.
    empty : Recording, str or path, default None
        A recording of the same room without the reflector, which is subtracted.
    min_range_m : float, default None
        The nearest range at which the echo may appear before calibration, in metres. None means half of `range_m`,
        but at least 0.15 m. An SFCW radar takes no range limits.
    max_range_m : float, default None
        The farthest range at which the echo may appear before calibration, in metres. None sets no limit.

    Returns
    -------
    dict
        The keys of the calibrated radar.toml: the whole description, with `range_offset_m`, or with `step_gains` and
        `step_phases_rad`. An offset of exactly 0 is left out.

    Raises
    ------
    InputError
        If the radar is CW, if no echo stands out, if the two recordings differ in their settings, if a parameter is not
        valid, or if `out` cannot be written or replaced.

    Examples
    --------
    A reflector that is really 1.3 m away appears at 1.5 m:

    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> plate = simulate.Person(range_m=1.5, breathing_mm=0, heart_mm=0)
    >>> truth = simulate.write(simulate.Scene(people=[plate], duration_s=1, clutter=False), "plate/capture.bin")
    >>> keys = gpuvitals.calibrate("plate/capture.bin", range_m=1.3, out="calibrated.toml")
    >>> round(keys["range_offset_m"], 1)
    0.2
    """
    range_m = in_range("The reflector's range", range_m, 0, 1e3, "m")
    nearest_m = max(range_m / 2, Settings.min_range_m) if min_range_m is None else min_range_m
    nearest_m = in_range("The least range", nearest_m, 0, math.inf, "m")
    farthest_m = math.inf if max_range_m is None else max_range_m
    farthest_m = in_range("The greatest range", farthest_m, nearest_m, math.inf, "m")
    file = None if out is None else CalibrationFile(out)
    reflector, *others = open_inputs(recording, *([] if empty is None else [empty]), radar=radar, read=read)
    empty_room = others[0] if others else None
    if empty_room and len({(one.radar.kind, one.shape[2:], one._is_complex) for one in (reflector, empty_room)}) > 1:
        raise InputError(
            f"{empty_room.name} and {reflector.name} differ in their kind of radar, channels or samples. "
            "Record the empty room with the same settings."
        )

    calibrated: Radar
    if isinstance(reflector.radar, Cw | Displacement):
        raise InputError(f"{reflector.name} comes from a radar that measures no range, and needs no calibration.")
    if isinstance(reflector.radar, Sfcw):
        if min_range_m is not None or max_range_m is not None:
            raise InputError(
                "An SFCW radar is calibrated on all that it sees, so range limits do not apply. Use --empty."
            )
        calibrated, warnings = step_response(reflector, empty_room, range_m)
    else:
        calibrated, warnings = range_offset(reflector, empty_room, load("reference"), range_m, (nearest_m, farthest_m))
    log_warnings(dict.fromkeys([*reflector.warnings, *(empty_room.warnings if empty_room else ()), *warnings]))

    keys = calibration_keys(calibrated, reflector._source)
    if file:
        file.write(keys)
    return keys
