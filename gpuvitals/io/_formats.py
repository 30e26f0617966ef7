"""The tables that say which reader opens which file or folder. A new format needs one line here."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._csv import open_csv
from gpuvitals.io.arrays._hdf5_arrays import open_hdf5_arrays
from gpuvitals.io.arrays._mat import open_mat
from gpuvitals.io.arrays._npy import open_npy
from gpuvitals.io.arrays._npz import open_npz
from gpuvitals.io.arrays._wav import open_wav
from gpuvitals.io.arrays._zarr_arrays import is_foreign_zarr, open_zarr_arrays
from gpuvitals.io.description._lookup import Description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.store._reader import is_store, open_store
from gpuvitals.io.ti._dca1000 import open_dca1000
from gpuvitals.io.ti._serial_file import is_serial_output, open_serial_output
from gpuvitals.io.vendors._acconeer import is_acconeer, open_acconeer
from gpuvitals.io.vendors._infineon import is_infineon_file, is_infineon_folder, open_infineon
from gpuvitals.io.vendors._novelda import is_novelda_folder, open_novelda

Reader = Callable[[Path, Description | None, Options], Recording]
_ReadersByTest = list[tuple[Callable[[Path], bool], Reader]]

PLAIN_FORMATS: dict[str, Reader] = {
    ".h5": open_hdf5_arrays,
    ".hdf5": open_hdf5_arrays,
    ".npy": open_npy,
    ".npz": open_npz,
    ".mat": open_mat,
    ".csv": open_csv,
    ".wav": open_wav,
}
"""These general formats may hold any data, so the suffix does not show that a file comes from a radar."""
FILE_FORMATS: dict[str, Reader] = {
    ".bin": open_dca1000,
    ".pcap": open_dca1000,
    ".pcapng": open_dca1000,
    ".dat": open_novelda,
    **PLAIN_FORMATS,
}
FILE_FORMATS_BY_CONTENT: _ReadersByTest = [
    (is_acconeer, open_acconeer),
    (is_infineon_file, open_infineon),
    (is_serial_output, open_serial_output),
]
"""These tests recognise a file by its content. A match takes precedence over the reader for the file's suffix."""
FOLDER_FORMATS: _ReadersByTest = [
    (is_infineon_folder, open_infineon),
    (is_novelda_folder, open_novelda),
    (is_foreign_zarr, open_zarr_arrays),
    (is_store, open_store),
]
"""These tests recognise a folder that is one recording. The first match wins."""
