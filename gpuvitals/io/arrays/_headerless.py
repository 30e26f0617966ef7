"""Reading a file of bare samples, whose type and shape only a radar.toml can give."""

import math
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw, Displacement, Fmcw, Uwb
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import counted
from gpuvitals.io.arrays._arrays import array_recording
from gpuvitals.io.arrays._columns import chosen_columns
from gpuvitals.io.arrays._npy import NpyArray
from gpuvitals.io.description._lookup import Description
from gpuvitals.io.description._radar_toml import SAMPLE_TYPES, FileTable
from gpuvitals.io.files._access import first_bytes, size_bytes
from gpuvitals.io.files._counters import PROBE_BYTES, recurring_header
from gpuvitals.io.ti._spectrum import is_clearly_better, scaled_to_counts, spectrum_features

# These are judgements. The probe spans some seconds, and the lead is strict, since a false alarm refuses a file.
_PROBED_FRAMES, _PROBED_BYTES = 128, 32 << 20
_MAX_LAG_FRAMES, _CLEAR_LEAD = 12, 0.15


def open_headerless(path: Path, description: Description) -> Recording:
    table = description.table or FileTable()
    shape = table.shape or ((-1,) if isinstance(description.radar, Cw | Displacement) else None)
    if table.type is None or shape is None:
        raise InputError(
            f"{path.name} has no header, so the [file] table of radar.toml must give the type of its numbers "
            f"({', '.join(SAMPLE_TYPES)}), and their shape, with -1 for the frames. For example: type = "
            '"int16", shape = [-1, 4, 64, 2] and axes = ["frame", "channel", "sample", "iq"]. '
            f"A capture of TI's DCA1000 has an order of its own: put its .cfg beside it as {path.stem}.cfg instead."
        )
    dtype, file_bytes = np.dtype(table.type).newbyteorder("<"), size_bytes(path)
    if found := recurring_header(np.frombuffer(first_bytes(path, PROBE_BYTES), np.uint8)):
        raise InputError(f"{path.name} has {found} among its samples. Save the samples without it.")
    unit_bytes = abs(math.prod(shape)) * dtype.itemsize
    count, rest_bytes = divmod(file_bytes, unit_bytes)
    # A recorder that is stopped can cut the last frame, but only if the frames come first.
    if not count or (rest_bytes and shape[0] != -1) or (count > 1 and -1 not in shape):
        raise InputError(
            f"{path.name} holds {file_bytes:,} bytes, which do not make shape = {list(shape)} of {table.type}. "
            "Check the type and the shape."
        )
    warning = (
        f"{path.name} ends in a partial frame, whose {counted(rest_bytes, 'byte')} were dropped. "
        "If it was not cut, its type or shape is wrong and so are all rates."
    )
    array = NpyArray(0, tuple(count if n == -1 else n for n in shape), dtype, fortran_order=False, path=path)
    arrays = chosen_columns(path, array, table)
    recording = array_recording(path, arrays, description, "bare samples", [warning] if rest_bytes else [])
    if isinstance(recording.radar, Fmcw | Uwb):
        _check_scene(path.name, recording)
    return recording


def _check_scene(name: str, recording: Recording) -> None:
    """Nothing but the echoes can confirm the shape: a room is alike in every frame, and a chirp is a few tones."""
    count = min(recording.shape[0], _PROBED_FRAMES, _PROBED_BYTES // recording._frame_bytes)
    with np.errstate(all="ignore"):
        cube = np.nan_to_num(recording.read(0, count)[:, 0].astype(complex))
        if period := _period_frames(cube):
            raise InputError(
                f"The echoes in {name} repeat every {period} frames, and not in each. So a frame holds {period} times "
                "as many numbers as shape and type say. Check for I and Q, and for further channels or chirps."
            )
        if isinstance(recording.radar, Fmcw) and recording._is_complex and _comes_in_pairs(cube):
            raise InputError(
                f"The numbers in {name} come as I, I, Q, Q, as from TI's DCA1000, and not as I, Q. "
                f"Put its .cfg beside it, and remove type from radar.toml."
            )


def _period_frames(cube: np.ndarray) -> int | None:
    """Movement makes frames less alike the further they are apart. Only a wrong shape favours every n-th one."""
    if len(cube) < 2 * _MAX_LAG_FRAMES:
        return None
    rows, lags = (cube - cube.mean()).reshape(len(cube), -1), np.arange(1, _MAX_LAG_FRAMES + 1)
    power = np.mean(np.abs(rows) ** 2)
    alike = np.array([np.mean(rows[lag:] * rows[:-lag].conj()).real / power for lag in lags])
    leads = {n: alike[lags % n == 0].mean() - alike[lags % n != 0].mean() for n in (2, 3, 4)}
    best = max(leads, key=leads.__getitem__)
    return best if leads[best] > _CLEAR_LEAD else None


def _comes_in_pairs(cube: np.ndarray) -> bool:
    if cube.shape[-1] % 2 or not cube.any():
        return False
    cube = scaled_to_counts(cube)
    groups = np.ascontiguousarray(cube).view(float).reshape(-1, 2, 2)
    paired = (groups[:, 0] + 1j * groups[:, 1]).reshape(cube.shape)
    plain, other = (spectrum_features(one, 1, only_moving=False) for one in (cube, paired))
    return is_clearly_better(other, plain, is_complex=True)
