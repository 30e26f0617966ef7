"""Defines the command `export`. It imports what it needs when it runs, so that --help is quick."""

from typing import Annotated

import typer


def export(
    results: Annotated[str, typer.Argument(metavar="RESULTS", help="An output folder of process.")],
    file_format: Annotated[str, typer.Option("--format", metavar="edf|bids", help="EDF+ files, or a BIDS dataset.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="Where the files go. Nothing there is replaced.")],
) -> None:
    """Write waveforms, rates and events as EDF+ or BIDS."""
    from gpuvitals.api._open_results import open_results
    from gpuvitals.core._wording import counted

    found = open_results(results)
    found.export(out, format=file_format)  # type: ignore[arg-type]
    print(f"Exported {counted(len(found.datasets), 'recording')} to {out}")
