"""Plain arrays, and stores."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals._recording import Recording
from gpuvitals.io._csv import open_csv
from gpuvitals.io._description import Description
from gpuvitals.io._hdf5_arrays import open_hdf5_arrays
from gpuvitals.io._mat import open_mat
from gpuvitals.io._npy import open_npy
from gpuvitals.io._npz import open_npz
from gpuvitals.io._options import Options
from gpuvitals.io._store import is_store, open_store
from gpuvitals.io._wav import open_wav
from gpuvitals.io._zarr_arrays import is_foreign_zarr, open_zarr_arrays

_Reader = Callable[[Path, Description | None, Options], Recording]
FILES: dict[str, _Reader] = {
    ".h5": open_hdf5_arrays,
    ".hdf5": open_hdf5_arrays,
    ".npy": open_npy,
    ".npz": open_npz,
    ".mat": open_mat,
    ".csv": open_csv,
    ".wav": open_wav,
}
FOLDERS: list[tuple[Callable[[Path], bool], _Reader]] = [(is_foreign_zarr, open_zarr_arrays), (is_store, open_store)]
