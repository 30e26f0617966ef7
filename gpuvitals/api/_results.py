"""The class that `process` returns, and the writing of its tables and report into a folder."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import checked_span
from gpuvitals.core._wording import listed, suggestion
from gpuvitals.io._study import Entry
from gpuvitals.io.output._results_folder import EVENTS, REPORT, OutputFolder, writing_to
from gpuvitals.io.text._table import name_key
from gpuvitals.results import _tables
from gpuvitals.results._plain import Dataset, from_xarray, span_s

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

    from gpuvitals.validate.agreement._compare import Comparison


class Results:
    """The rates, beats, events and waveforms that `process` found, or `open_results` read. It is not made directly.

    Attributes
    ----------
    rates : pandas.DataFrame
        One row for each subject and window, as in rates.csv.
    summary : pandas.DataFrame
        One row for each recording and subject, as in summary.csv.
    beats : pandas.DataFrame
        One row for each heartbeat, as in beats.csv.
    events : pandas.DataFrame
        One row for each apnea, movement, absence or gap, as in events.csv.
    dataset : xarray.Dataset
        The rates, waveforms and range maps of the only recording.
    datasets : mapping of str to xarray.Dataset
        The dataset of each recording, by its name.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> results = gpuvitals.process("bed/capture.bin")
    >>> len(results.rates), len(results.summary)
    (6, 1)
    """

    def __init__(
        self,
        _entries: Sequence[Entry],
        _rows: Mapping[str, list[dict[str, Any]] | str],
        _datasets: Mapping[str, "xr.Dataset"],
    ) -> None:
        # `_rows` holds each recording's summary, or the reason why it has none.
        self._entries, self._rows, self._datasets = _entries, _rows, _datasets

    def __repr__(self) -> str:
        shown = ["recording", "subject", "range_m", "breathing_per_min", "heart_bpm"]
        return f"<gpuvitals.Results>\n{self.summary[shown].to_string(index=False, max_rows=20)}"

    def _repr_html_(self) -> str:
        from gpuvitals.report._notebook import results_html

        return results_html(self._summary()[1])

    @property
    def datasets(self) -> Mapping[str, "xr.Dataset"]:
        """The dataset of each recording that did not fail, as in results.zarr.

        Returns
        -------
        mapping of str to xarray.Dataset
            The keys are the recordings' names. See `dataset` for the content. If `process` was given `out`, each
            dataset is read from there when it is asked for.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> list(results.datasets)
        ['capture']
        """
        return self._datasets

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """The rates, waveforms and range maps of the only recording.

        Returns
        -------
        xarray.Dataset
            The columns of `rates` lie along (subject, time_s). The waveforms `displacement_mm` and `heartbeat_mm`,
            positive away from the radar, lie along (subject, frame_time_s). Unless the radar is CW, maps such as
            `movement_db` lie along (map_time_s, bin_range_m). The attributes hold the radar, settings and warnings.

        Raises
        ------
        InputError
            If the results hold several recordings. Use `datasets` then.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> results.dataset["displacement_mm"].dims
        ('subject', 'frame_time_s')
        """
        if len(self._datasets) != 1:
            raise InputError(f"These results hold {len(self._datasets)} recordings. Take one from `datasets` by name.")
        return next(iter(self._datasets.values()))

    @cached_property
    def rates(self) -> "pd.DataFrame":
        """The rates of each subject in each window, as in rates.csv.

        Returns
        -------
        pandas.DataFrame
            The columns are `recording`, `subject` (from 0), `time_s` (the window's centre, from the first frame),
            `state` ("ok", "absent", "motion", "apnea" or "gap"), `range_m`, `angle_deg`, `breathing_per_min`,
            `heart_bpm`, and `breathing_quality` and `heart_quality` (from 0 to 1). A rate that cannot be trusted is
            NaN, and so is a range or angle that the radar cannot measure.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> person = simulate.Person(breathing_per_min=12, heart_bpm=66, variability=0)
        >>> truth = simulate.write(simulate.Scene(people=[person], duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> round(results.rates["breathing_per_min"].median()), round(results.rates["heart_bpm"].median())
        (12, 66)
        """
        return _tables.long_table("rates.csv", self._plain_datasets())

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """One row for each recording and subject, and one for each recording that failed, as in summary.csv.

        Returns
        -------
        pandas.DataFrame
            `status` is "ok", or "failed" with the cause in `error`. `range_m`, `angle_deg`, `breathing_per_min` and
            `heart_bpm` are medians over the windows. Each `*_coverage` is the fraction of windows with a rate, and
            each `*_share` the fraction in one state. The rest are `duration_s`, the number of `beats`, the heart-rate
            variability (`sdnn_ms`, `rmssd_ms`, `pnn50_percent`), `warnings`, the number of `apneas`,
            `apneas_per_hour` of presence, `longest_apnea_s`, and a study table's own columns. The apnea figures are
            missing for a method that does not look for apnea, and are no diagnosis.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> round(results.summary["range_m"].item(), 1)
        1.2
        """
        return _tables.summary_table(*self._summary())

    @cached_property
    def beats(self) -> "pd.DataFrame":
        """One row for each heartbeat, as in beats.csv. Only the method "fused" finds beats.

        Returns
        -------
        pandas.DataFrame
            The columns are `recording`, `subject`, `time_s` (from the first frame) and `interval_ms`. The interval is
            the time since the beat before, and is NaN if that beat was not found.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> list(results.beats.columns)
        ['recording', 'subject', 'time_s', 'interval_ms']
        """
        return _tables.long_table("beats.csv", self._plain_datasets())

    @cached_property
    def events(self) -> "pd.DataFrame":
        """One row for each apnea, movement, absence or gap, as in events.csv.

        Returns
        -------
        pandas.DataFrame
            The columns are `recording`, `subject`, `kind` ("apnea", "motion", "absent" or "gap"), `start_s` and
            `stop_s`. The times count from the first frame. They are the event's own, and not those of the windows that
            hold it. An apnea is a pause in breathing of 10 s or more. Only the method "fused" finds apnea and motion.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> list(results.events.columns)
        ['recording', 'subject', 'kind', 'start_s', 'stop_s']
        """
        return _tables.long_table(EVENTS, self._plain_datasets())

    def _plain_datasets(self) -> Iterator[tuple[str, Dataset]]:
        return ((name, from_xarray(dataset)) for name, dataset in self._datasets.items())

    def _summary(self) -> tuple[list[str], _tables.Rows]:
        return _tables.study_rows((entry.name, self._rows[entry.name], entry.columns) for entry in self._entries)

    def plot(
        self,
        start_s: float | None = None,
        stop_s: float | None = None,
        *,
        recording: str | None = None,
        subject: int = 0,
    ) -> "Figure":
        """Draw one subject's waveforms, states, rates and qualities over time, as the report does.

        Parameters
        ----------
        start_s, stop_s : float, default None
            The time to show, in seconds. None stands for the recording's own start or end.
        recording : str, default None
            The recording's name, which is needed if there are several.
        subject : int, default 0
            The subject's number.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes a file. It does not belong to pyplot.

        Raises
        ------
        InputError
            If there is no such recording or subject, or if the time reaches outside the recording.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> results.plot(start_s=5, stop_s=15).savefig("detail.png")
        """
        from gpuvitals.report._notebook import subject_figure

        if recording is None and len(self._datasets) > 1:
            raise InputError(
                f"These results hold several recordings. Give one as recording: {listed(self._datasets, 5)}."
            )
        if recording is not None and recording not in self._datasets:
            raise InputError(
                f"These results have no recording {recording!r}. {suggestion(str(recording), self._datasets)}"
            )
        dataset = self.dataset if recording is None else self._datasets[recording]
        name, subjects = dataset.attrs["recording"], dataset["subject"].values.tolist()
        if subject not in subjects:
            raise InputError(f"{name} has no subject {subject!r}. Choose from: {listed(map(str, subjects))}.")
        frame_s = 1 / dataset.attrs["radar"]["frame_rate_hz"]
        shown_s = checked_span(name, start_s, stop_s, span_s(dataset.attrs), frame_s)
        return subject_figure(dataset, subjects.index(subject), *shown_s)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> None:
        """Write rates.csv, summary.csv, beats.csv, events.csv, results.zarr and report.html into a folder.

        Parameters
        ----------
        folder : str or path
            A folder or URL. Earlier results there are replaced, and other files never are.
        report : bool, default True
            Whether to write report.html.

        Raises
        ------
        InputError
            If the folder cannot be written, or if it holds another program's files of the same names.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> results.save("out", report=False)
        >>> from pathlib import Path
        >>> Path("out/rates.csv").exists()
        True
        """
        from gpuvitals.pipeline._output import commit
        from gpuvitals.report._page import render

        with writing_to(folder) as output:
            for name, dataset in self._plain_datasets():
                # The fingerprint is empty, so that a later run does not reuse these results.
                commit(output, name, dataset, "", list(self._rows[name]))
                if report:
                    output.write(output.page(name), [render(name, dataset).encode()])
            self._write_tables_and_report(output, report=report)

    def export(self, folder: str | os.PathLike[str], *, format: Literal["edf", "bids"]) -> None:
        """Write the waveforms, rates and events as EDF+ files or as a BIDS dataset.

        Parameters
        ----------
        folder : str or path
            A local folder. No file in it is ever replaced.
        format : {"edf", "bids"}
            "edf" writes one file for each recording and subject, and needs the extra `references`.

        Raises
        ------
        InputError
            If the format is unknown, if a name in the folder is already taken, or if the folder cannot be written.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> results.export("bids", format="bids")
        >>> from pathlib import Path
        >>> Path("bids/participants.tsv").exists()
        True
        """
        from gpuvitals.results.export._export import export

        export(self._datasets, folder, format)

    def _write_tables_and_report(self, folder: OutputFolder, *, report: bool) -> None:
        """Write the files that cover all recordings, streaming the long tables from each recording's record.

        The old report is removed first and the new one is written last, so a report never describes other tables.
        """
        folder.remove(folder.root / REPORT)
        for file, (heading, _) in _tables.LONG_TABLES.items():
            lines = (folder.rows(name, file) for name in self._datasets)
            folder.write(folder.root / file, itertools.chain([_tables.csv_lines([heading]).encode()], lines))
        folder.write(folder.root / "summary.csv", [_tables.summary_csv(*self._summary()).encode()])
        if report:
            folder.write(folder.root / REPORT, [self._report(folder)])

    def _report(self, folder: OutputFolder) -> bytes:
        if len(self._entries) == 1 and not self._entries[0].columns:
            return folder.page(self._entries[0].name).read() or b""
        from gpuvitals.report._study_page import render_study

        return render_study(self.summary, self._agreement()).encode()

    def _agreement(self) -> "Comparison | str | None":
        """Compare with the references that the study table names. If that fails, return the error's message."""
        import pandas as pd

        from gpuvitals.validate.agreement._compare import compare
        from gpuvitals.validate.references._reference import ReferenceOptions

        entries = [entry for entry in self._entries if entry.reference and entry.name in self._datasets]
        if not entries:
            return None
        rows = [
            {key: cell for name, cell in entry.columns.items() if (key := name_key(name)).startswith("reference")}
            | {"recording": entry.name, "reference": entry.reference}
            for entry in entries
        ]
        datasets = {entry.name: self._datasets[entry.name] for entry in entries}
        try:
            return compare(
                Results(entries, self._rows, datasets), pd.DataFrame(rows).fillna(""), ReferenceOptions(), "auto"
            )
        except InputError as error:
            return str(error)
