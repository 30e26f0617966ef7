"""The output folder. Every file appears whole or not at all, and only earlier results are ever replaced."""

import contextlib
import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from gpuvitals._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

RESULTS_FORMAT_VERSION = 1
_FORMAT = "gpuvitals-results"
_STORE = "results.zarr"
_FILES = ("rates.csv", "summary.csv", "beats.csv", "report.html")
_CHUNK_LENGTH = 1 << 20


class OutputFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Checks that results may go there, and changes nothing."""
        self.path = Path(path)
        nearest = next(place for place in (self.path, *self.path.absolute().parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so {self.path} cannot be the output folder. Choose another.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} cannot be written to. Choose another output folder.")
        version = self._stored_version()
        in_the_way = [name for name in (_STORE, *_FILES) if os.path.lexists(self.path / name)]
        if version is None and in_the_way:
            raise InputError(
                f"{self.path} holds {', '.join(in_the_way)}, but no results of gpuvitals to replace. "
                "Move them, or choose another output folder."
            )
        if version is not None and version > RESULTS_FORMAT_VERSION:
            raise InputError(f"{self.path} holds results of a newer gpuvitals. Upgrade, or choose another folder.")

    def _stored_version(self) -> int | None:
        try:
            attributes = json.loads((self.path / _STORE / "zarr.json").read_bytes())["attributes"]
            return int(attributes["format_version"]) if attributes["format"] == _FORMAT else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write_dataset(self, name: str, dataset: "xr.Dataset") -> None:
        self._claim()
        encoding = {
            key: {"chunks": tuple(max(min(size, _CHUNK_LENGTH), 1) for size in variable.shape)}
            for key, variable in dataset.variables.items()
        }
        with self._staged(self.path / _STORE / name) as draft:
            dataset.to_zarr(draft, mode="w-", zarr_format=3, consolidated=False, encoding=encoding)

    def write_files(self, texts: dict[str, str]) -> None:
        """Finish a run. A file of an earlier one that this one does not renew would mislead, so it goes."""
        import zarr

        self._claim()
        with self._naming_the_cause(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(self.path / _STORE)
            for name in _FILES:
                if name in texts:
                    with self._staged(self.path / name) as draft:
                        draft.write_text(texts[name], encoding="utf-8", newline="")
                else:
                    (self.path / name).unlink(missing_ok=True)

    def _claim(self) -> None:
        import zarr

        if self._stored_version() is None:
            with self._staged(self.path / _STORE) as draft:
                attributes = {"format": _FORMAT, "format_version": RESULTS_FORMAT_VERSION}
                zarr.create_group(draft, zarr_format=3, attributes=attributes)

    @contextlib.contextmanager
    def _staged(self, target: Path) -> Iterator[Path]:
        stage = self.path / f".partial-{uuid.uuid4().hex}"
        with self._naming_the_cause():
            stage.mkdir(parents=True)
            try:
                yield stage / "new"
                if target.is_dir():
                    target.replace(stage / "old")
                (stage / "new").replace(target)
            finally:
                shutil.rmtree(stage, ignore_errors=True)

    @contextlib.contextmanager
    def _naming_the_cause(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"The results cannot be written to {self.path}: {error.strerror or error}.") from error
