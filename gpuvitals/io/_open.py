"""Opening a path as a recording: choosing the reader, finding the radar's description and checking the result."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePath

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import listed
from gpuvitals.io._formats import FILE_FORMATS, FILE_FORMATS_BY_CONTENT, FOLDER_FORMATS, Reader
from gpuvitals.io.arrays._arrays import ArraySource
from gpuvitals.io.arrays._displacement import checked_displacement
from gpuvitals.io.arrays._swapped import apply_iq_order
from gpuvitals.io.description._disagreement import disagreement_warnings, is_calibrated
from gpuvitals.io.description._lookup import Description, read_description_file, toml_description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes, local_path, reading
from gpuvitals.io.files._limits import check_duration
from gpuvitals.io.files._storage_path import LocalPath, StoragePath, storage_path
from gpuvitals.io.store._reader import open_store


def open_recording(
    path: str | os.PathLike | StoragePath,
    radar: str | os.PathLike | Radar | None = None,
    options: Options | None = None,
) -> Recording:
    """Open a capture or a store. The radar is described by `radar`, else by the file, else by a file beside it."""
    location, reader = storage_path(path), None
    if isinstance(location, LocalPath):
        with reading(location.path):
            reader = _folder_reader(location.path) if location.path.is_dir() else _file_reader(location.path)
    elif PurePath(location.name).suffix.casefold() in FILE_FORMATS:
        raise InputError(
            f"{location} is a capture, and only stores open from a URL. Ingest it from a local copy first."
        )
    if radar is None:
        given = None
    elif isinstance(radar, Radar):
        given = Description(radar)
    else:
        is_file = isinstance(location, LocalPath) and location.path.is_file()
        given = read_description_file(local_path(radar), recording_name=location.name if is_file else "")
    options = options or {}
    if reader and isinstance(location, LocalPath):
        recording = reader(location.path, given, options)
    else:
        recording = open_store(location, given, options)
    recording = replace(recording, _path=location.address)
    if given and not given.ti and (own := _own_radar(location, reader or open_store, recording, options)):
        recording = replace(
            recording, warnings=(*recording.warnings, *disagreement_warnings(location.name, own, recording.radar))
        )
    return checked(location.name, recording, options)


def checked(name: str, recording: Recording, options: Options) -> Recording:
    """Apply the checks that every recording passes, whatever its format."""
    check_duration(name, recording.duration_s)
    antennas, channels = recording.radar.antennas, recording.shape[2]
    if antennas is not None and len(antennas) != channels:
        raise InputError(
            f"The description places {len(antennas)} antennas, but the number of channels in {name} is "
            f"{channels}. Give one position for each channel or none, and check the order of the axes."
        )
    if isinstance(recording._source, ArraySource):
        # An array that cannot be unpacked is refused now, not in the middle of a run.
        recording._source.read(0, 1)
        recording = checked_displacement(name, apply_iq_order(recording, options))
    return recording


def check_inputs(inputs: Sequence[object], *, is_described: bool) -> None:
    """Refuse an input that is neither a path nor an open recording.

    `is_described` says that a radar or reading options were given. They apply only to paths, so there must be one.
    """
    for one in inputs:
        if not isinstance(one, Recording | str | os.PathLike):
            raise InputError(
                f"A recording must be a path, or come from gpuvitals.open or from_array, not be a {type(one).__name__}."
            )
    if is_described and inputs and all(isinstance(one, Recording) for one in inputs):
        raise InputError("The recording is open already. Give radar and read to gpuvitals.open, or give a path here.")


def _own_radar(location: StoragePath, reader: Reader, recording: Recording, options: Options) -> Radar | None:
    """Return the radar that the recording would have without the description that was given, if there is one."""
    with suppress(InputError):
        if not isinstance(location, LocalPath):
            return open_store(location, None, options).radar
        if not isinstance(recording._source, ArraySource):
            return reader(location.path, None, options).radar
        # A radar.toml may lie beside any number of arrays, so only a calibration is expected to agree with it.
        if is_calibrated(recording.radar) and (beside := toml_description(location.path, None)) and beside.has_rate:
            return beside.radar
    return None


def _file_reader(path: Path) -> Reader:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or device, not a file. Save the recording to a file first.")
    if not first_bytes(path, 1):
        raise InputError(f"{path.name} is empty: nothing was recorded, or the copy failed. Record or copy it again.")
    suffix = path.suffix.casefold()
    if suffix in (".cfg", ".toml"):
        raise InputError(f"{path.name} describes a radar but holds no samples. Name the recording that goes with it.")
    if suffix not in FILE_FORMATS:
        raise InputError(
            f"{path.name} is not of a supported format. These open: {listed(FILE_FORMATS)} and stores (.zarr). "
            "Save other data as an .npy array, with a radar.toml."
        )
    return next((reader for matches, reader in FILE_FORMATS_BY_CONTENT if matches(path)), FILE_FORMATS[suffix])


def _folder_reader(path: Path) -> Reader:
    for matches, reader in FOLDER_FORMATS:
        if matches(path):
            return reader
    inside = sorted(file.name for file in path.iterdir() if file.suffix.casefold() in (*FILE_FORMATS, ".zarr"))
    advice = f"Name one recording in it: {listed(inside, 5)}." if inside else "Name a recording's file, or a store."
    raise InputError(f"{path} is a folder, not a recording. {advice}")
