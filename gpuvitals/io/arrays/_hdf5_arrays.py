"""Reading the arrays in a plain HDF5 file, or in a MATLAB v7.3 file, which is HDF5 too."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._variables import variables_recording
from gpuvitals.io.description._lookup import Description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import changed_file_error
from gpuvitals.io.files._hdf5 import open_hdf5
from gpuvitals.io.files._limits import MAX_ARRAYS, check_chunks

_DAMAGE_ERRORS = (ValueError, TypeError, OverflowError)
_MATLAB_NUMERIC_CLASSES = {"single", "double", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}


@dataclass(frozen=True)
class Hdf5Array:
    path: Path
    variable: str
    shape: tuple[int, ...]
    dtype: np.dtype
    is_reversed: bool
    """HDF5 holds MATLAB's axes in reverse; `shape` is as MATLAB shows it."""

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        axis_order = slice(None, None, -1 if self.is_reversed else 1)
        with open_hdf5(self.path, *_DAMAGE_ERRORS) as file:
            dataset = file[self.variable]
            if dataset.shape[axis_order] != self.shape:
                raise changed_file_error(self.path)
            self._check(dataset)
            part = np.asarray(dataset[index[axis_order]])
        return part.T if self.is_reversed else part

    def _check(self, dataset: Any) -> None:
        import h5py

        name, properties = f"{self.variable} in {self.path.name}", dataset.id.get_create_plist()
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{name} keeps its samples in other files, which are not followed. Save it as one file.")
        if dataset.chunks:
            check_chunks(name, dataset.shape, dataset.chunks, self.dtype.itemsize)
        for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(f"{name} needs HDF5 filter {code}, which h5py lacks. Save it with gzip or none.")


def open_hdf5_arrays(path: Path, given: Description | None, options: Options) -> Recording:
    with open_hdf5(path, *_DAMAGE_ERRORS) as file:
        arrays: dict[str, Array] = {
            name: Hdf5Array(path, name, item.shape, item.dtype, is_reversed=False)
            for name, item in _datasets(path, file).items()
        }
    return variables_recording(path, given, arrays, "HDF5 file")


def matlab_arrays(path: Path) -> dict[str, Array]:
    with open_hdf5(path, *_DAMAGE_ERRORS) as file:
        return {
            name.replace("/", "."): Hdf5Array(path, name, item.shape[::-1], item.dtype, is_reversed=True)
            for name, item in _datasets(path, file).items()
            # The groups whose names begin with # hold the contents of cells and objects.
            if not name.startswith("#")
            and np.asarray(item.attrs.get("MATLAB_class", "double")).astype(str).item() in _MATLAB_NUMERIC_CLASSES
            and "MATLAB_empty" not in item.attrs
        }


def _datasets(path: Path, file: Any) -> dict[str, Any]:
    """Return the datasets by name, including those in groups. Links to other files are not followed."""
    import h5py

    found, groups, seen = {}, [("", file)], {file.id}
    for prefix, group in groups:
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink) or (item := group[name]).id in seen:
                continue
            seen.add(item.id)
            if len(seen) > MAX_ARRAYS:
                raise InputError(f"{path.name} holds more arrays than the limit of {MAX_ARRAYS:,}. Save them as one.")
            if isinstance(item, h5py.Group):
                groups.append((f"{prefix}{name}/", item))
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                found[f"{prefix}{name}"] = item
    return found
