"""The command `evaluate`. What it needs is imported when it runs, so that help is quick."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer


def evaluate(
    results: Annotated[Path, typer.Argument(metavar="RESULTS", help="An output folder of process, or its rates.csv.")],
    reference: Annotated[
        Path,
        typer.Argument(
            metavar="REFERENCE", help="Rates, beat times, an ECG or a belt (CSV, EDF or WFDB), or a study table."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write agreement.csv, pairs.csv and agreement.html there.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="rates, beats, ecg, belt, displacement or acceleration.  [default: by its names]"
        ),
    ] = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The waveform's name, or number from 0. Give two for an ECG and a belt."),
    ] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Of a waveform in CSV.  [default: by its time column]")
    ] = None,
    offset: Annotated[
        str, typer.Option(metavar="auto|SECONDS", help="Added to the reference's times to give the radar's.")
    ] = "auto",
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out agreement.html.")] = False,
) -> None:
    """Compare results with a reference sensor."""
    from gpuvitals.api._evaluate import Agreement
    from gpuvitals.cli._agreement import print_agreement
    from gpuvitals.io._agreement_folder import agreement_folder
    from gpuvitals.validate._compare import compare
    from gpuvitals.validate._reference import Reading

    offset_s: float | str = offset.lower()
    with contextlib.suppress(ValueError):
        offset_s = float(offset)
    if out is not None:
        agreement_folder(out)
    comparison = compare(results, reference, Reading(kind, tuple(channel or ()), sample_rate), offset_s)
    print_agreement(comparison)
    if out is not None:
        Agreement(comparison).save(out, report=not no_report)
        print(f"The figures are in {out}" + ("" if no_report else f". Open {out / 'agreement.html'}"))
    if comparison.failures:
        raise typer.Exit(1)
