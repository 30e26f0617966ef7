"""Opening, ingesting and processing recordings."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording
from gpuvitals._settings import Settings
from gpuvitals.cluster import _ingest
from gpuvitals.cluster._process import Execution, process_recording
from gpuvitals.io._names import safe_name
from gpuvitals.io._open import open_recording
from gpuvitals.io._output import OutputFolder

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_Path = str | os.PathLike[str]


class Results:
    """What `process` found. The tables have the columns of rates.csv, summary.csv and beats.csv."""

    def __init__(self, _datasets: Mapping[str, "xr.Dataset"], _failures: Mapping[str, str]) -> None:
        self._datasets, self._failures = _datasets, _failures

    def __repr__(self) -> str:
        shown = ["recording", "subject", "range_m", "breathing_per_min", "heart_bpm"]
        return f"<gpuvitals.Results>\n{self.summary[shown].to_string(index=False)}"

    @property
    def dataset(self) -> "xr.Dataset":
        """Rates, waveforms and maps with their units and settings, as in results.zarr."""
        if len(self._datasets) != 1:
            raise InputError(f"These results hold {len(self._datasets)} recordings, not one.")
        return next(iter(self._datasets.values()))

    @cached_property
    def rates(self) -> "pd.DataFrame":
        """One row per subject and window."""
        from gpuvitals.results._tables import rates_table

        return rates_table(self._datasets)

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """One row per subject."""
        from gpuvitals.results._tables import summary_table

        return summary_table(self._datasets, self._failures)

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """One row per heartbeat."""
        from gpuvitals.results._tables import beats_table

        return beats_table(self._datasets)

    def save(self, folder: _Path, *, report: bool = True) -> None:
        """Write what `gpuvitals process --out` writes. Earlier results there are replaced; other files never are."""
        output = OutputFolder(folder)
        tables = {"rates.csv": self.rates, "summary.csv": self.summary, "beats.csv": self.beats}
        texts = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
        if report:
            from gpuvitals.report._page import render

            texts["report.html"] = render(self._datasets, self._failures)
        for name, dataset in self._datasets.items():
            output.write_dataset(name, dataset)
        output.write_files(texts)


def open(path: _Path, *, radar: _Path | None = None) -> Recording:
    """Open a capture or a store without reading its samples.

    `radar` names a .cfg or radar.toml. Without it, the description comes from the file itself or from beside it.
    """
    return open_recording(Path(path), radar)


def ingest(recording: Recording | _Path, store: _Path, *, workers: int | None = None) -> None:
    """Copy a recording without loss into a new zarr store, which `open` takes like any capture."""
    _ingest.ingest(_opened(recording), store, workers=workers)


def process(
    recording: Recording | _Path,
    *,
    method: str = Settings.method,
    select: str | None = None,
    window_s: float = Settings.window_s,
    hop_s: float = Settings.hop_s,
    preset: str = Settings.preset,
    breathing_band_per_min: tuple[float, float] | None = None,
    heart_band_bpm: tuple[float, float] | None = None,
    min_range_m: float = Settings.min_range_m,
    max_range_m: float | None = None,
    min_quality: float | None = None,
    beats: str = Settings.beats,
    block_s: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    client: Any = None,
) -> Results:
    """Find breathing and heart rates in each window of a recording.

    The arguments are the options of `gpuvitals process`. The work runs on `workers` local threads, or through
    `client`, a `dask.distributed.Client` whose workers can read the recording's path.
    """
    settings = Settings(
        method=method,
        select=select,
        window_s=window_s,
        hop_s=hop_s,
        breathing_band_per_min=breathing_band_per_min,
        heart_band_bpm=heart_band_bpm,
        preset=preset,
        min_range_m=min_range_m,
        max_range_m=max_range_m,
        min_quality=min_quality,
        beats=beats,
    )
    execution = Execution(backend=backend, block_s=block_s, workers=workers, client=client)
    opened = _opened(recording)
    return Results({safe_name(opened.name): process_recording(opened, settings, execution)}, {})


def _opened(recording: Recording | _Path) -> Recording:
    return recording if isinstance(recording, Recording) else open(recording)
