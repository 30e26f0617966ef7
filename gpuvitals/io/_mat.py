"""MATLAB's .mat files: v7.3 is HDF5 and read lazily, older ones are read whole."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals.io._arrays import array_recording
from gpuvitals.io._description import Description, array_description
from gpuvitals.io._files import changed, first_bytes
from gpuvitals.io._hdf5 import SIGNATURE, open_hdf5
from gpuvitals.io._loaded import Contents, load_arrays
from gpuvitals.io._radar_toml import FileTable
from gpuvitals.io._wording import listed, suggestion

_INTEGER_CLASSES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBER_CLASSES = {"single", "double", *_INTEGER_CLASSES}
_V73_HEADER_BYTES = 512

_Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True)
class Mat73Array:
    """HDF5 holds MATLAB's axes in reverse; `shape` is as MATLAB shows it."""

    path: Path
    variable: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        with open_hdf5(self.path) as file:
            dataset = file[self.variable]
            if dataset.shape[::-1] != self.shape:
                raise changed(self.path)
            return dataset[index[::-1]].T


def open_mat(path: Path, given: Description | None) -> Recording:
    if first_bytes(path, _V73_HEADER_BYTES + len(SIGNATURE))[_V73_HEADER_BYTES:] == SIGNATURE:
        arrays = _v73_arrays(path)
        description, names = _choose(path, given, {name: array.shape for name, array in arrays.items()})
        return array_recording(path, [arrays[name] for name in names], description, "MATLAB v7.3 file")

    from scipy.io import whosmat

    with _reading_v5(path):
        variables = {name: (shape, kind) for name, shape, kind in whosmat(path) if kind in _NUMBER_CLASSES}
    description, names = _choose(path, given, {name: shape for name, (shape, _) in variables.items()})
    loaded, _ = load_arrays(_load_v5, path, tuple((name, variables[name][1]) for name in names))
    return array_recording(path, loaded, description, "MATLAB v5 file")


def _choose(path: Path, given: Description | None, shapes: _Shapes) -> tuple[Description, list[str]]:
    """The description, and the variable that holds the samples or the two that hold I and Q."""
    arrays = {name: shape for name, shape in shapes.items() if math.prod(shape) > 1}
    if not arrays:
        raise InputError(f"{path.name} holds no array of numbers. Save the samples outside any struct or cell.")
    contents = listed(f"{name} {shape}" for name, shape in arrays.items())
    description = array_description(path, given, contents)
    table = description.table or FileTable()
    if table.variable is not None and table.i is not None:
        raise InputError(f"For {path.name}, [file] has both variable and i. Give variable, or i and q as variables.")
    wanted = [str(name) for name in (table.variable, table.i, table.q) if name is not None]
    if not wanted and len(arrays) > 1:
        raise InputError(
            f'{path.name} holds several arrays: {contents}. Choose one with variable = "NAME" in the [file] table '
            "of radar.toml, or two with i and q."
        )
    folded = {name.casefold(): name for name in arrays}
    for name in wanted:
        if name.casefold() not in folded:
            raise InputError(f"{path.name} has no array of numbers named {name}. {suggestion(name, arrays)}")
    return description, [name if name in arrays else folded[name.casefold()] for name in wanted or arrays]


def _v73_arrays(path: Path) -> dict[str, Mat73Array]:
    arrays = {}
    with open_hdf5(path) as file:
        for name in file:
            item = file[name]
            kind = np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item()
            if hasattr(item, "shape") and kind in _NUMBER_CLASSES and "MATLAB_empty" not in item.attrs:
                arrays[name] = Mat73Array(path, name, item.shape[::-1], item.dtype)
    return arrays


@contextmanager
def _reading_v5(path: Path) -> Iterator[None]:
    from scipy.io.matlab import MatReadError

    try:
        yield
    except (MatReadError, OSError, ValueError, TypeError, LookupError, NotImplementedError, zlib.error) as error:
        raise InputError(
            f"{path.name} is not a MATLAB file, or is cut short or damaged ({error}). Copy or save it again."
        ) from None


def _load_v5(path: Path, variables: tuple[tuple[str, str], ...]) -> Contents:
    from scipy.io import loadmat

    arrays = []
    with _reading_v5(path):
        loaded = loadmat(path, variable_names=[name for name, _ in variables])
        for name, kind in variables:
            array = loaded.pop(name)
            if array.dtype.kind == "c" and kind in _INTEGER_CLASSES:
                # SciPy turns complex integers into floats.
                pairs = np.empty(array.shape, [("real", kind), ("imag", kind)])
                pairs["real"], pairs["imag"] = array.real, array.imag
                array = pairs
            arrays.append(array)
    return Contents(tuple(arrays))
