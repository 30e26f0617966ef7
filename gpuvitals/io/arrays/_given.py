"""Reading an array that the caller holds, be it in memory, on a GPU, in a file or still to be computed."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._sent_once import SentOnce
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.description._radar_toml import AXES

_AXIS_OF = {axis: axis for axis in AXES} | dict.fromkeys(("time", "time_s", "frame_time_s", "slow_time"), "frame")
_AXIS_OF |= dict.fromkeys(("fast_time", "range", "range_m", "bin"), "sample")


@dataclass(frozen=True)
class _GivenArray:
    name: str
    samples: SentOnce
    shape: tuple[int, ...]
    dtype: np.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        try:
            return on_host(self.samples.value[index])
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(f"{self.name} cannot be read ({type(error).__name__}: {error}).") from error


@dataclass(frozen=True)
class _OpenDataset:
    """An open HDF5 dataset cannot be pickled, so another process opens its file by name."""

    dataset: Any

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.dataset[index]

    def __reduce__(self) -> tuple[Any, ...]:
        self.dataset.file.flush()
        return _DatasetByName, (Path(self.dataset.file.filename).absolute(), self.dataset.name)


@dataclass(frozen=True)
class _DatasetByName:
    path: Path
    variable: str

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        import h5py

        # The caller may hold the file open for writing, and so hold its lock.
        with h5py.File(self.path, "r", locking=False) as file:
            return file[self.variable][index]


def given_array(name: str, samples: Any) -> Array:
    """Wrap the samples without reading or copying them, unless they are no array yet."""
    if _is_from(samples, "xarray", "DataArray"):
        # Asking for `data` would load a variable that xarray reads from a file on demand.
        samples = samples.data if samples.chunks else samples.variable
    if _is_from(samples, "pandas", "Series") or not isinstance(getattr(samples, "dtype", None), np.dtype):
        samples = as_array(name, samples)
    if not samples.shape:
        raise InputError(f"{name} is a single number, and not an array of samples.")
    if samples.dtype.hasobject:
        raise InputError(f"{name} is ragged, or holds objects that are no numbers. Give one array of numbers.")
    if np.isnan(samples.shape).any():
        raise InputError(f"The shape of {name} is not known yet. Call its compute_chunk_sizes() first.")
    lazy = _OpenDataset(samples) if _is_from(samples, "h5py", "Dataset") else samples
    return _GivenArray(name, SentOnce(lazy), tuple(samples.shape), samples.dtype)


def as_array(name: str, values: Any) -> np.ndarray:
    try:
        array = on_host(values)
    except (ValueError, TypeError, NotImplementedError) as error:
        cause = "is ragged: its rows differ in length" if "inhomogeneous" in str(error) else f"is no array ({error})"
        raise InputError(f"{name} {cause}. Give one array of numbers.") from None
    if array.dtype.kind in "OUS" and not array.shape:
        raise InputError(f"{name} must be an array of numbers, not a {type(values).__name__}.")
    return array


def named_axes(samples: Any) -> tuple[str | None, ...]:
    """Return the axis that each dimension of an xarray object stands for, or None where its name does not tell."""
    return tuple(_AXIS_OF.get(str(dim).casefold()) for dim in getattr(samples, "dims", ()))


def on_host(part: Any) -> np.ndarray:
    if _is_from(part, "dask.array", "Array"):
        part = _computed(part)
    if _is_from(part, "xarray", "Variable"):
        part = part.data
    if hasattr(part, "__cuda_array_interface__") or _is_from(part, "cupy", "ndarray"):
        part = part.get()
    if np.ma.is_masked(part):
        part = part.astype(np.result_type(part.dtype, np.float32)).filled(np.nan)
    return np.asarray(part)


def _computed(part: Any) -> Any:
    """Compute in this thread, since it is itself one of the pool's. An array that a cluster holds is cut there."""
    distributed = sys.modules.get("distributed")
    if distributed is None or not (futures := distributed.futures_of(part)):
        return part.compute(scheduler="synchronous")
    try:
        distributed.get_worker()
    except ValueError:
        return futures[0].client.compute(part).result()
    # This frees the worker's thread for the tasks that are waited for.
    with distributed.worker_client() as client:
        return client.compute(part).result()


def _is_from(value: object, module: str, name: str) -> bool:
    """Test for a class of another library, without importing that."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
