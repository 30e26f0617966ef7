"""From a path to a recording."""

import os
from dataclasses import replace
from pathlib import Path, PurePath

from gpuvitals._errors import InputError
from gpuvitals._radar import Radar
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import ArraySource
from gpuvitals.io._description import Description, read_description_file
from gpuvitals.io._files import first_bytes, local_path, reading
from gpuvitals.io._formats import FILE_FORMATS, FILE_MARKS, FOLDER_FORMATS, Reader
from gpuvitals.io._limits import check_duration
from gpuvitals.io._options import Options
from gpuvitals.io._place import LocalPlace, Place, place
from gpuvitals.io._store import open_store
from gpuvitals.io._swapped import with_iq_order
from gpuvitals.io._wording import listed


def open_recording(
    path: str | os.PathLike | Place, radar: str | os.PathLike | Radar | None = None, options: Options | None = None
) -> Recording:
    """Open a capture or a store. The radar is described by `radar`, else by the file, else by a file beside it."""
    where, reader = place(path), None
    if isinstance(where, LocalPlace):
        with reading(where.path):
            reader = _folder_reader(where.path) if where.path.is_dir() else _file_reader(where.path)
    elif PurePath(where.name).suffix.casefold() in FILE_FORMATS:
        raise InputError(f"{where} is a capture, and only stores open from a URL. Ingest it from a local copy first.")
    if radar is None:
        given = None
    elif isinstance(radar, Radar):
        given = Description(radar)
    else:
        is_file = isinstance(where, LocalPlace) and where.path.is_file()
        given = read_description_file(local_path(radar), of=where.name if is_file else "")
    options = options or {}
    if reader and isinstance(where, LocalPlace):
        recording = reader(where.path, given, options)
    else:
        recording = open_store(where, given, options)
    check_duration(where.name, recording.duration_s)
    antennas, channels = recording.radar.antennas, recording.shape[2]
    if antennas is not None and len(antennas) != channels:
        raise InputError(
            f"The description places {len(antennas)} antennas, but the number of channels in {where.name} is "
            f"{channels}. Give one position for each channel or none, and check the order of the axes."
        )
    if isinstance(recording._source, ArraySource):
        # An array that cannot be unpacked is refused now, not in the middle of a run.
        recording._source.read(0, 1)
        recording = with_iq_order(recording, options)
    return replace(recording, _path=where.address)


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
    return next((reader for matches, reader in FILE_MARKS if matches(path)), FILE_FORMATS[suffix])


def _folder_reader(path: Path) -> Reader:
    for matches, reader in FOLDER_FORMATS:
        if matches(path):
            return reader
    inside = sorted(file.name for file in path.iterdir() if file.suffix.casefold() in (*FILE_FORMATS, ".zarr"))
    way_out = f"Name one recording in it: {listed(inside, 5)}." if inside else "Name a recording's file, or a store."
    raise InputError(f"{path} is a folder, not a recording. {way_out}")
