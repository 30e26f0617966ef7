"""Finding a radar's description: the one given, else one beside the recording."""

from dataclasses import dataclass, replace
from pathlib import Path

from gpuvitals._errors import InputError
from gpuvitals._radar import Radar
from gpuvitals.io._files import reading
from gpuvitals.io._radar_toml import TEMPLATE, FileTable, read_radar_toml
from gpuvitals.io._ti_cfg import TiConfig, read_ti_cfg
from gpuvitals.io._wording import listed


@dataclass(frozen=True)
class Description:
    radar: Radar
    table: FileTable | None = None
    """None unless the description is a radar.toml."""
    ti: TiConfig | None = None
    assumptions: tuple[str, ...] = ()


def read_description_file(path: Path) -> Description:
    suffix = path.suffix.casefold()
    if suffix == ".toml":
        return Description(*read_radar_toml(path))
    if suffix == ".cfg":
        config = read_ti_cfg(path)
        return Description(config.radar, ti=config, assumptions=config.assumptions)
    raise InputError(f"{path.name} is not a supported description of a radar. Name a TI .cfg or a radar.toml.")


def ti_description(path: Path, given: Description | None) -> Description | None:
    """The .cfg that was given, else the one of the same name, else the only one in the folder."""
    if given and given.ti:
        return given
    files = _beside(path, ".cfg")
    if namesakes := [file for file in files if file.stem.casefold() == path.stem.casefold()]:
        return read_description_file(min(namesakes, key=lambda file: file.stem != path.stem))
    if len(files) > 1:
        raise InputError(
            f"{path.name} has several configurations beside it: {listed(file.name for file in files)}. "
            f"Choose one with --radar, or rename it {path.stem}.cfg."
        )
    if not files:
        return None
    found = read_description_file(files[0])
    guess = f"{files[0].name}, the only .cfg in the folder, belongs to {path.name}."
    return replace(found, assumptions=(guess, *found.assumptions))


def array_description(path: Path, given: Description | None, contents: str) -> Description:
    """The description of a plain array file. `contents` tells a user who has none what the file holds."""
    if given and given.table:
        return given
    tomls = [file for file in _beside(path, ".toml") if file.stem.casefold() == "radar"]
    beside = read_description_file(tomls[0]) if tomls else None
    if given:
        return replace(given, table=beside.table) if beside else given
    if found := beside or ti_description(path, None):
        return found
    raise InputError(
        f"{path.name} holds {contents}, but nothing says which radar made it. "
        f"Fill this in and save it beside the file as radar.toml, or name it with --radar:\n\n{TEMPLATE}"
    )


def overridden(own: Radar, given: Description | None, path: Path) -> Radar:
    """The radar of a file that describes itself, unless the user gave another."""
    if given and given.radar.kind != own.kind:
        raise InputError(
            f"{path.name} comes from a radar of kind {own.kind}, but the description given is of kind "
            f"{given.radar.kind}. Correct the kind, or give no description."
        )
    return given.radar if given else own


def _beside(path: Path, suffix: str) -> list[Path]:
    # macOS leaves ._ companions on foreign drives.
    with reading(path.parent):
        files = [file for file in path.parent.iterdir() if file.name.casefold().endswith(suffix)]
    return sorted(file for file in files if not file.name.startswith("._"))
