"""The public function `evaluate`, which compares results with a reference sensor, and the class that it returns."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from gpuvitals.api._shared import AnyPath, log_warnings
from gpuvitals.core._errors import InputError
from gpuvitals.io.output._marked_folder import Contents, MarkedFolder, Marks
from gpuvitals.io.output._names import escape_formula
from gpuvitals.validate.agreement._compare import Comparison, compare
from gpuvitals.validate.references._reference import ReferenceOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS: Marks = {
    "agreement.csv": b"scope,recording,subject,radar_subject,",
    "pairs.csv": b"recording,subject,radar_subject,time_s,",
    "agreement.html": b"<title>gpuvitals: agreement",
}


class Agreement:
    """How well results agree with a reference, as `evaluate` found. It is not made directly.

    Attributes
    ----------
    summary : pandas.DataFrame
        The figures for each recording and subject, as in agreement.csv.
    pooled : pandas.Series
        The figures over all recordings together.
    pairs : pandas.DataFrame
        The radar's and the reference's rates in each window, as in pairs.csv.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> results = gpuvitals.process("bed/capture.bin")
    >>> agreement = gpuvitals.evaluate(results, truth.rates, offset_s=0)
    >>> len(agreement.summary), len(agreement.pairs)
    (1, 6)
    """

    def __init__(self, _comparison: Comparison) -> None:
        self._comparison = _comparison

    def __repr__(self) -> str:
        return f"<gpuvitals.Agreement>\n{self.pooled.dropna().round(3).to_string()}"

    def _repr_html_(self) -> str:
        from gpuvitals.report._notebook import agreement_html

        return "".join(agreement_html(self._comparison))

    @property
    def summary(self) -> pd.DataFrame:
        """The figures of agreement, with one row for each recording and subject of the reference.

        Returns
        -------
        pandas.DataFrame
            For breathing and for the heart, `*_coverage` is the fraction of the reference's windows with a radar
            rate, and `*_correct` the fraction within 2 breaths or 5 beats per minute. The errors are radar minus
            reference, in the unit that ends their name, as in `heart_mae_bpm` and `breathing_bias_per_min`. Other
            columns give the limits of agreement, the figures for beats and states, the `offset_s` that was applied,
            and the `status`, which is "ok" or "failed".

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> agreement = gpuvitals.evaluate(results, truth.rates, offset_s=0)
        >>> agreement.summary["breathing_correct"].tolist()
        [1.0]
        """
        return self._comparison.summary

    @property
    def pooled(self) -> "pd.Series[float]":
        """The figures of agreement over all windows and beats of all recordings.

        Returns
        -------
        pandas.Series
            The figures have the names and units of the columns of `summary`. One that does not apply is NaN.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> agreement = gpuvitals.evaluate(results, truth.rates, offset_s=0)
        >>> print(agreement.pooled["breathing_mae_per_min"] < 1)
        True
        """
        return self._comparison.pooled

    @property
    def pairs(self) -> pd.DataFrame:
        """One row for each window of the reference, with the radar's values beside the reference's.

        Returns
        -------
        pandas.DataFrame
            `time_s` is the window's centre on the radar's clock. The radar's `state`, `breathing_per_min` and
            `heart_bpm` stand beside columns whose names begin with `reference_`, and beside the radar's qualities.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> agreement = gpuvitals.evaluate(results, truth.rates, offset_s=0)
        >>> error = agreement.pairs["breathing_per_min"] - agreement.pairs["reference_breathing_per_min"]
        >>> print(error.abs().max() < 2)
        True
        """
        return self._comparison.pairs

    def plot(self) -> "Figure":
        """Draw a Bland-Altman plot of each rate, over the windows of all recordings, as agreement.html does.

        Returns
        -------
        matplotlib.figure.Figure
            Each point is one window. The solid line is the bias, the dashed lines are the 95% limits of agreement, and
            the grey band counts as correct. A notebook shows the figure, and its `savefig` writes a file.

        Raises
        ------
        InputError
            If no window has a rate from both the radar and the reference.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> results = gpuvitals.process("bed/capture.bin")
        >>> gpuvitals.evaluate(results, truth.rates, offset_s=0).plot().savefig("agreement.png")
        """
        from gpuvitals.report._agreement_pictures import bland_altman_picture

        if (picture := bland_altman_picture(self.pairs, self.pooled)) is None:
            raise InputError("No window has a rate from both the radar and the reference, so there is nothing to plot.")
        return picture.figure

    def save(self, folder: AnyPath, *, report: bool = True) -> None:
        """Write agreement.csv, pairs.csv and agreement.html into a folder.

        Parameters
        ----------
        folder : str or path
            A local folder. An earlier evaluation there is replaced, and other files never are.
        report : bool, default True
            Whether to write agreement.html, which has the Bland-Altman plots.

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
        >>> agreement = gpuvitals.evaluate(results, truth.rates, offset_s=0)
        >>> agreement.save("out", report=False)
        >>> import os
        >>> sorted(os.listdir("out"))
        ['agreement.csv', 'pairs.csv']
        """
        output = MarkedFolder(folder, _MARKS)
        rows = [{"scope": "subject"} | row for row in self.summary.to_dict("records")]
        rows.append({"scope": "study"} | self.pooled.to_dict())
        figures = pd.DataFrame(rows, dtype=object).map(_csv_cell)
        labels = {name: self.pairs[name].map(_csv_cell) for name in ("recording", "subject")}
        tables = {"agreement.csv": figures, "pairs.csv": self.pairs.round(4).assign(**labels)}
        texts: Contents = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
        if report:
            from gpuvitals.report._agreement_page import render_agreement

            texts["agreement.html"] = render_agreement(self._comparison)
        output.write(texts)


def _csv_cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, str):
        return str(escape_formula(value))
    return f"{value:z.4f}".rstrip("0").rstrip(".")


def evaluate(
    results: Any,
    reference: Any,
    *,
    out: AnyPath | None = None,
    report: bool = True,
    kind: Literal["rates", "beats", "ecg", "belt", "displacement", "acceleration"] | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    sample_rate_hz: float | None = None,
    offset_s: float | Literal["auto"] = "auto",
) -> Agreement:
    """Compare results with a reference: rates, beat times, an ECG, a breathing belt or a motion sensor.

    Parameters
    ----------
    results : Results, str, path or dict
        What `process` returned, an output folder of `process` or of the monitor, or its rates.csv. A dict gives one of
        those for each recording's name.
    reference : str, path, pandas.DataFrame or dict
        A CSV, EDF or WFDB file, a table, or a study table that lists such files. A dict gives one reference for each
        recording's name. EDF and WFDB need the extra `references`.
    out : str or path, default None
        A local folder for agreement.csv, pairs.csv and agreement.html.
        Only earlier results of `evaluate` are replaced. With None, nothing is written.
    report : bool, default True
        Whether to write agreement.html into `out`.
    kind : {"rates", "beats", "ecg", "belt", "displacement", "acceleration"}, default None
        What the reference holds. With None, the names of its columns or channels decide.
    channel : str, int, or a list of those, default None
        The name of a waveform in the reference, or its number from 0. Give two for an ECG and a belt. None takes the
        only ECG and the only belt.
    sample_rate_hz : float, default None
        The sample rate in hertz of a waveform in a CSV file, or of WFDB annotations without a header. With None, it
        comes from the time column.
    offset_s : float or "auto", default "auto"
        The seconds that are added to the reference's times to give the radar's. "auto" searches 60 s either way by
        correlation, and keeps 0 if it finds no clear answer.

    Returns
    -------
    Agreement
        The figures for each recording, the pooled figures, and the paired windows.

    Raises
    ------
    InputError
        If a parameter is not valid, if `out` cannot be used, or if no recording can be compared. When only some of
        several recordings fail, nothing is raised: `Agreement.summary` lists them with the cause.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> results = gpuvitals.process("bed/capture.bin")
    >>> agreement = gpuvitals.evaluate(results, "bed/reference.csv", offset_s=0)
    >>> print(agreement.pooled["breathing_correct"])
    1.0
    """
    if out is not None:
        MarkedFolder(out, _MARKS)
    channels = () if channel is None else channel if isinstance(channel, list | tuple) else (channel,)
    comparison = compare(
        results, reference, ReferenceOptions(kind, tuple(map(str, channels)), sample_rate_hz), offset_s
    )
    for name, error in comparison.failures.items():
        logging.getLogger("gpuvitals").error("error: %s: %s", name, error)
    log_warnings(comparison.warnings)
    agreement = Agreement(comparison)
    if out is not None:
        agreement.save(out, report=report)
    return agreement
