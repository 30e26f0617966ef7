"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Capture = Annotated[str, typer.Argument(metavar="INPUT", help="A capture or a store.")]
Radar = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A .cfg, Studio file or radar.toml, if none is in or beside the capture."),
]
Read = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Settles what a file leaves open: word_order, board, swap_iq, sensor, subsweep, session.",
    ),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local threads or processes.  [default: one per core]")]
Scheduler = Annotated[
    str, typer.Option(metavar="threads|processes|ADDRESS", help="Where the work runs: here, or on a Dask cluster.")
]
