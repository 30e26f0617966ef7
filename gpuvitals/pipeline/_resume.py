"""Tells whether the results of an earlier run still hold, so that a rerun can skip the recording."""

import hashlib
import uuid

from gpuvitals.cluster._versions import code_digest
from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import Settings
from gpuvitals.io.files._storage_path import storage_path


def fingerprint_of(recording: Recording, settings: Settings) -> str:
    """Hash everything that a result depends on. A file is known by its size and time, so that it need not be read."""
    # Nothing tells whether a caller's array has changed, so its results are never reused.
    if not recording._path:
        return uuid.uuid4().hex
    file = storage_path(recording._path)
    try:
        stamp = (file / "zarr.json" if recording._format.startswith("gpuvitals store") else file).stamp()
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from None
    described = recording._source, recording.radar, recording.warnings, recording.start_time, recording._start_s
    return hashlib.sha256(repr((stamp, *described, settings, code_digest())).encode()).hexdigest()
