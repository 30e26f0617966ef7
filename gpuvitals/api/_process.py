"""The public functions `open`, `ingest` and `process`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from gpuvitals.api._progress import progress_line
from gpuvitals.api._results import Results
from gpuvitals.api._run import run
from gpuvitals.api._shared import AnyPath, open_inputs
from gpuvitals.cluster._executor import Executor
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import Settings
from gpuvitals.core._wording import counted
from gpuvitals.io._open import open_recording
from gpuvitals.io._study import entries
from gpuvitals.io.description._read_options import checked_options
from gpuvitals.io.files._access import local_path
from gpuvitals.pipeline import _ingest
from gpuvitals.pipeline._own_estimator import OwnEstimator
from gpuvitals.pipeline._study import Execution


def open(path: AnyPath, *, radar: AnyPath | None = None, read: Mapping[str, object] | None = None) -> Recording:
    """Open a capture or a store. Its samples are read only when they are needed.

    Parameters
    ----------
    path : str or path
        A capture, which is what a radar's own software saved or a plain array file, or a zarr store that `ingest`
        made. Only a store may be given as a URL.
    radar : str or path, default None
        The file that describes the radar: a TI .cfg, an mmWave Studio file or a radar.toml. With None, the description
        comes from the capture itself or from a file beside it.
    read : dict, default None
        Reading options for what the file does not state, such as {"word_order": "QQII"}. The keys are "word_order" and
        "board" for TI, "sensor" for Acconeer and Infineon, "subsweep" and "session" for Acconeer, and "swap_iq" for
        plain arrays. A format ignores the keys of the others.

    Returns
    -------
    Recording
        The radar's description, and access to the samples.

    Raises
    ------
    InputError
        If the file is missing, damaged or of an unknown format, if its radar is not described or the description does
        not fit it, or if a reading option is unknown.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> recording = gpuvitals.open("bed/capture.bin")
    >>> recording.radar.kind, recording.shape
    ('fmcw', (400, 1, 4, 64))
    """
    return open_recording(path, radar, checked_options(read))


def ingest(
    recording: Recording | AnyPath,
    store: AnyPath,
    *,
    radar: AnyPath | None = None,
    read: Mapping[str, object] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> None:
    """Copy a recording without loss into a new zarr store.

    The store is compressed and holds the radar's description. `open` and `process` take it like any capture.

    Parameters
    ----------
    recording : Recording, str or path
        An open recording, or the path of a capture or a store.
    store : str or path
        The path or URL of the new store, such as "night.zarr".
    radar : str or path, default None
        The file that describes the radar, as for `open`. It cannot go with a recording that is already open.
    read : dict, default None
        Reading options, as for `open`. They cannot go with a recording that is already open.
    workers : int, default None
        The number of threads. None uses one for each core.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Raises
    ------
    InputError
        If the recording cannot be opened, or if the store already exists or cannot be written.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> gpuvitals.ingest("bed/capture.bin", "bed.zarr")
    >>> gpuvitals.open("bed.zarr").duration_s
    20.0
    """
    (opened,) = open_inputs(recording, radar=radar, read=read)
    with progress_line(opened.name, is_shown=progress) as show:
        _ingest.ingest(opened, store, workers=workers, progress=show)


def process(
    recording: Recording | AnyPath | Iterable[Recording | AnyPath],
    *,
    radar: AnyPath | None = None,
    read: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    report: bool = True,
    method: str | Callable[..., Any] | None = None,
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
    demodulation: str = Settings.demodulation,
    taper: str | None = None,
    padding: int = Settings.padding,
    iq_correction: bool = True,
    cardiac: bool = False,
    block_s: float | None = None,
    backend: str = "auto",
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
) -> Results:
    """Find breathing rates, heart rates and beat times in one recording or in many.

    Parameters
    ----------
    recording : Recording, str, path, or a list of those
        An open recording, a capture, a store, a folder of recordings, or a study table (a CSV file that lists them).
    radar : str or path, default None
        The file that describes the radar, as for `open`. It cannot go with a recording that is already open.
    read : dict, default None
        Reading options, as for `open`. They cannot go with a recording that is already open.
    out : str or path, default None
        A folder or URL for rates.csv, summary.csv, beats.csv, events.csv, results.zarr and report.html. Each recording
        is saved as soon as it is done, and a later call with the same input and settings does not compute it again.
        With None, the results stay in memory.
    report : bool, default True
        Whether to write report.html into `out`.
    method : {"fused", "ssm", "fft", "zero-crossing"} or function, default None
        How the rates are estimated. None takes the preset's method: "fused", or "zero-crossing" for "choi". The
        three published methods ("ssm" is the state-space method) follow one subject and find no beats. A function
        `estimate(windows, sample_rate_hz, band_hz)` takes the place of their last step. It gets band-passed
        displacement in millimetres as (window, sample), and the band as (lowest, highest). It returns a rate in hertz,
        or NaN, for each window. It is called for both bands and for each block, from several threads at once.
    select : str, default None
        How range bins are chosen: "mpc" (magnitude-phase coherency), "magnitude", "phase-variance",
        "amplitude-variance", "integrate", or with a published method also "peak". With None, "fused" uses its own
        rule, and the published methods use "mpc".
    window_s : float, default 15.0
        The length of the window that gives one rate, from 5 to 600 seconds.
    hop_s : float, default 1.0
        The time from one window to the next, from 0.1 seconds to `window_s`.
    preset : {"adult", "infant", "choi"}, default "adult"
        The breaths and beats per minute to look for: 6–42 and 40–180 for "adult", 15–80 and 80–220 for "infant".
        "choi" is the chain of Choi et al. 2021: 6–24 and 48–102, a Hamming taper and zero crossings. The other
        parameters override the preset.
    breathing_band_per_min : (float, float), default None
        The lowest and highest breathing rate, in breaths per minute. Both lie from 2 to 600, and the highest is at
        least 1.2 times the lowest. None takes the preset's band.
    heart_band_bpm : (float, float), default None
        The lowest and highest heart rate, in beats per minute, under the same rules. None takes the preset's band.
    min_range_m : float, default 0.15
        Anything nearer than this, in metres, is ignored. The default leaves out the leakage between the antennas.
    max_range_m : float, default None
        Anything farther than this, in metres, is ignored. None sets no limit.
    min_quality : float, default None
        Rates of a lower quality, from 0 to 1, are given as NaN. None means 0.5 for "fused", and 0.15 for the
        published methods.
    beats : {"auto", "acceleration", "waveform", "none"}, default "auto"
        The signal on which "fused" times single beats. "auto" lets it choose, and "none" skips this step.
    demodulation : {"arctangent", "dacm", "complex", "amplitude"}, default "arctangent"
        How I and Q become chest movement. All but "arctangent" need a published method. "dacm" stands for
        differentiate and cross-multiply.
    taper : {"hann", "hamming", "blackman-harris", "none"}, default None
        The window function of the range FFT. None takes the preset's taper: "hann", or "hamming" for "choi".
    padding : {1, 2, 4, 8}, default 1
        The zero-padding factor of the range FFT. It has no effect where the radar gives range bins itself.
    iq_correction : bool, default True
        Whether to calibrate the I and Q of a CW radar.
    cardiac : bool, default False
        Whether the datasets also keep the wide-band heartbeat, the heart sounds and the chest's acceleration.
    block_s : float, default None
        The length of signal that is analysed at once, in seconds, at least 1. None fits it to each worker's memory.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run. "auto" takes a GPU if one works, and else the CPU. "reference" is plain NumPy.
    workers : int, default None
        The number of local threads. None uses one for each core.
    client : dask.distributed.Client, default None
        A cluster that does the work in place of the local threads. Its workers must reach the same paths.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    Results
        The DataFrames `rates`, `beats`, `events` and `summary`, and an xarray dataset for each recording.

    Raises
    ------
    InputError
        If a parameter is not valid, if `out` cannot be used, or if no recording can be processed. When only some of
        several recordings fail, nothing is raised: `Results.summary` lists them with the cause.

    Notes
    -----
    `block_s`, `backend`, `workers` and `client` change no result beyond rounding.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> person = simulate.Person(breathing_per_min=12, heart_bpm=66, variability=0)
    >>> truth = simulate.write(simulate.Scene(people=[person], duration_s=20), "bed/capture.bin")
    >>> results = gpuvitals.process("bed/capture.bin")
    >>> round(results.summary["breathing_per_min"].item()), round(results.summary["heart_bpm"].item())
    (12, 66)

    Run the published state-space method on longer windows, and save the results:

    >>> results = gpuvitals.process("bed/capture.bin", method="ssm", window_s=18, out="out", report=False)
    >>> results.rates["time_s"].round().tolist()
    [9.0, 10.0, 11.0]
    """
    estimator = OwnEstimator(method) if callable(method) else None
    settings = Settings(
        method=estimator.name if estimator else str(method or ""),
        estimator=estimator,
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
        demodulation=demodulation,
        taper=taper or "",
        padding=padding,
        iq_correction=iq_correction,
        cardiac=cardiac,
    )
    execution = Execution(backend=backend, block_s=block_s, executor=Executor(workers, client))
    is_one = isinstance(recording, str) or not isinstance(recording, Iterable) or getattr(recording, "ndim", 1) > 1
    inputs: list[Any] = [recording] if is_one else list(recording)  # type: ignore[arg-type]
    study_entries = entries(inputs, None if radar is None else local_path(radar), checked_options(read))
    with progress_line(counted(len(study_entries), "recording"), is_shown=progress) as show:
        return run(study_entries, settings, execution, out, report=report, progress=show)[0]
