"""The description of a live CW module, which its two feeds share."""

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw
from gpuvitals.hw._room import Room
from gpuvitals.io.description._radar_toml import FileTable, read_radar_toml


def cw_description(room: Room, *, needs_rate: bool) -> tuple[Cw, FileTable, bool]:
    """Return the radar, the [file] table, and whether frame_rate_hz is given."""
    assert room.radar is not None
    if room.radar.suffix.casefold() == ".toml":
        radar, table, has_rate = read_radar_toml(room.radar, needs_rate=needs_rate)
        if isinstance(radar, Cw) and len(radar.antennas or ()) <= 1:
            return radar, table, has_rate
    raise InputError(
        f'The source {room.source} needs a radar.toml with kind = "cw" and one antenna, which {room.radar.name} is not.'
    )
