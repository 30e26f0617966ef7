"""The feed for `source = "infineon"`: a BGT60 on Infineon's USB board, through Infineon's SDK."""

import time
from collections.abc import Generator
from typing import Any

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Fmcw
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._numbering import ArrivalNumbering
from gpuvitals.hw._optional import import_optional
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._device import Block, DeviceFeed
from gpuvitals.hw.feeds._infineon_settings import sequence_settings

# These are judgements. The timeout outlasts the slowest frame rate, and a board that loses so many frames in a row
# cannot keep up with its settings.
_TIMEOUT_MS = 3000
_MAX_LOSSES = 10
_ADVICE = "It is not on PyPI. Download Infineon's Radar Development Kit, and pip install its ifxradarsdk wheel."


class InfineonFeed(DeviceFeed):
    def __init__(self, room: Room) -> None:
        super().__init__(room.name, f"the BGT60 on {room.serial}" if room.serial else "the BGT60")
        self._port = room.serial
        self._frame, self._chirp = sequence_settings(room.radar)
        self._fmcw, self._types, self._errors = (
            import_optional(f"ifxradarsdk.{name}", _ADVICE) for name in ("fmcw", "fmcw.types", "common.exceptions")
        )

    def _blocks(self) -> Generator[Block, None, None]:
        types = self._types
        config = types.FmcwSimpleSequenceConfig(**self._frame, chirp=types.FmcwSequenceChirp(**self._chirp))
        try:
            with self._fmcw.DeviceFmcw(port=self._port) as device:
                device.set_acquisition_sequence(device.create_simple_sequence(config))
                yield from self._stream(device)
        except self._errors.GeneralError as error:
            raise HardwareError(
                f"Reading {self._device} failed ({type(error).__name__}: {error}). Check its cable, that no other "
                "program has it, and that it supports the settings and their rate of data."
            ) from None

    def _stream(self, device: Any) -> Generator[Block, None, None]:
        radar = _running_radar(device)
        numbering, losses = ArrivalNumbering(radar.frame_rate_hz), 0
        device.start_acquisition()
        while not self._closing.is_set():
            try:
                cube = device.get_next_frame(_TIMEOUT_MS)[0]
            except (self._errors.ErrorFrameAcquisitionFailed, self._errors.ErrorFifoOverflow):
                if (losses := losses + 1) == _MAX_LOSSES:
                    raise
                # An overflow stops the sensor.
                device.stop_acquisition()
                device.start_acquisition()
                continue
            first, losses = numbering.number(1, time.monotonic(), losses > 0), 0
            channels, chirps, samples = cube.shape
            words = np.array(cube.transpose(1, 0, 2), np.float32, order="C").reshape(1, chirps, -1)
            yield Block(radar, Packing.plain(channels, samples, is_complex=False), first, words)


def _running_radar(device: Any) -> Fmcw:
    """Describe what the sensor really does. It rounds its settings, and samples only a part of each ramp."""
    frame_loop = device.get_acquisition_sequence().loop
    chirp = frame_loop.sub_sequence.contents.loop.sub_sequence.contents.chirp
    band_hz = device.get_chirp_sampling_bandwidth(chirp)
    return Fmcw(
        frame_rate_hz=1 / frame_loop.repetition_time_s,
        start_frequency_hz=device.get_chirp_sampling_center_frequency(chirp) - band_hz / 2,
        slope_hz_per_s=band_hz * chirp.sample_rate_Hz / chirp.num_samples,
        sample_rate_hz=chirp.sample_rate_Hz,
    )
