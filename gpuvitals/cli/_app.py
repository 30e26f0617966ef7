"""Declares the commands and their options. A command imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from gpuvitals._version import __version__
from gpuvitals.cli._calibrate import calibrate
from gpuvitals.cli._camera import camera
from gpuvitals.cli._evaluate import evaluate
from gpuvitals.cli._export import export
from gpuvitals.cli._gait import gait
from gpuvitals.cli._image import image
from gpuvitals.cli._monitor import monitor
from gpuvitals.cli._options import (
    Backend,
    BreathingBand,
    Capture,
    HeartBand,
    Hop,
    MaxRange,
    MinQuality,
    MinRange,
    Radar,
    Read,
    Scheduler,
    Window,
    Workers,
)
from gpuvitals.cli._replay import replay
from gpuvitals.core._errors import InputError
from gpuvitals.core._settings import Settings

# This is a judgement: high enough that imports trigger few garbage collections, while a long run still frees cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gpuvitals {__version__}")
        raise typer.Exit


@app.callback()
def _gpuvitals(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Breathing rate, heart rate and beat times from raw radar recordings.

    A research tool, not a medical device. Start with: gpuvitals demo
    """


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the capture and results.")] = Path(
        "gpuvitals-demo"
    ),
) -> None:
    """Simulate a raw capture, ingest it and process it."""
    from gpuvitals.cli._demo import run_demo

    run_demo(out)


@app.command()
def process(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT", help="Captures, stores, folders or a study table.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder or URL for the results. A rerun resumes.")],
    radar: Radar = None,
    read: Read = None,
    start: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Begin here. Times stay those of the whole recording.")
    ] = None,
    stop: Annotated[float | None, typer.Option(metavar="SECONDS", help="End here.")] = None,
    method: Annotated[
        str | None,
        typer.Option(metavar="fused|ssm|fft|zero-crossing", help="How rates are estimated.  [default: fused]"),
    ] = None,
    select: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="How range bins are chosen: mpc, magnitude, phase-variance, amplitude-variance, "
            "integrate or peak.  [default: by method]",
        ),
    ] = None,
    window: Window = Settings.window_s,
    hop: Hop = Settings.hop_s,
    preset: Annotated[
        str,
        typer.Option(
            metavar="adult|infant|choi",
            help="The rates to look for. choi selects the whole method of Choi et al. (2021).",
        ),
    ] = Settings.preset,
    breathing_band: BreathingBand = None,
    heart_band: HeartBand = None,
    min_range: MinRange = Settings.min_range_m,
    max_range: MaxRange = None,
    beats: Annotated[
        str, typer.Option(metavar="auto|acceleration|waveform|none", help="The signal that times the beats.")
    ] = Settings.beats,
    min_quality: MinQuality = None,
    demodulation: Annotated[
        str, typer.Option(metavar="NAME", help="For the published methods: arctangent, dacm, complex or amplitude.")
    ] = Settings.demodulation,
    taper: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The range FFT's taper: hann, hamming, blackman-harris or none.  [default: hann]"
        ),
    ] = None,
    padding: Annotated[int, typer.Option(metavar="1|2|4|8", help="Zero-pad the range FFT by this factor.")] = 1,
    no_iq_correction: Annotated[
        bool, typer.Option("--no-iq-correction", help="Leave a CW radar's I and Q as they are.")
    ] = False,
    cardiac: Annotated[
        bool, typer.Option("--cardiac", help="Also keep the wide-band heartbeat, heart sounds and acceleration.")
    ] = False,
    block: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Signal analysed at once.  [default: by memory]")
    ] = None,
    backend: Backend = "auto",
    workers: Workers = None,
    scheduler: Scheduler = "threads",
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")] = False,
) -> None:
    """Find breathing and heart rates in recordings."""
    from gpuvitals.cli._process import run_process

    settings = Settings(
        method=method or "",
        select=select,
        window_s=window,
        hop_s=hop,
        breathing_band_per_min=breathing_band,
        heart_band_bpm=heart_band,
        preset=preset,
        min_range_m=min_range,
        max_range_m=max_range,
        min_quality=min_quality,
        beats=beats,
        demodulation=demodulation,
        taper=taper or "",
        padding=padding,
        iq_correction=not no_iq_correction,
        cardiac=cardiac,
    )
    if not run_process(
        inputs,
        out,
        settings,
        radar=radar,
        read=read,
        part_s=(start, stop),
        backend=backend,
        block_s=block,
        workers=workers,
        scheduler=scheduler,
        report=not no_report,
    ):
        raise typer.Exit(1)


@app.command()
def ingest(
    capture: Capture,
    store: Annotated[str, typer.Argument(metavar="STORE.zarr", help="The store to make: a path or a URL.")],
    radar: Radar = None,
    read: Read = None,
    workers: Workers = None,
) -> None:
    """Copy a capture without loss into a zarr store."""
    from gpuvitals.cli._files import run_ingest

    run_ingest(capture, store, radar, read, workers)


@app.command()
def info(
    capture: Capture,
    radar: Radar = None,
    read: Read = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say what a file is, what was assumed, and how healthy it is."""
    from gpuvitals.cli._files import run_info

    run_info(capture, radar, read, as_json=as_json)


for _command in (monitor, replay, evaluate, export, calibrate, image, gait, camera):
    app.command()(_command)


@app.command()
def simulate(
    capture: Annotated[Path, typer.Argument(metavar="OUTPUT", help="A TI capture (.bin) or an array (.npy) to make.")],
    person: Annotated[
        list[str] | None,
        typer.Option(metavar="M,BREATHS,BPM[,DEG]", help="Range, rates and angle. Repeat it for more people."),
    ] = None,
    walker: Annotated[
        list[str] | None,
        typer.Option(metavar="M,M/S[,HEIGHT[,DEG]]", help="Somebody who walks: start, speed, height and heading."),
    ] = None,
    empty: Annotated[bool, typer.Option("--empty", help="A room with nobody in it.")] = False,
    duration: Annotated[float, typer.Option(metavar="SECONDS")] = 60,
    frame_rate: Annotated[float, typer.Option(metavar="HZ")] = 20,
    kind: Annotated[str, typer.Option(metavar="fmcw|sfcw|cw|uwb", help="The radar; a .bin is always fmcw.")] = "fmcw",
    samples: Annotated[int, typer.Option(metavar="N", help="Samples in a chirp, or steps in a sweep.")] = 64,
    receivers: Annotated[int, typer.Option(metavar="N")] = 4,
    transmitters: Annotated[int, typer.Option(metavar="N")] = 1,
    loops: Annotated[int, typer.Option(metavar="N", help="Chirps in a frame, from each transmitter.")] = 1,
    snr: Annotated[float, typer.Option(metavar="DB", help="A chest's echo over the noise in its bin.")] = 30,
    measured_steps: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The share of an SFCW sweep's steps that are measured; the rest are NaN."),
    ] = 1,
    same_steps: Annotated[
        bool, typer.Option("--same-steps", help="Measure the same SFCW steps in every frame.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N")] = 0,
) -> None:
    """Write a simulated capture with its true rates and beats."""
    from gpuvitals.cli._simulate import run_simulate

    run_simulate(
        capture,
        kind,
        person or [],
        walkers=walker or [],
        empty=empty,
        duration_s=duration,
        frame_rate_hz=frame_rate,
        samples=samples,
        receivers=receivers,
        transmitters=transmitters,
        loops=loops,
        snr_db=snr,
        measured_steps=measured_steps,
        same_steps=same_steps,
        seed=seed,
    )


@app.command()
def bench(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For bench.json, bench.png and the data. Workers must share it.")
    ] = Path("gpuvitals-bench"),
    workload: Annotated[
        list[str] | None, typer.Option(metavar="night|mimo|many", help="Repeat it for several.  [default: all]")
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="FACTOR", help="Scales the workloads' size; at 1 a night is 8 h.")
    ] = 0.25,
    workers: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N", help="A number of workers to time. Repeat it for several.  [default: 1, 2, 4... all]"
        ),
    ] = None,
    method: Annotated[str, typer.Option(metavar="fused|ssm|fft|zero-crossing")] = "fused",
    backend: Backend = "auto",
    scheduler: Scheduler = "processes",
) -> None:
    """Measure throughput and scaling on simulated recordings."""
    from gpuvitals.cli._bench import run_bench

    if not run_bench(out, workload or [], scale, workers or [], Settings(method=method), backend, scheduler):
        raise typer.Exit(1)


@app.command()
def doctor(
    architecture: Annotated[
        str | None,
        typer.Option(
            "--compile", metavar="sm_80", help="Only compile the CUDA kernels, for this architecture. Needs no GPU."
        ),
    ] = None,
) -> None:
    """Say which back end would run and why, and check and time every kernel."""
    from gpuvitals.cli._doctor import run_compile, run_doctor

    if not (run_doctor() if architecture is None else run_compile(architecture)):
        raise typer.Exit(1)


def tune_process() -> None:
    """Set the BLAS threads and the garbage collector for this process. Call it before NumPy is imported.

    Both settings affect the whole process, so only the command line makes them, and the library never does.
    """
    # The workers already fill the cores. BLAS's own threads would busy-wait between the small matrix products.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that are never freed. Scanning them for garbage repeatedly takes a tenth of a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main() -> None:
    tune_process()
    try:
        app(prog_name="gpuvitals", max_content_width=120)
    except InputError as error:
        print("error: " + str(error).replace("\n", "\n       "), file=sys.stderr)
        sys.exit(2)
