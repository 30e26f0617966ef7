"""The list of live sources, and the choice of a room's feed from it."""

from collections.abc import Callable

from gpuvitals.hw._feed import Feed
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._acconeer import AcconeerFeed
from gpuvitals.hw.feeds._cw_serial import CwSerialFeed
from gpuvitals.hw.feeds._cw_sound import CwSoundFeed
from gpuvitals.hw.feeds._dca1000 import UdpFeed
from gpuvitals.hw.feeds._file import FileFeed
from gpuvitals.hw.feeds._infineon import InfineonFeed
from gpuvitals.hw.feeds._python import PythonFeed
from gpuvitals.hw.feeds._ti_serial import TiSerialFeed

_FEEDS: dict[str, Callable[[Room], Feed]] = {
    "dca1000": UdpFeed,
    "file": FileFeed,
    "python": PythonFeed,
    "cw-serial": CwSerialFeed,
    "cw-sound": CwSoundFeed,
    "acconeer": AcconeerFeed,
    "infineon": InfineonFeed,
    "ti-serial": TiSerialFeed,
}


def open_feed(room: Room) -> Feed:
    """Read the radar's description and return its feed, not yet started. A feed can be started only once."""
    return _FEEDS[room.source](room)
