"""The files and folders of Acconeer, Infineon and Novelda."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals._recording import Recording
from gpuvitals.io._acconeer import is_acconeer, open_acconeer
from gpuvitals.io._description import Description
from gpuvitals.io._infineon import is_infineon_file, is_infineon_folder, open_infineon
from gpuvitals.io._novelda import is_novelda_folder, open_novelda
from gpuvitals.io._options import Options

_Reader = Callable[[Path, Description | None, Options], Recording]
FILES: dict[str, _Reader] = {".dat": open_novelda}
MARKS: list[tuple[Callable[[Path], bool], _Reader]] = [(is_acconeer, open_acconeer), (is_infineon_file, open_infineon)]
FOLDERS: list[tuple[Callable[[Path], bool], _Reader]] = [
    (is_infineon_folder, open_infineon),
    (is_novelda_folder, open_novelda),
]
