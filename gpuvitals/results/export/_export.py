"""Exports results to a folder.

Everything is written to a temporary folder first, so a failure leaves nothing behind and no file is ever replaced.
"""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from gpuvitals.core._errors import InputError, OutputError
from gpuvitals.core._wording import listed, suggestion
from gpuvitals.io.files._access import local_path
from gpuvitals.io.files._storage_path import PARTIAL
from gpuvitals.io.output._names import distinct_names, safe_name
from gpuvitals.results.export._bids import write_bids
from gpuvitals.results.export._edf import write_edf
from gpuvitals.results.export._subject import Subject, subjects

if TYPE_CHECKING:
    import xarray as xr

_WRITERS = {"edf": write_edf, "bids": write_bids}


def export(datasets: Mapping[str, "xr.Dataset"], where: str | os.PathLike[str], file_format: str) -> None:
    write = _WRITERS.get(str(file_format).casefold())
    if write is None:
        raise InputError(f"There is no export format {file_format!r}. {suggestion(str(file_format), _WRITERS)}")
    if not datasets:
        raise InputError("No recording in these results was processed, so there is nothing to export. See the summary.")
    folder = local_path(where)
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=PARTIAL, dir=folder) as staging:
            write(_subjects(datasets), Path(staging))
            names = sorted(path.name for path in Path(staging).iterdir())
            if existing := [name for name in names if os.path.lexists(folder / name)]:
                raise InputError(
                    f"{folder} already holds {listed(existing, 3)}, and an export replaces nothing. "
                    "Move them, or choose another folder."
                )
            for name in names:
                Path(staging, name).rename(folder / name)
    except OSError as error:
        raise OutputError(f"{folder} cannot be written to: {error.strerror or error}. Choose another folder.") from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()


def _subjects(datasets: Mapping[str, "xr.Dataset"]) -> Iterator[Subject]:
    # A dummy suffix is added, so that the part of a name after a dot is not removed as a suffix.
    safe_names = distinct_names([Path(f"{safe_name(name)}.x") for name in datasets])
    for name, safe in zip(datasets, safe_names, strict=True):
        try:
            found = subjects(safe, datasets[name])
        except (LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"The results of {name} are damaged ({error}). Process the recording again.") from None
        yield from found
