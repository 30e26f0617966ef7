"""Where an evaluation is saved. It may share the results' folder, and replaces only an earlier evaluation."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from gpuvitals._errors import InputError
from gpuvitals.io._files import first_bytes, local_path

# What each file has near its start, if it is ours.
_MARKS = {
    "agreement.csv": b"scope,recording,subject,radar_subject,",
    "pairs.csv": b"recording,subject,radar_subject,time_s,",
    "agreement.html": b"<title>gpuvitals: agreement",
}


class AgreementFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Checks that the files may go there, and changes nothing."""
        self.path = local_path(path)
        nearest = next(place for place in (self.path, *self.path.parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so {self.path} cannot be the output folder. Choose another.")
        if in_the_way := [name for name in _MARKS if self._is_foreign(name)]:
            raise InputError(
                f"{self.path} holds {', '.join(in_the_way)}, which gpuvitals did not write. "
                "Move that, or choose another output folder."
            )

    def _is_foreign(self, name: str) -> bool:
        file = self.path / name
        return os.path.lexists(file) and not (file.is_file() and _MARKS[name] in first_bytes(file, 512))

    def write(self, texts: Mapping[str, str]) -> None:
        """A file of an earlier evaluation that this one does not renew would mislead, so it goes."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".partial-", dir=self.path) as stage:
                for name, text in texts.items():
                    Path(stage, name).write_text(text, encoding="utf-8", errors="replace", newline="")
                for name in _MARKS:
                    if name in texts:
                        Path(stage, name).replace(self.path / name)
                    else:
                        (self.path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"The figures cannot be written to {self.path}: {error.strerror or error}.") from error
