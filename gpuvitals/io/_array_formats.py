"""Plain arrays, and stores."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals._recording import Recording
from gpuvitals.io._acconeer import open_acconeer
from gpuvitals.io._csv import open_csv
from gpuvitals.io._description import Description
from gpuvitals.io._mat import open_mat
from gpuvitals.io._npy import open_npy
from gpuvitals.io._options import Options
from gpuvitals.io._store import is_store, open_store
from gpuvitals.io._wav import open_wav

_Reader = Callable[[Path, Description | None, Options], Recording]
FILES: dict[str, _Reader] = {
    ".h5": lambda path, given, options: open_acconeer(path, given),
    ".npy": lambda path, given, options: open_npy(path, given),
    ".mat": lambda path, given, options: open_mat(path, given),
    ".csv": lambda path, given, options: open_csv(path, given),
    ".wav": open_wav,
}
FOLDERS: list[tuple[Callable[[Path], bool], _Reader]] = [
    (is_store, lambda path, given, options: open_store(path, given))
]
