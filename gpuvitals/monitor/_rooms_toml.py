"""ROOMS.toml: the radars that the monitor watches. None of the files that it names is opened here."""

import itertools
import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpuvitals.core._errors import InputError
from gpuvitals.core._wording import listed, naming, suggestion
from gpuvitals.hw._address import ANY_HOST, parse_address
from gpuvitals.hw._room import Room
from gpuvitals.io.description._radar_toml import casefolded_keys
from gpuvitals.io.files._access import local_path, size_bytes
from gpuvitals.io.output._names import safe_name
from gpuvitals.io.text._decoding import read_text
from gpuvitals.io.ti._order import WORD_ORDERS
from gpuvitals.io.ti.config._antennas import named_placement

_COMMON_KEYS = ("name", "radar", "source", "worker")
# These are the keys of each source in hw/feeds/.
_SOURCE_KEYS = {
    "dca1000": ("listen", "card", "serial", "board", "word_order"),
    "file": ("path", "board", "word_order"),
    "python": ("function",),
    "cw-serial": ("serial", "baud"),
    "cw-sound": ("device",),
    "acconeer": ("device",),
    "infineon": ("serial",),
    "ti-serial": ("device", "serial"),
}
_KEYS = tuple(dict.fromkeys(itertools.chain(_COMMON_KEYS, *_SOURCE_KEYS.values())))
# Each required key has an example.
_REQUIRED_KEYS = {
    "dca1000": {"radar": "bed-1.cfg", "listen": "127.0.0.1:4098"},
    "file": {"radar": "bed-1.cfg", "path": "adc_data_Raw_0.bin"},
    "python": {"radar": "radar.toml", "function": "my_radar:frames"},
    "cw-serial": {"radar": "radar.toml", "serial": "/dev/ttyACM0"},
    "cw-sound": {"radar": "radar.toml", "device": "USB Audio"},
    "acconeer": {"device": "/dev/ttyUSB0"},
    "infineon": {},
    "ti-serial": {"radar": "demo.cfg", "device": "/dev/ttyUSB1"},
}
_TEMPLATE = "Give each radar a line [[room]], and under it name, radar, source and listen."
_MAX_BYTES = 1 << 22
"""A judgement: 4 MiB holds tens of thousands of rooms, and a capture that is named by mistake is not read."""


def read_rooms(path: str | os.PathLike) -> list[Room]:
    file = local_path(path)
    if size_bytes(file) > _MAX_BYTES:
        raise InputError(f"{file.name} is too large to be a list of rooms. Name a ROOMS.toml.")
    text = read_text(file)
    with naming(file.name):
        rooms = []
        for number, table in enumerate(_tables(text), 1):
            name = table.get("name")
            with naming(f"room {number} ({name[:40]!r})" if isinstance(name, str) else f"room {number}"):
                rooms.append(_room(casefolded_keys(table), file.parent))
        _refuse_conflicts(rooms)
    return rooms


def _tables(text: str) -> list[dict[str, Any]]:
    try:
        top = casefolded_keys(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[: int(number[1]) if number else None][-1]
        raise InputError(
            f"this is not valid TOML: {error}: {line.strip()[:80]!r}. Begin each room with [[room]], and write each of "
            'its keys once, as name = "bed-1", in straight quotes. Write paths with / or in single quotes.'
        ) from None
    for key in top:
        if key in _KEYS:
            raise InputError(f"{key} stands outside a room. {_TEMPLATE}")
        if key != "room":
            raise InputError(f"{key} is not a known table. {_TEMPLATE}")
    tables = top.get("room", [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"room must stand in double brackets. {_TEMPLATE}")
    if not tables:
        raise InputError(f"there is no room. {_TEMPLATE}")
    return tables


def _room(table: dict[str, Any], folder: Path) -> Room:
    if unknown := [key for key in table if key not in _KEYS]:
        raise InputError(f"{unknown[0]} is not a known key. {suggestion(unknown[0], _KEYS)}")
    values: dict[str, Any] = {key: _text(key, value) for key, value in table.items()}
    source = values["source"] = values.get("source", Room.source).casefold()
    if source not in _SOURCE_KEYS:
        raise InputError(f"there is no source {source[:40]!r}. {suggestion(source, _SOURCE_KEYS)}")
    for key in values:
        if key not in _COMMON_KEYS + _SOURCE_KEYS[source]:
            sources = " or ".join(f'"{other}"' for other, keys in _SOURCE_KEYS.items() if key in keys)
            raise InputError(f"{key} does not apply to the source {source}. Remove it, or set source = {sources}.")
    for key, example in ({"name": "bed-1"} | _REQUIRED_KEYS[source]).items():
        if key not in values:
            raise InputError(f'{key} is missing. Add a line such as {key} = "{example}".')
    return Room(folder=folder, **{key: _value(key, text, folder) for key, text in values.items()})


def _text(key: str, value: Any) -> str:
    # Rooms and Dask's workers are often just numbered.
    if type(value) is int and key in ("name", "worker", "listen", "card", "baud"):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be some text in quotes, not {value!r}.")
    if re.search(r"[\x00-\x1f]", value.strip(" ")):
        raise InputError(f"{key} = {value!r} holds a control character. If it has a backslash, use single quotes.")
    return value.strip()


def _value(key: str, text: str, folder: Path) -> Any:
    match key:
        case "name" if safe_name(text) != text:
            raise InputError(f"the name {text[:80]!r} cannot be that of a folder. Use one such as {safe_name(text)!r}.")
        case "radar" | "path":
            return local_path(text if "://" in text or text.startswith("~") else folder / text)
        case "listen" | "card":
            address = parse_address(text, key)
            if key == "card" and address.host == ANY_HOST:
                raise InputError(f"card must be the card's own address, not {ANY_HOST}.")
            return address
        case "function":
            module, _, name = text.partition(":")
            if module.endswith(".py") or not all(word.isidentifier() for word in (*module.split("."), name)):
                raise InputError(f'function must be MODULE:NAME, such as "my_radar:frames", not {text[:80]!r}.')
        case "baud":
            if not re.fullmatch(r"[1-9][0-9]{2,7}", text):
                raise InputError(f"baud must be the port's speed in bits a second, such as 115200, not {text[:20]!r}.")
            return int(text)
        case "board":
            named_placement(text, 1, (1,))
        case "word_order":
            if text.upper() not in WORD_ORDERS:
                raise InputError(f"there is no word order {text[:20]!r}. Choose from: {listed(WORD_ORDERS)}.")
            return text.upper()
    return text


def _refuse_conflicts(rooms: list[Room]) -> None:
    named: dict[str, Room] = {}
    claimed: dict[str, list[tuple[Room, str]]] = {}
    for room in rooms:
        if (same_name := named.setdefault(room.name.casefold(), room)) is not room:
            raise InputError(f"two rooms are named {same_name.name} and {room.name}. Give each a name of its own.")
        for what, host in _exclusive_resources(room):
            for other, its_host in claimed.setdefault(what, []):
                are_apart = room.worker and other.worker and room.worker != other.worker
                if not are_apart and (host == its_host or ANY_HOST in (host, its_host)):
                    who = f"{room.name} twice uses" if other is room else f"{other.name} and {room.name} both use"
                    raise InputError(
                        f"{who} {what}. Give each radar its own ports, for data and for commands, "
                        "or name the different worker that each is wired to."
                    )
            claimed[what].append((room, host))


def _exclusive_resources(room: Room) -> Iterator[tuple[str, str]]:
    """Yield each port or device that only one room of a machine can use, with its host address if it has one."""
    if room.listen:
        yield f"port {room.listen.port}", room.listen.host
    if room.listen and room.card:
        yield f"the card at {room.card}", ""
        # A card replies to the same port number as its own command port.
        yield f"port {room.card.port}", room.listen.host
    if room.serial:
        yield f"the serial port {room.serial}", ""
    if room.device:
        yield f"the {'sound card' if room.source == 'cw-sound' else 'serial port'} {room.device}", ""
