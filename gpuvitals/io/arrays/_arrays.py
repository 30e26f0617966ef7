"""Turning the plain arrays of any file into a recording, by the names of their axes."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Cw, Displacement, Fmcw, Sfcw
from gpuvitals.core._recording import Frames, Recording
from gpuvitals.core._wording import counted, listed
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._exchanged import seems_exchanged
from gpuvitals.io.arrays._regrouped import frame_count_warnings, regrouped
from gpuvitals.io.description._lookup import Description, timed_radar
from gpuvitals.io.description._radar_toml import AXES, FileTable
from gpuvitals.io.files._limits import check_cube

RATES_NEED_Q = (
    "With one real channel and no Q, movement folds over, so rates can be false. "
    'If the values are millimetres, set kind = "displacement".'
)

_PROFILE_AXES = {2: ("frame", "sample"), 3: ("frame", "channel", "sample"), 4: ("frame", "chirp", "channel", "sample")}
_CW_AXES = {1: ("frame",), 2: ("frame", "channel")}
_MIN_FMCW_SAMPLES = 4
"""This minimum is a judgement: a shorter last axis is more likely I and Q than the samples of a chirp."""
_COMPLEX_FIELDS = ("real", "imag")
_MAX_SAMPLES_PER_FRAME = 1 << 24
"""This limit is a judgement: a larger frame more likely means that time is not the first axis."""


@dataclass(frozen=True)
class ArraySource:
    """A source of frames that reads them from plain arrays."""

    arrays: tuple[Array, ...]
    """This holds one array, or two for I and Q."""
    axes: tuple[str | None, ...]
    """Each axis of the arrays has a name here, or None if it has length 1 and no meaning."""
    dtype: np.dtype
    is_complex: bool
    zeros_are_lost: bool = True
    may_skip_samples: bool = False
    """If this is true, NaN marks one sample that was not measured, and not a lost frame."""
    table: FileTable | None = field(default=None, repr=False)
    """This is the [file] table of radar.toml that selected the arrays and named their axes."""

    def length(self, axis: str) -> int:
        return self.arrays[0].shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def frames(self) -> int:
        return self.length("frame")

    @property
    def chirps(self) -> int:
        return self.length("chirp")

    @property
    def packing(self) -> Packing:
        return Packing.plain(self.length("channel"), self.length("sample"), is_complex=self.is_complex)

    def read(self, start: int, stop: int) -> Frames:
        index = tuple(slice(start, stop) if axis == "frame" else slice(None) for axis in self.axes)
        order = sorted(range(len(self.axes)), key=lambda position: (None, *AXES).index(self.axes[position]))
        parts = [array.take(index).transpose(order) for array in self.arrays]
        if parts[0].dtype.names:
            parts = [parts[0][name] for name in _COMPLEX_FIELDS]
        block = parts[0] if len(parts) == 1 else np.stack(parts, axis=-1)
        if block.dtype.kind == "c":
            block = np.ascontiguousarray(block, block.dtype.newbyteorder("=")).view(self.dtype)
        per_chirp = self.length("channel") * self.length("sample") * (1 + self.is_complex)
        words = np.ascontiguousarray(block, self.dtype).reshape(stop - start, self.chirps, per_chirp)
        if self.may_skip_samples and self.dtype.kind == "f":
            return Frames(words, (np.abs(words) > 0).any(axis=(1, 2)) & ~np.isinf(words).any(axis=(1, 2)))
        valid = np.isfinite(words).all(axis=(1, 2)) if self.dtype.kind == "f" else np.ones(stop - start, bool)
        # Recorders fill lost frames with zeros. A frame of one real sample may well be zero, though.
        if per_chirp > 1 and self.zeros_are_lost:
            doubtful = np.flatnonzero(words[:, 0, per_chirp // 2] == 0)
            valid[doubtful] &= words[doubtful].any(axis=(1, 2))
        return Frames(words, valid)


def array_recording(
    path: Path,
    arrays: Sequence[Array],
    description: Description,
    file_format: str,
    warnings: Sequence[str] = (),
    *,
    own_rate_hz: float | None = None,
    zeros_are_lost: bool = True,
) -> Recording:
    """Make a recording of one array, or of two for I and Q. `own_rate_hz` is the frame rate that the file states."""
    radar, shape = timed_radar(path, description, own_rate_hz), arrays[0].shape
    preamble = f"{path.name} holds an array of shape {shape}"
    if arrays[-1].shape != shape:
        raise InputError(f"In {path.name}, I has shape {shape} but Q has {arrays[-1].shape}. Check i and q in [file].")
    if 0 in shape:
        raise InputError(f"{preamble}, which has no samples. Save it again.")
    stated = description.table.axes if description.table else None
    assumptions, warnings = list(description.assumptions), list(warnings)
    if description.ti and not stated:
        arrays, sentences = zip(*(regrouped(array, description.ti) for array in arrays), strict=True)
        assumptions, shape = [*assumptions, *filter(None, sentences[:1])], arrays[0].shape
    axes = _stated_axes(preamble, shape, stated) if stated else _default_axes(preamble, shape, description)
    word = np.result_type(*(_word_type(path, array.dtype) for array in arrays))
    iq_forms = (len(arrays) - 1) + ("iq" in axes) + sum(_is_complex_type(array.dtype) for array in arrays)
    if iq_forms > 1:
        raise InputError(
            f"{path.name} would have I and Q twice over. Use one of: complex numbers, an iq axis, or i and q in [file]."
        )
    source = ArraySource(
        tuple(arrays), axes, word, iq_forms == 1, zeros_are_lost, isinstance(radar, Sfcw), description.table
    )
    _check_lengths(preamble, source, description)
    advice = f"If time does not run along its first axis, set axes {description.axes_place}."
    check_cube(f"{preamble}, so it", [source.length(axis) for axis in AXES[:4]], advice, _MAX_SAMPLES_PER_FRAME)

    if not stated and "sample" in axes and seems_exchanged(arrays, radar.frame_rate_hz):
        raise InputError(
            f"{preamble}, whose axes look exchanged: its echoes stay the same along the last axis, as over time. "
            f"Set axes = {json.dumps(axes[::-1])} {description.axes_place}"
            + (", with chirp and channel in the array's own order" * (len(axes) == 4))
            + f". If time does run along the first axis, set axes = {json.dumps(axes)}."
        )
    if description.ti:
        warnings += frame_count_warnings(path.name, source.frames, source.chirps, description.ti)
    if not stated and len(named := [axis for axis in axes if axis]) > 1 and not isinstance(radar, Displacement):
        assumptions.append(f"The axes are {listed(named)}. If not, set axes {description.axes_place}.")
    if isinstance(radar, Cw) and not stated:
        channels = source.length("channel")
        if channels > source.frames:
            warnings.append(
                f'{preamble}: more channels than frames. If time runs along rows, set axes = ["channel", "frame"].'
            )
        elif channels == 1 and not source.is_complex:
            warnings.append(RATES_NEED_Q)
        elif channels == 2 and not source.is_complex:
            warnings.append(f'{preamble}, read as two real channels. If they are I and Q, set axes = ["frame", "iq"].')
    return Recording(
        name=path.stem,
        radar=radar,
        _source=source,
        _format=file_format,
        _assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )


def _is_complex_type(dtype: np.dtype) -> bool:
    """Return whether each value of this type holds both I and Q."""
    return dtype.kind == "c" or dtype.names == _COMPLEX_FIELDS


def _word_type(path: Path, dtype: np.dtype) -> np.dtype:
    """Return the type of one real number of the array, in native byte order."""
    word = dtype
    if dtype.names == _COMPLEX_FIELDS and dtype[0] == dtype[1]:
        word = dtype[0]
    elif dtype.kind == "c":
        word = np.finfo(dtype).dtype
    if word.kind not in "iuf" or word.itemsize > 8:
        raise InputError(f"{path.name} holds values of type {dtype}. Save integers, floats or complex numbers.")
    # The kernels have no half precision, and single precision holds it exactly.
    return np.dtype(np.float32) if word.kind == "f" and word.itemsize == 2 else word.newbyteorder("=")


def _stated_axes(preamble: str, shape: tuple[int, ...], stated: tuple[str, ...]) -> tuple[str | None, ...]:
    if len(stated) == len(shape):
        return stated
    # MATLAB has no vectors, only matrices with one row or column.
    if len(stated) == sum(length > 1 for length in shape):
        names = iter(stated)
        return tuple(next(names) if length > 1 else None for length in shape)
    raise InputError(f"{preamble}, but axes names {len(stated)}: {listed(stated)}. Give one name for each of its axes.")


def _default_axes(preamble: str, shape: tuple[int, ...], description: Description) -> tuple[str | None, ...]:
    radar = description.radar
    if isinstance(radar, Cw | Displacement) and len(shape) == 2 and shape[0] == 1:
        return None, "frame"
    defaults = _CW_AXES if isinstance(radar, Cw | Displacement) else _PROFILE_AXES
    if len(shape) not in defaults:
        forms = " or ".join(f"({', '.join(axes)})" for axes in defaults.values())
        raise InputError(
            f"{preamble}, but kind {radar.kind} takes {forms}. Correct the kind, or set axes {description.axes_place}."
        )
    return defaults[len(shape)]


def _check_lengths(preamble: str, source: ArraySource, description: Description) -> None:
    radar, samples = description.radar, source.length("sample")
    if "iq" in source.axes and source.length("iq") != 2:
        raise InputError(
            f"{preamble}, so its iq axis has length {source.length('iq')}, not 2. Check the order of axes."
        )
    if isinstance(radar, Cw) and samples > 1:
        raise InputError(f"{preamble}, but kind cw has no sample axis. Name it channel or chirp, or correct the kind.")
    if isinstance(radar, Displacement) and (source.is_complex or math.prod(source.arrays[0].shape) > source.frames):
        raise InputError(
            f"{preamble}, but kind displacement takes one real number for each frame. "
            "Choose one series, as i in [file] does among columns, or correct the kind."
        )
    if isinstance(radar, Fmcw) and samples < _MIN_FMCW_SAMPLES:
        raise InputError(
            f"{preamble}, which gives {counted(samples, 'sample')} per chirp: too few for kind fmcw. "
            f"Set axes {description.axes_place}; an axis that holds I and Q is named iq."
        )
    if description.ti and samples != description.ti.samples:
        raise InputError(
            f"{preamble}, which gives {samples:,} samples per chirp, but {description.ti.name} describes "
            f"{description.ti.samples:,}. Use the right .cfg, or a radar.toml that names the axes."
        )
