"""Selection among the sessions, sensors and subsweeps of an Acconeer recording.

The user's option decides if there is one. Otherwise a default is chosen, and a warning says what was left out.
"""

import json
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from gpuvitals.core._wording import listed
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.vendors._shared import requested_label

# These limits are judgements: far above what real files hold, but a damaged file cannot exhaust time or memory.
_MAX_MEMBERS = 10_000
_MAX_SUBSWEEPS = 64
_MAX_TEXT_BYTES = 1 << 20


class Sensor(NamedTuple):
    label: str
    entry: Any
    config: dict[str, Any]


class Subsweep(NamedTuple):
    """A section of a sweep with its own range settings. `start` and `step` are in units of base_step_length_m."""

    label: str
    start: int
    step: int
    span: range
    """The indices of the subsweep's points within a stored sweep."""


def stored_text(dataset: Any, max_bytes: int = _MAX_TEXT_BYTES) -> str:
    if dataset.shape != () or dataset.dtype.itemsize > max_bytes or len(value := dataset[()]) > max_bytes:
        raise ValueError(f"{dataset.name} is not a text of up to {max_bytes:,} bytes")
    return str(value.decode(errors="replace"))


def stored_json(dataset: Any) -> Any:
    return json.loads(stored_text(dataset))


def per_frame(result: Any, key: str) -> np.ndarray:
    if result[key].shape != result["frame"].shape[:1] or result[key].dtype.kind not in "biu":
        raise ValueError(f"{key} is not one whole number for each frame")
    return np.asarray(result[key][()])


def choose_session(name: str, file: Any, options: Options, warnings: list[str]) -> tuple[Any, bool]:
    """Return a session, by default the one with the most frames, and whether it is the first in the file."""
    sessions = _numbered(file["sessions"], "session") if "sessions" in file else {"0": file["session"]}
    label = requested_label(name, options, "session", sessions)
    if label is None:
        label = max(sessions, key=lambda one: _frame_count(sessions[one]))
        if len(sessions) > 1:
            warnings.append(
                f"Of {len(sessions):,} sessions, only number {label}, with the most frames, is read. "
                "Choose another with --read session=N."
            )
    return sessions[label], label == next(iter(sessions))


def choose_sensors(name: str, session: Any, setup: Any, options: Options, warnings: list[str]) -> list[Sensor]:
    """Return the sensors to read, by default the largest set that shares one configuration.

    A sensor that is in several groups is labelled ID:GROUP.
    """
    entries = [(group, _sensor_id(entry), entry) for group, entry in _entries(session)]
    uses = Counter(number for _, number, _ in entries)
    sensors = [
        Sensor(number if uses[number] == 1 else f"{number}:{group}", entry, setup["groups"][int(group)][number])
        for group, number, entry in entries
    ]
    labels = [sensor.label for sensor in sensors]
    if (label := requested_label(name, options, "sensor", labels)) is not None:
        return [sensors[labels.index(label)]]
    by_config: dict[str, list[Sensor]] = {}
    for sensor in sensors:
        key = json.dumps([sensor.config, sensor.entry["result/frame"].shape[1:]], sort_keys=True)
        by_config.setdefault(key, []).append(sensor)
    best = max(by_config.values(), key=len)
    if len(best) < len(sensors):
        warnings.append(
            f"Sensors {listed(labels)} differ in configuration, so only {listed(sensor.label for sensor in best)} "
            "can be read at once. Choose another with --read sensor=N."
        )
    return best


def choose_subsweeps(name: str, config: Any, metadata: Any, points: int, options: Options) -> list[Subsweep]:
    """Return the subsweeps to read: by default all that measure the room."""
    settings = config["subsweeps"]
    if not 0 < len(settings) <= _MAX_SUBSWEEPS:
        raise ValueError(f"{len(settings):,} subsweeps, where 1 to {_MAX_SUBSWEEPS} are possible")
    lengths = metadata.get("subsweep_data_length") or [one.get("num_points", points) for one in settings]
    offsets = metadata.get("subsweep_data_offset") or [sum(lengths[:number]) for number in range(len(settings))]
    subsweeps = [
        Subsweep(str(number), int(one["start_point"]), int(one["step_length"]), range(offset, offset + length))
        for number, (one, offset, length) in enumerate(zip(settings, offsets, lengths, strict=True))
    ]
    spans = [one.span for one in subsweeps]
    if not all(0 <= span.start < span.stop <= points for span in spans) or sum(map(len, spans)) > points:
        raise ValueError(f"its subsweeps do not fit its sweeps of {points:,} points")
    if min(one.step for one in subsweeps) < 1:
        raise ValueError("a step length is not positive")
    if (label := requested_label(name, options, "subsweep", [one.label for one in subsweeps])) is not None:
        return [subsweeps[int(label)]]

    # With the loopback on or the transmitter off, a subsweep measures the sensor itself.
    measuring = [
        subsweep
        for subsweep, one in zip(subsweeps, settings, strict=True)
        if one.get("enable_tx", True) and not one.get("enable_loopback")
    ]
    return measuring or subsweeps


def points_by_range(subsweeps: list[Subsweep]) -> dict[int, int]:
    """Map each range that was measured, nearest first and in base steps, to its point's index within a sweep.

    Of two subsweeps that measure the same range, the earlier one is used.
    """
    points = {one.start + k * one.step: point for one in reversed(subsweeps) for k, point in enumerate(one.span)}
    return dict(sorted(points.items()))


def _numbered(group: Any, prefix: str) -> dict[str, Any]:
    if len(group) > _MAX_MEMBERS:
        raise ValueError(f"{group.name} has more than {_MAX_MEMBERS:,} members")
    numbers = [found[1] for name in group if (found := re.fullmatch(rf"{prefix}_(\d+)", name))]
    return {number: group[f"{prefix}_{number}"] for number in sorted(numbers, key=int)}


def _entries(session: Any) -> list[tuple[str, Any]]:
    groups = _numbered(session, "group")
    return [(number, entry) for number, group in groups.items() for entry in _numbered(group, "entry").values()]


def _frame_count(session: Any) -> int:
    return max((len(entry.get("result/frame", ())) for _, entry in _entries(session)), default=0)


def _sensor_id(entry: Any) -> str:
    if entry["sensor_id"].shape != () or entry["sensor_id"].dtype.kind not in "iu":
        raise ValueError("sensor_id is not a number")
    return str(entry["sensor_id"][()])
