"""Starts a room's card and radar in the background, and restarts them when they fail."""

import threading
import time
from typing import Protocol

from gpuvitals.core._errors import InputError
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._room import Room
from gpuvitals.hw.dca1000._card import Card
from gpuvitals.hw.dca1000._protocol import Command, Status
from gpuvitals.hw.serial._ti_console import Console
from gpuvitals.io.ti.config._commands import TiConfig

# These times are judgements: a fault is noticed and mended within seconds, but a brief silence does not reset a working
# radar, and the card is not flooded with commands.
RETRY_S = 2.0
RESTART_S = 10.0
"""After a silence this long, the card and the radar are started again."""
_CHECK_S = 0.4
_POLL_S = 0.1


class DataStream(Protocol):
    """What the supervisor needs from the feed that receives the card's data."""

    @property
    def alive_until_s(self) -> float:
        """The time until which the packets so far show that the radar is running."""
        ...

    def on_status(self, status: int) -> None: ...

    def on_radar_start(self) -> None: ...


class Supervisor:
    def __init__(self, room: Room, config: TiConfig, stream: DataStream) -> None:
        self._room, self._config, self._stream = room, config, stream
        self._closing = threading.Event()
        assert room.radar is not None
        self._console = Console(room.serial, room.radar, self._closing) if room.serial else None
        if self._console and not self._console.sends("lvdsStreamCfg"):
            raise InputError(
                f"With {room.radar.name} the radar would send the card nothing. Add the line lvdsStreamCfg -1 0 1 0."
            )
        self._card: Card | None = None
        self._thread = threading.Thread(target=self._run, name=f"gpuvitals-hardware-{room.name}", daemon=True)
        self._is_complete = False
        self.fault: str | None = None

    def start(self) -> None:
        if self._room.card and self._room.listen:
            self._card = Card(self._room.listen, self._room.card, self._on_status, self._closing)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        was_up = False
        try:
            while not self._closing.is_set():
                try:
                    if not (was_up and self._has_resumed()):
                        self._bring_up()
                    was_up, self.fault = True, None
                    self._watch()
                except Exception as error:
                    cause = error if isinstance(error, HardwareError) else f"Starting the hardware failed: {error!r}."
                    self.fault = f"{cause} Trying again."
                    self._closing.wait(RETRY_S)
        finally:
            for part in (self._console, self._card):
                if part:
                    part.close()

    def _has_resumed(self) -> bool:
        """Return whether the stream has resumed by itself, as it does when a pulled cable is put back.

        Resetting the card while its radar keeps running could lose the frame boundaries.
        """
        if self._console or not self._card:
            return False
        self._card.ask(Command.CHECK)
        self._closing.wait(RETRY_S)
        return self._stream.alive_until_s > time.monotonic()

    def _bring_up(self) -> None:
        """Start the card and then the radar. Only this order shows where a frame begins."""
        if self._console:
            self._console.stop()
        if self._card:
            self._card.configure(self._config)
        if self._console:
            self._console.configure()
            self._stream.on_radar_start()
        self._is_complete = False
        if self._card:
            self._card.start()
        if self._console:
            self._console.start()

    def _watch(self) -> None:
        """Return when the hardware should be started again, or the supervisor is closing."""
        started_s = time.monotonic()
        while not self._closing.wait(_POLL_S):
            if self._card:
                self._card.poll()
            # A configuration with a number of frames is run once, and again only for a card that went away.
            if self._config.frames and self._card and self._is_complete:
                if self._closing.wait(_CHECK_S) or not self._card.answers():
                    return
            elif time.monotonic() - max(started_s, self._stream.alive_until_s) > RESTART_S:
                return

    def _on_status(self, status: int) -> None:
        self._is_complete |= bool(status & Status.COMPLETE)
        self._stream.on_status(status)
