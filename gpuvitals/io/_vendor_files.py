"""What the readers of vendors' recordings share."""

from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from gpuvitals._errors import InputError
from gpuvitals.io._description import Description, read_description_file
from gpuvitals.io._files import reading
from gpuvitals.io._options import Options
from gpuvitals.io._wording import listed

MOST_FRAMES = 20_000_000
MOST_SAMPLES_PER_FRAME = 1 << 22
UNKNOWN_DIRECTION = "Phase falls as a target moves away. If not, displacement is mirrored; rates are the same."

_LAST_UNIX_S = 2**32
_ZONE_STEP_S = 900
_WIDEST_ZONE_S = 14 * 3600


def check_size(name: str, frames: int, samples_per_frame: int) -> None:
    if frames == 0 or samples_per_frame == 0:
        raise InputError(f"{name} holds no frames. Record or copy it again.")
    if frames > MOST_FRAMES or samples_per_frame > MOST_SAMPLES_PER_FRAME:
        raise InputError(
            f"{name} claims {frames:,} frames of {samples_per_frame:,} samples, and the limits are {MOST_FRAMES:,} "
            f"and {MOST_SAMPLES_PER_FRAME:,}. If it is damaged, copy it again; if not, record in shorter parts."
        )


def contents(folder: Path) -> list[Path]:
    """Without hidden files, and empty where the folder may not be listed."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        return []


def stamp(path: Path) -> tuple[int, int]:
    """A folder's own time does not change with its files, so a source's repr has to carry theirs."""
    with reading(path):
        status = path.stat()
    return status.st_size, status.st_mtime_ns


def radar_toml_in(folder: Path) -> Description | None:
    files = [path for path in contents(folder) if path.name.casefold() == "radar.toml"]
    return read_description_file(files[0]) if files else None


def chosen(name: str, options: Options, key: str, labels: Collection[str]) -> str | None:
    """The label that the option names, or None without the option."""
    if key not in options:
        return None
    for label in labels:
        if label.casefold().lstrip("0") == options[key].casefold().lstrip("0"):
            return label
    raise InputError(f"{name} has no {key} {options[key]!r}. Choose from: {listed(labels)}.")


def written_time(text: object) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if isinstance(text, str) else None
    except ValueError:
        return None


def local_time(unix_s: float, wall_clock: datetime | None) -> datetime | None:
    """In the zone that a wall clock read at about that moment reveals, else in UTC."""
    if not 0 < unix_s < _LAST_UNIX_S:
        return wall_clock
    moment = datetime.fromtimestamp(unix_s, UTC)
    if wall_clock is None:
        return moment
    ahead_s = (wall_clock.replace(tzinfo=UTC) - moment).total_seconds()
    zone_s = round(ahead_s / _ZONE_STEP_S) * _ZONE_STEP_S
    is_a_zone = abs(zone_s) <= _WIDEST_ZONE_S and abs(ahead_s - zone_s) < 60
    return moment.astimezone(wall_clock.tzinfo or (timezone(timedelta(seconds=zone_s)) if is_a_zone else UTC))
