"""One live radar, as a [[room]] of ROOMS.toml describes it."""

from dataclasses import dataclass
from pathlib import Path

from gpuvitals.hw._address import Address


@dataclass(frozen=True, kw_only=True)
class Room:
    """The keys of one [[room]]. docs/live-radars.md explains each."""

    name: str
    """The name is safe to use as a folder's name."""
    radar: Path | None = None
    """This is None only for a source that has default settings."""
    source: str = "dca1000"
    listen: Address | None = None
    card: Address | None = None
    serial: str | None = None
    baud: int = 115200
    device: str | None = None
    path: Path | None = None
    function: str | None = None
    folder: Path | None = None
    """This folder holds ROOMS.toml, and is searched for the module of `function`."""
    worker: str | None = None
    board: str | None = None
    word_order: str | None = None
