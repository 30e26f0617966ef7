"""Finding a radar's description: the one that the user gave, or else a file beside the recording."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Radar
from gpuvitals.core._wording import listed
from gpuvitals.io.description._radar_toml import TEMPLATE, FileTable, read_radar_toml
from gpuvitals.io.files._access import reading
from gpuvitals.io.ti._parts import capture_prefix
from gpuvitals.io.ti.config._cfg import read_ti_cfg
from gpuvitals.io.ti.config._commands import TiConfig
from gpuvitals.io.ti.config._studio_json import read_studio_json
from gpuvitals.io.ti.config._studio_log import read_studio_log
from gpuvitals.io.ti.config._studio_lua import read_studio_lua

_TI_ENDINGS = (".cfg", "_ConfigFile.cfg", ".mmwave.json", "_LogFile.txt", ".lua")
_SUFFIXES_WITH_OWN_RATE = (".wav", ".mat", ".csv")
_RATE_TOLERANCE = 1e-3
"""This relative tolerance is a judgement: it allows for a rate that was rounded when typed, and for no more."""


@dataclass(frozen=True)
class Description:
    """A radar, with what else its description file says about how to read the recording."""

    radar: Radar
    table: FileTable | None = None
    """The [file] table is None unless the description is a radar.toml."""
    ti: TiConfig | None = None
    assumptions: tuple[str, ...] = ()
    file: Path | None = None
    """This is the path of the TI configuration, if the description is one."""
    has_rate: bool = True
    """This is False if radar.toml leaves the frame rate to the recording. `timed_radar` then fills it in."""
    axes_place: str = "in radar.toml's [file] table"
    """Advice tells the user to set `axes` here."""


def read_description_file(path: Path, started: datetime | None = None, *, recording_name: str = "") -> Description:
    """Read a radar.toml or a TI configuration.

    `started` is the capture's start time, which selects its settings from a log of several captures. `recording_name`
    is the recording's file name, whose suffix says whether the frame rate may be left out.
    """
    match path.suffix.casefold():
        case ".toml":
            needs_rate = not recording_name.casefold().endswith(_SUFFIXES_WITH_OWN_RATE)
            radar, table, has_rate = read_radar_toml(path, needs_rate=needs_rate)
            return Description(radar, table, has_rate=has_rate)
        case ".cfg":
            config = read_ti_cfg(path)
        case ".json":
            config = read_studio_json(path)
        case ".txt":
            config = read_studio_log(path, started)
        case ".lua":
            config = read_studio_lua(path)
        case _:
            raise InputError(
                f"{path.name} is not a supported description of a radar. "
                "Name a radar.toml, a TI .cfg, or mmWave Studio's .mmwave.json, LogFile.txt or Lua script."
            )
    return Description(config.radar, ti=config, assumptions=config.assumptions, file=path)


def ti_description(path: Path, given: Description | None, started: datetime | None = None) -> Description | None:
    """Return the TI configuration that was given, else the one of the same name, else the only one in the folder."""
    if given and given.ti:
        return read_description_file(given.file, started) if started and given.file else given
    for ending in _TI_ENDINGS:
        if same_name := side_file(path, ending):
            return read_description_file(same_name, started)
    for ending in _TI_ENDINGS:
        files = _files_beside(path, ending.casefold())
        if len(files) > 1:
            raise InputError(
                f"{path.name} has several configurations beside it: {listed(file.name for file in files)}. "
                f"Choose one with --radar, or rename it {path.stem}{ending}."
            )
        if files:
            found = read_description_file(files[0], started)
            assumption = f"{files[0].name}, the only {ending.lstrip('_')} in the folder, belongs to {path.name}."
            return replace(found, assumptions=(assumption, *found.assumptions))
    return None


def side_file(path: Path, ending: str) -> Path | None:
    """Return the file with this ending that is named like `path`, or like the capture that `path` is a part of.

    Letter case is ignored, but an exact match is preferred.
    """
    files = _files_beside(path, ending.casefold())
    for name in (path.stem + ending, capture_prefix(path) + ending):
        if matches := [file for file in files if file.name.casefold() == name.casefold()]:
            return min(matches, key=lambda file: file.name != name)
    return None


def array_description(path: Path, given: Description | None, contents: str, template: str = TEMPLATE) -> Description:
    """Return the description of a plain array file. If there is none, the error quotes `contents` and `template`."""
    if found := toml_description(path, given) or ti_description(path, None):
        return found
    raise InputError(
        f"{path.name} holds {contents}, but nothing says which radar made it. "
        f"Fill this in and save it beside the file as radar.toml, or name it with --radar:\n\n{template}"
    )


def toml_description(path: Path, given: Description | None) -> Description | None:
    """Return the given description, or else the radar.toml beside the file.

    A given description that is not a radar.toml takes its [file] table from the one beside the file.
    """
    if given and given.table:
        return given
    tomls = [file for file in _files_beside(path, ".toml") if file.stem.casefold() == "radar"]
    beside = read_description_file(tomls[0], recording_name=path.name) if tomls else None
    return replace(given, table=beside.table) if given and beside else given or beside


def timed_radar(path: Path, description: Description, own_rate_hz: float | None) -> Radar:
    """Return the description's radar, with the frame rate that the file states, if it states one."""
    radar = description.radar
    if own_rate_hz is None:
        if not description.has_rate:
            raise InputError(f"{path.name} does not state its frame rate. Add frame_rate_hz = NUMBER to radar.toml.")
        return radar
    if description.has_rate and not abs(radar.frame_rate_hz / own_rate_hz - 1) <= _RATE_TOLERANCE:
        raise InputError(
            f"{path.name} was sampled at {own_rate_hz:g} Hz, but its description has frame_rate_hz = "
            f"{radar.frame_rate_hz:g}. Correct that line or remove it, and check that the two belong together."
        )
    return replace(radar, frame_rate_hz=own_rate_hz)


def given_or_own_radar(own: Radar, given: Description | None, path: Path) -> Radar:
    """Return the radar that the user gave, or else `own`, which the file itself describes."""
    if given and given.radar.kind != own.kind:
        raise InputError(
            f"{path.name} comes from a radar of kind {own.kind}, but the description given is of kind "
            f"{given.radar.kind}. Correct the kind, or give no description."
        )
    return given.radar if given else own


def _files_beside(path: Path, suffix: str) -> list[Path]:
    # On drives of other systems, macOS adds a metadata file named ._NAME beside each file.
    with reading(path.parent):
        files = [file for file in path.parent.iterdir() if file.name.casefold().endswith(suffix)]
    return sorted(file for file in files if not file.name.startswith("._"))
