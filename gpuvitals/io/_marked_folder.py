"""An output folder that may hold anything else. Only what the same command wrote earlier is replaced."""

import os
from collections.abc import Mapping

from gpuvitals._errors import InputError
from gpuvitals.io._files import local_path, reading
from gpuvitals.io._place import LocalPlace

_HEAD_BYTES = 1024


class MarkedFolder:
    def __init__(self, path: str | os.PathLike[str], marks: Mapping[str, bytes]) -> None:
        """Checks, and changes nothing. `marks` has what each of our files, or a store's zarr.json, holds early on."""
        self.path, self._marks = local_path(path), marks
        existing = next(filter(os.path.lexists, (self.path, *self.path.parents)))
        if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not a folder that can be written to. Choose another output folder.")
        if foreign := [name for name in marks if os.path.lexists(self.path / name) and not self._is_ours(name)]:
            raise InputError(
                f"{self.path} holds {', '.join(foreign)}, which this version of gpuvitals did not write. "
                "Move that, or choose another output folder."
            )

    def _is_ours(self, name: str) -> bool:
        file = self.path / name / "zarr.json" if name.endswith(".zarr") else self.path / name
        if not file.is_file():
            return False
        with reading(file), file.open("rb") as opened:
            return self._marks[name] in opened.read(_HEAD_BYTES)

    def write(self, contents: Mapping[str, str | Mapping[str, bytes]]) -> None:
        """Takes texts, and stores as their files. An earlier file that is not renewed would mislead, so it goes."""
        folder = LocalPlace(self.path)
        try:
            for name in self._marks:
                content = contents.get(name)
                if content is None:
                    (folder / name).remove()
                elif isinstance(content, str):
                    (folder / name).write([content.encode(errors="replace")], folder)
                else:
                    (folder / name).write_tree(content, folder)
        except OSError as error:
            raise InputError(f"The results cannot be written to {self.path}: {error.strerror or error}.") from error
