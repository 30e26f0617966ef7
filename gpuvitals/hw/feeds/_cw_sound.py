"""The feed for `source = "cw-sound"`: a CW module whose I and Q go into a sound card."""

import contextlib
import queue
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._wording import listed
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._numbering import ArrivalNumbering
from gpuvitals.hw._optional import import_optional
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._cw import cw_description
from gpuvitals.hw.feeds._device import Block, DeviceFeed

# These values are judgements. The rate is ample for a chest, and mains hum folds to far above any pulse. Blocks are
# short enough for the monitor's delay, and a card that sends none for so long is gone.
_FRAME_RATE_HZ = 100.0
_BLOCK_S = 0.1
_TIMEOUT_S = 5.0
_ADVICE = 'Install it with: pip install "gpuvitals[sound]". On Linux it also needs PortAudio: apt install libportaudio2'

_streams: set[Any] = set()
_streams_lock = threading.Lock()


class CwSoundFeed(DeviceFeed):
    def __init__(self, room: Room) -> None:
        assert room.device is not None
        super().__init__(room.name, f"the sound card {room.device!r}")
        self._card = room.device
        radar, table, has_rate = cw_description(room, needs_rate=False)
        self._radar = radar if has_rate else replace(radar, frame_rate_hz=_FRAME_RATE_HZ)
        chosen = [0, 1] if table.i is None else [one for one in (table.i, table.q) if one is not None]
        self._channels = [one for one in chosen if isinstance(one, int)]
        if self._channels != chosen:
            raise InputError("A sound card's channels have no names. In radar.toml, give i and q as numbers from 0.")
        self._sounddevice = import_optional("sounddevice", _ADVICE)

    def _blocks(self) -> Generator[Block, None, None]:
        sounds: queue.SimpleQueue[tuple[np.ndarray, float, bool]] = queue.SimpleQueue()

        # A blocking read would never return from some cards that are unplugged.
        def receive(samples: np.ndarray, count: int, times: Any, status: Any) -> None:
            sounds.put((samples[:, self._channels], time.monotonic(), status.input_overflow))

        with self._recording(receive) as (stream, group):
            radar = replace(self._radar, frame_rate_hz=stream.samplerate / group)
            packing = Packing.plain(1, 1, is_complex=len(self._channels) == 2)
            numbering = ArrivalNumbering(radar.frame_rate_hz)
            while not self._closing.is_set():
                try:
                    samples, arrived_s, has_overflowed = sounds.get(timeout=_TIMEOUT_S)
                except queue.Empty:
                    raise HardwareError(f"No more sound comes from {self._device}. Check its cable.") from None
                words = samples.reshape(-1, group, len(self._channels)).mean(axis=1, keepdims=True)
                first = numbering.number(len(words), arrived_s, has_overflowed)
                yield Block(radar, packing, first, np.ascontiguousarray(words))

    @contextlib.contextmanager
    def _recording(self, callback: Any) -> Iterator[tuple[Any, int]]:
        """Yield a running stream, and the number of its samples that make one frame."""
        sounddevice, stream = self._sounddevice, None
        try:
            with _streams_lock:
                # PortAudio looks for cards only when it starts, and starting it again would end every other stream.
                if not _streams:
                    sounddevice._terminate()
                    sounddevice._initialize()
                card_rate_hz = sounddevice.query_devices(self._card, "input")["default_samplerate"]
                group = max(round(card_rate_hz / self._radar.frame_rate_hz), 1)
                stream = sounddevice.InputStream(
                    device=self._card,
                    samplerate=card_rate_hz,
                    channels=max(self._channels) + 1,
                    dtype="float32",
                    blocksize=group * max(round(_BLOCK_S * card_rate_hz / group), 1),
                    callback=callback,
                )
                _streams.add(stream)
            stream.start()
            yield stream, group
        except (sounddevice.PortAudioError, ValueError) as error:
            with _streams_lock:
                inputs = [repr(one["name"]) for one in sounddevice.query_devices() if one["max_input_channels"]]
            raise HardwareError(
                f"Channels {listed(map(str, self._channels))} of {self._device} cannot be recorded ({error}). "
                f"Check its cable and its name. The inputs are: {listed(inputs) or 'none'}."
            ) from None
        finally:
            if stream is not None:
                stream.close()
                with _streams_lock:
                    _streams.discard(stream)
