"""The output folder of `process`, in which nothing but earlier results is ever replaced.

Each recording has a record: a zip file with its fingerprint, its summary and its rows of the tables. The record is
written last, so a recording counts as finished only if it has one.
"""

import contextlib
import io
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpuvitals.core._errors import InputError, OutputError
from gpuvitals.io.files._storage_path import PARTIAL, LocalPath, StoragePath, storage_path
from gpuvitals.io.output._lease import Lease, leased
from gpuvitals.io.output._zarr_group import as_zarr

if TYPE_CHECKING:
    import xarray as xr

RESULTS_FORMAT_VERSION = 2
"""Version 2 added the events."""
STORE, REPORT, PAGES = "results.zarr", "report.html", "report-pages"
EVENTS, EVENT_COLUMNS = "events.csv", ["recording", "subject", "kind", "start_s", "stop_s"]
_FORMAT = "gpuvitals-results"
_STATE = ".gpuvitals"
_FILES = ("rates.csv", "summary.csv", "beats.csv", EVENTS, REPORT)
_MAX_CONSOLIDATED = 200
"""A study with more recordings gets no consolidated metadata.

The limit is a judgement: such metadata make a small study quick to open, but every reader must parse them whole.
"""
_ROOT = {
    "zarr_format": 3,
    "node_type": "group",
    "attributes": {"format": _FORMAT, "format_version": RESULTS_FORMAT_VERSION},
}


@dataclass(frozen=True)
class OutputFolder:
    """A handle on the output folder. It is small when pickled, so that workers can write their own results."""

    root: StoragePath
    lease: Lease | None = None

    def read_dataset(self, name: str) -> "xr.Dataset":
        import xarray as xr

        with self._as_output_error("read from"):
            try:
                dataset = xr.open_zarr((self.root / STORE / name).address, chunks=None, zarr_format=3).load()
                is_newer = dataset.attrs["format_version"] > RESULTS_FORMAT_VERSION
            except (LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
                raise InputError(f"The results of {name} are damaged ({error}). Process the recording again.") from None
        if is_newer:
            raise InputError(f"The results of {name} are those of a newer gpuvitals. Upgrade to read them.")
        return dataset.assign(
            {text: dataset[text].astype(object) for text in ("state", "event_kind") if text in dataset}
        )

    def stored_names(self) -> list[str]:
        """Return the recordings in the store, which may also hold those of earlier runs."""
        with self._as_output_error("read from"):
            names = [name for name in (self.root / STORE).names() if name != "zarr.json" and not name.startswith(".")]
            if not names and (self.root / "monitor.json").exists():
                raise InputError(f"{self.root} is a monitor's folder. Read its rates.csv, or process its frames.")
            if not names:
                raise InputError(f"{self.root} holds no {STORE}. Name the folder that `gpuvitals process --out` wrote.")
            if (_stored_version(self.root) or 0) > RESULTS_FORMAT_VERSION:
                raise InputError(f"{self.root} holds results of a newer gpuvitals. Upgrade to read them.")
        return names

    def committed(self, name: str, fingerprint: str | None) -> list[dict[str, Any]] | None:
        """Return a recording's summary rows if its results are complete, and have this fingerprint if one is given."""
        with self._as_output_error("read from"):
            try:
                with zipfile.ZipFile(io.BytesIO(self._record(name).read() or b"")) as record:
                    facts, is_intact = json.loads(record.read("facts.json")), record.testzip() is None
            except Exception as error:
                if isinstance(error, OSError | InputError):
                    raise
                return None
            is_complete = is_intact and (self.root / STORE / name / "zarr.json").exists()
        return facts["summary"] if is_complete and fingerprint in (None, facts["fingerprint"]) else None

    def commit(
        self, name: str, dataset: Any, fingerprint: str, summary: list[dict[str, Any]], rows: Mapping[str, str]
    ) -> None:
        """Write a recording's dataset and then its record. `rows` holds its lines of each long table."""
        group, packed = as_zarr(dataset), io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as record:
            record.writestr("facts.json", json.dumps({"fingerprint": fingerprint, "summary": summary}))
            for table, text in rows.items():
                record.writestr(table, text)
        with self._writing():
            self._record(name).remove()
            self.page(name).remove()
            (self.root / STORE / name).write_tree(group, self._staging)
        self.write(self._record(name), [packed.getvalue()])

    def rows(self, name: str, table: str) -> bytes:
        with zipfile.ZipFile(io.BytesIO(self._record(name).read() or b"")) as record:
            return record.read(table)

    def page(self, name: str) -> StoragePath:
        return self.root / PAGES / f"{name}.html"

    def write(self, file: StoragePath, pieces: Iterable[bytes]) -> None:
        with self._writing():
            file.write(pieces, self._staging)

    def remove(self, file: StoragePath) -> None:
        with self._writing():
            file.remove()

    def _record(self, name: str) -> StoragePath:
        return self.root / _STATE / "records" / f"{name}.zip"

    @property
    def _staging(self) -> Any:
        return self.root / _STATE

    def _write_root(self, *, consolidated: bool) -> None:
        """Write the root zarr.json. Consolidated metadata let xarray open a group quickly, and without a warning."""
        store, index = self.root / STORE, {}
        names = [name for name in store.names() if name != "zarr.json"] if consolidated else []
        for name in names if len(names) <= _MAX_CONSOLIDATED else []:
            if content := (store / name / "zarr.json").read():
                group = json.loads(content)
                listing = group.pop("consolidated_metadata")
                index[name] = group
                index |= {f"{name}/{key}": array for key, array in listing["metadata"].items()}
        extra = {"consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": index}}
        self.write(store / "zarr.json", [json.dumps(_ROOT | (extra if index else {})).encode()])

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        assert self.lease is not None
        with self._as_output_error("written to"):
            self.lease.check()
            yield

    @contextlib.contextmanager
    def _as_output_error(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"The results cannot be {verb} {self.root}: {error.strerror or error}. "
                "What is finished there is kept, and the same command does the rest."
            ) from error


def check_output(location: str | os.PathLike[str]) -> OutputFolder:
    """Check that results may be written there, without changing anything."""
    folder = OutputFolder(storage_path(location))
    if isinstance(folder.root, LocalPath):
        path = folder.root.path
        nearest = next(parent for parent in (path, *path.parents) if os.path.lexists(parent))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, so {location} cannot be the output folder. Choose another.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} cannot be written to. Choose another output folder.")
    with folder._as_output_error("written to"):
        names = folder.root.names()
        version = _stored_version(folder.root)
        has_foreign_events = EVENTS in names and not _are_own_events(folder.root / EVENTS, version)
    if "monitor.json" in names:
        raise InputError(f"{location} is a monitor's folder, with a rates.csv of its own. Choose another.")
    if "zarr.json" in names:
        raise InputError(f"{location} is a zarr store, not a folder for results. Choose another.")
    # The state folder alone also shows that gpuvitals wrote here: a user may have deleted the store to save space.
    conflicts = [name for name in (STORE, PAGES, *_FILES) if name in names]
    if version is None and conflicts and _STATE not in names:
        raise InputError(
            f"{location} holds {', '.join(conflicts)}, but no results of gpuvitals to replace. "
            "Move them, or choose another output folder."
        )
    if version is not None and version > RESULTS_FORMAT_VERSION:
        raise InputError(f"{location} holds results of a newer gpuvitals. Upgrade, or choose another folder.")
    if has_foreign_events:
        raise InputError(
            f"{location} holds an {EVENTS} that gpuvitals did not write. Move it, or choose another output folder."
        )
    return folder


@contextlib.contextmanager
def writing_to(location: str | os.PathLike[str]) -> Iterator[OutputFolder]:
    """Hold the folder for one run. A run that fails before its first result leaves nothing behind."""
    checked = check_output(location)
    root, state = checked.root, checked.root / _STATE
    with checked._as_output_error("written to"), contextlib.ExitStack() as stack:
        existed = root.exists()
        stack.callback(_remove_empty, [state] if existed else [state, root])
        folder = OutputFolder(root, stack.enter_context(leased(state)))
        for name in state.names():
            if name.startswith(PARTIAL):
                (state / name).remove()
        folder._write_root(consolidated=False)
        try:
            yield folder
        except BaseException:
            with contextlib.suppress(OSError, InputError):
                if (root / STORE).names() == ["zarr.json"]:
                    folder.remove(root / STORE)
                else:
                    folder._write_root(consolidated=True)
            raise
        folder._write_root(consolidated=True)


def _remove_empty(folders: list[StoragePath]) -> None:
    for folder in folders:
        if isinstance(folder, LocalPath):
            with contextlib.suppress(OSError):
                folder.path.rmdir()


def _are_own_events(file: StoragePath, version: int | None) -> bool:
    """Earlier results beside it do not vouch for this file: the name is common, and version 1 left it free."""
    try:
        return version != 1 and (file.read() or b"").startswith(",".join(EVENT_COLUMNS).encode() + b"\n")
    except IsADirectoryError:
        return False


def _stored_version(folder: StoragePath) -> int | None:
    try:
        attributes = json.loads((folder / STORE / "zarr.json").read() or b"")["attributes"]
        return int(attributes["format_version"]) if attributes["format"] == _FORMAT else None
    except (ValueError, KeyError, TypeError):
        return None
