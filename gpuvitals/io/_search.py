"""Searching a folder and its subfolders for recordings, and telling them from references, side files and results."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import listed
from gpuvitals.io._formats import FILE_FORMATS, FILE_FORMATS_BY_CONTENT, FOLDER_FORMATS, PLAIN_FORMATS
from gpuvitals.io.arrays._zarr_arrays import is_foreign_zarr, is_results
from gpuvitals.io.files._access import first_bytes, reading
from gpuvitals.io.files._storage_path import PARTIAL
from gpuvitals.io.output._results_folder import STORE
from gpuvitals.io.ti._parts import each_capture_once
from gpuvitals.io.ti._serial_file import is_serial_output
from gpuvitals.io.vendors._novelda_meta import META_FILE
from gpuvitals.io.vendors._novelda_records import named_kind, read_part

_log = logging.getLogger("gpuvitals")

_SIDE_FILE_WORDS = {
    *("reference", "references", "truth", "beats", "belt", "belts", "ecg", "ekg", "ppg", "pcg"),
    *("rates", "summary", "agreement", "pairs", "results", "logfile", "timestamp", "timestamps"),
}
"""A file with one of these words in its name is taken for a reference or side file."""
_NON_SAMPLE_HEADINGS = re.compile(
    rb"(^|[,;\t\"])\s*(path|heart_bpm|breathing_per_min|interval_ms|stop_s|cadence_per_min|movement_db)\s*($|[,;\t\"])",
    re.M,
)
"""These column headings mark a study table, a reference or a table of results."""


def is_one_recording(folder: Path) -> bool:
    return any(matches(folder) for matches, _ in FOLDER_FORMATS)


def search(folder: Path, radar: Path | None) -> list[Path]:
    """Return the recordings below a folder, and log the arrays that were skipped. `radar` is the given description."""
    skipped: list[Path] = []
    found = list(_search(folder, radar is not None and radar.suffix.casefold() == ".toml", skipped))
    if skipped:
        names = listed((path.relative_to(folder).as_posix() for path in skipped), 5)
        _log.info("Taken for references or side files: %s. To process one, name it or list it in a table.", names)
    return found


def _search(folder: Path, is_toml_given: bool, skipped: list[Path]) -> Iterator[Path]:
    """Yield the recordings, and add the arrays that are taken for references or side files to `skipped`."""
    with reading(folder):
        inside = sorted(path for path in folder.iterdir() if not path.name.startswith(".") and path.name != STORE)
    names = {path.name.casefold() for path in inside}
    has_toml = is_toml_given or "radar.toml" in names
    folders = [path for path in inside if path.is_dir() and PARTIAL not in path.name]
    recording_folders = [path for path in folders if is_one_recording(path)]
    files = each_capture_once(
        path
        for path in inside
        if not path.is_dir()
        and path.suffix.casefold() in FILE_FORMATS
        # A .dat or .mat file with a .hea file of the same name is a WFDB record, and not a radar's.
        and f"{path.stem.casefold()}.hea" not in names
    )
    plain = [path for path in files if _is_plain(path)]
    captures = [path for path in files if path not in plain and _may_be_a_capture(path)]
    stores = [path for path in recording_folders if not is_foreign_zarr(path)]
    tables = [path for path in plain if path.suffix.casefold() == ".csv"]
    arrays = [path for path in plain + recording_folders if path not in tables + stores and not is_results(path)]

    kept = [path for path in arrays if not _is_named_as_side_file(path) and (has_toml or not captures)]
    skipped += [path for path in arrays if path not in kept]
    # A capture and the store made from it are one recording.
    stems = {store.stem for store in stores}
    # CSV files are often references, so they count as recordings only where the folder has no capture or array.
    if has_toml and not captures + kept and (not stores or any(path.stem in stems for path in tables)):
        kept = [path for path in tables if not _is_named_as_side_file(path) and _may_hold_samples(path)]
    yield from sorted([path for path in captures + kept if path.stem not in stems] + stores)
    for subfolder in folders:
        if subfolder not in recording_folders and not (
            subfolder.is_symlink() and folder.resolve().is_relative_to(subfolder.resolve())
        ):
            yield from _search(subfolder, is_toml_given, skipped)


def _is_plain(file: Path) -> bool:
    """Return whether the file is of a general format, with nothing to show that a radar made it."""
    with suppress(InputError):
        if file.is_file() and any(matches(file) for matches, _ in FILE_FORMATS_BY_CONTENT):
            return False
    return file.suffix.casefold() in PLAIN_FORMATS


def _may_be_a_capture(file: Path) -> bool:
    """Return False for a .dat file that is neither Novelda's nor TI's. Programs of all kinds use that suffix."""
    if file.suffix.casefold() != ".dat" or named_kind(file):
        return True
    with suppress(InputError):
        return file.name != META_FILE and file.is_file() and (is_serial_output(file) or read_part(file).records > 0)
    return False


def _is_named_as_side_file(path: Path) -> bool:
    words = set(re.findall(r"[a-z]+", path.stem.casefold()))
    return bool(words & _SIDE_FILE_WORDS) and not words & {"radar", "capture", "iq"}


def _may_hold_samples(table: Path) -> bool:
    with suppress(InputError):
        head = first_bytes(table, 1 << 12) if table.is_file() else b""
        return not _NON_SAMPLE_HEADINGS.search(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").lower())
    return True
