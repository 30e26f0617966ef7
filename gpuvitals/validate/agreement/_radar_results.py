"""Loads the radar's side of a comparison, from an output folder or from results in memory."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import Settings
from gpuvitals.io.files._access import local_path
from gpuvitals.io.files._gzip import read_text_or_gzip
from gpuvitals.results._plain import span_s
from gpuvitals.validate._vitals import VITALS
from gpuvitals.validate.agreement._russell import VARIABLES
from gpuvitals.validate.references._read_tables import read_states
from gpuvitals.validate.references._sensors import Waveform
from gpuvitals.validate.references._sheet import Sheet

if TYPE_CHECKING:
    import xarray as xr

NUMERIC_COLUMNS = [name for vital in VITALS for name in (vital.column, vital.quality)]
_NO_BEATS = pd.DataFrame({"recording": [], "subject": [], "time_s": [], "interval_ms": []})


@dataclass(frozen=True)
class RadarResults:
    """The radar's results for one recording."""

    rates: pd.DataFrame
    beats: pd.DataFrame
    attributes: Mapping[str, Any]
    """These are the dataset's attributes. They are empty if only the CSV tables are available."""
    dataset: Callable[[], "xr.Dataset"]

    @cached_property
    def tracks(self) -> dict[int, pd.DataFrame]:
        return _by_subject(self.rates)

    @cached_property
    def beat_tracks(self) -> dict[int, pd.DataFrame]:
        return _by_subject(self.beats)

    @cached_property
    def centre_s(self) -> np.ndarray:
        return np.unique(self.rates["time_s"].to_numpy(float))

    @property
    def hop_s(self) -> float:
        return float(np.median(np.diff(self.centre_s))) if len(self.centre_s) > 1 else Settings.hop_s

    @property
    def window_s(self) -> float:
        if not self.attributes:
            return Settings.window_s
        return min(self.attributes["settings"]["window_s"], self.attributes["duration_s"])

    @property
    def span_s(self) -> tuple[float, float]:
        if self.attributes:
            return span_s(self.attributes)
        return max(self.centre_s[0] - self.window_s / 2, 0), self.centre_s[-1] + self.window_s / 2 + self.hop_s

    @property
    def compared_s(self) -> tuple[float, float]:
        """The reference's windows between these times count. A crop is not blamed for those that its own ends cut."""
        if self.attributes.get("start_s") is None:
            return self.span_s
        return self.centre_s[0] - self.hop_s / 2, self.centre_s[-1] + self.hop_s / 2

    def waveforms(self, name: str) -> list[Waveform]:
        """Return the variable's waveform for each subject, or an empty list if the results lack the variable."""
        if not self.attributes or name not in (dataset := self.dataset()):
            return []
        time_s = dataset["frame_time_s"].values
        rate_hz = (len(time_s) - 1) / (time_s[-1] - time_s[0])
        return [Waveform(row.astype(float), rate_hz, time_s[0]) for row in dataset[name].values]


def _by_subject(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    subjects = rows["subject"].to_numpy()
    return {int(one): rows[subjects == one].sort_values("time_s") for one in np.unique(subjects)}


def read_results(results: Any) -> dict[str, RadarResults]:
    """Return the results by recording name."""
    if isinstance(results, Mapping):
        return {str(name): _single_recording(name, read_results(one)) for name, one in results.items()}
    if isinstance(results, str | os.PathLike):
        return _from_files(local_path(results))
    if not isinstance(getattr(results, "rates", None), pd.DataFrame):
        raise InputError(
            f"The results must be an output folder, Results, or a dict of them by name, not {type(results).__name__}."
        )
    datasets = getattr(results, "_datasets", None)

    def dataset(name: str) -> Any:
        return getattr(results, "dataset", None) if datasets is None else datasets.get(name)

    beats = getattr(results, "beats", _NO_BEATS)
    return _by_recording(results.rates, beats, lambda name: getattr(dataset(name), "attrs", {}), dataset)


def _single_recording(name: object, recordings: dict[str, RadarResults]) -> RadarResults:
    if len(recordings) != 1:
        raise InputError(f"The results under {name!r} hold {len(recordings)} recordings. Give each its own name.")
    return next(iter(recordings.values()))


def _by_recording(
    rates: pd.DataFrame,
    beats: pd.DataFrame,
    attributes: Callable[[str], Mapping[str, Any]],
    dataset: Callable[[str], "xr.Dataset"],
) -> dict[str, RadarResults]:
    rates = rates.reindex(columns=["recording", "subject", "time_s", "state", *NUMERIC_COLUMNS])
    beats_by_recording = dict(iter(beats.groupby("recording"))) if len(beats) else {}
    return {
        str(name): RadarResults(
            rows, beats_by_recording.get(name, _NO_BEATS), attributes(str(name)), partial(dataset, str(name))
        )
        for name, rows in rates.groupby("recording", sort=False)
    }


def _from_files(path: Path) -> dict[str, RadarResults]:
    if path.is_dir() and not (path / "rates.csv").exists():
        raise InputError(f"{path} holds no rates.csv. Name the folder that `gpuvitals process --out` wrote.")
    file = path / "rates.csv" if path.is_dir() else path
    advice = "The first argument is what `gpuvitals process` wrote, and the second the reference."
    try:
        sheet = Sheet(file.name, read_text_or_gzip(file))
    except InputError as error:
        raise InputError(f"{error}\n{advice}") from None
    if missing := [name for name in ("recording", "time_s", "state") if sheet.find(name) is None]:
        raise InputError(f"{file.name} is no rates.csv: it lacks {', '.join(missing)}. {advice}")
    rates = _rows(sheet, NUMERIC_COLUMNS).assign(state=read_states(sheet))
    # If the table has another name, the beats.csv and results.zarr beside it may come from another run.
    if file.name != "rates.csv":
        return _by_recording(rates, _NO_BEATS, lambda name: {}, partial(_stored_dataset, file))
    store = file.with_name("results.zarr")
    beats = _stored_beats(file.with_name("beats.csv"))
    return _by_recording(rates, beats, partial(_stored_attributes, store), partial(_stored_dataset, store))


def _rows(sheet: Sheet, numbers: list[str]) -> pd.DataFrame:
    keys = {
        "recording": sheet.texts(sheet.find("recording")),
        "subject": np.nan_to_num(sheet.numbers(sheet.find("subject"))).astype(int),
        "time_s": sheet.time_s(sheet.find("time_s")),
    }
    return pd.DataFrame(keys | {name: sheet.numbers(sheet.find(name)) for name in numbers})


def _stored_beats(file: Path) -> pd.DataFrame:
    text = read_text_or_gzip(file).strip() if file.exists() else ""
    return _rows(Sheet(file.name, text), ["interval_ms"]) if "\n" in text else _NO_BEATS


def _stored_attributes(store: Path, name: str) -> Mapping[str, Any]:
    try:
        stored = json.loads((store / name / "zarr.json").read_bytes())["attributes"]
        times = {"start_s": stored.get("start_s"), "duration_s": stored["duration_s"]}
        return times | {"settings": {"window_s": float(stored["settings"]["window_s"])}}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _stored_dataset(store: Path, name: str) -> "xr.Dataset":
    import xarray as xr

    try:
        dataset = xr.open_zarr(store / name, consolidated=False, chunks=None)
        return dataset[[one for one in VARIABLES.values() if one in dataset]].load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{store} is damaged ({error}). Process the recording again, or give --offset.") from error
