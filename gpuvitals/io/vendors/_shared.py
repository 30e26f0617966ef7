"""Small functions and messages that several vendors' readers use."""

from collections.abc import Collection
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import listed
from gpuvitals.io.description._lookup import Description, read_description_file
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import list_folder

# This is the carrier frequency that Acconeer states for the A111 and the A121.
ACCONEER_CARRIER_HZ = 60.5e9
UNKNOWN_DIRECTION = "Phase falls as a target moves away. If not, displacement is mirrored; rates are the same."


def radar_toml_in(folder: Path) -> Description | None:
    files = [path for path in list_folder(folder) if path.name.casefold() == "radar.toml"]
    return read_description_file(files[0]) if files else None


def requested_label(name: str, options: Options, key: str, labels: Collection[str]) -> str | None:
    """Return the label that the option `key` names, ignoring case and leading zeros, or None if it is not set."""
    if key not in options:
        return None
    for label in labels:
        if label.casefold().lstrip("0") == options[key].casefold().lstrip("0"):
            return label
    raise InputError(f"{name} has no {key} {options[key]!r}. Choose from: {listed(labels)}.")
