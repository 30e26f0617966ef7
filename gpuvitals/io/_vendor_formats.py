"""The files and folders of other vendors."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals._recording import Recording
from gpuvitals.io._acconeer import open_acconeer
from gpuvitals.io._description import Description
from gpuvitals.io._options import Options

_Reader = Callable[[Path, Description | None, Options], Recording]
FILES: dict[str, _Reader] = {}
MARKS: list[tuple[Callable[[Path], bool], _Reader]] = [
    (lambda path: path.suffix.casefold() == ".h5", lambda path, given, options: open_acconeer(path, given))
]
FOLDERS: list[tuple[Callable[[Path], bool], _Reader]] = []
