"""The feed for `source = "acconeer"`: an A121 that runs the exploration server, through Acconeer's own client."""

import contextlib
import logging
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Uwb
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._numbering import TickNumbering
from gpuvitals.hw._optional import import_optional
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._device import Block, DeviceFeed
from gpuvitals.io.text._decoding import read_description
from gpuvitals.io.vendors._shared import ACCONEER_CARRIER_HZ

# These are the settings of Acconeer's own breathing application, which looks from 0.3 to 1.5 m.
_DEFAULTS = {
    "start_point": 120,
    "step_length": 24,
    "num_points": 21,
    "hwaas": 32,
    "sweeps_per_frame": 16,
    "frame_rate": 20,
}
_USB = "usb:"

_log = logging.getLogger("gpuvitals")


class AcconeerFeed(DeviceFeed):
    def __init__(self, room: Room) -> None:
        assert room.device
        super().__init__(room.name, f"the A121 at {room.device}")
        # The client is always given an address, since without one it would search for devices.
        is_usb = room.device.casefold().startswith(_USB)
        self._address = {"usb_device": room.device[len(_USB) :].strip()} if is_usb else {"serial_port": room.device}
        if not all(self._address.values()):
            raise InputError(f'device must give the serial number of the board, as in "{_USB}R1234".')
        self._name, self._has_saturated = room.name, False
        self._a121 = import_optional("acconeer.exptool.a121", 'Install it with: pip install "gpuvitals[acconeer]"')
        self._session = _session_config(self._a121, room.radar)
        # The client would warn at every frame once the two clocks have drifted a second apart.
        warnings.filterwarnings("ignore", "Server timestamp was from")

    def _blocks(self) -> Generator[Block, None, None]:
        client = None
        try:
            client = self._a121.Client.open(**self._address)
            yield from self._stream(client)
        # The client's errors have no common base.
        except Exception as error:
            raise HardwareError(
                f"Reading {self._device} failed ({str(error)[:300] or type(error).__name__}). Check its cable and its "
                "name, that it runs the exploration server, and that no other program has it."
            ) from None
        finally:
            if client:
                with contextlib.suppress(Exception):
                    client.close()

    def _stream(self, client: Any) -> Generator[Block, None, None]:
        sensor, metadata = self._session.sensor_config, client.setup_session(self._session)
        radar = Uwb(
            frame_rate_hz=sensor.frame_rate or self._session.update_rate,
            carrier_hz=ACCONEER_CARRIER_HZ,
            bin_length_m=sensor.step_length * metadata.base_step_length_m,
            first_range_m=sensor.start_point * metadata.base_step_length_m,
        )
        packing = Packing.plain(1, sensor.num_points, is_complex=True)
        numbering = TickNumbering(client.server_info.ticks_per_second / radar.frame_rate_hz)
        client.start_session()
        while not self._closing.is_set():
            result = client.get_next()
            if result.calibration_needed:
                raise HardwareError(f"The temperature of {self._device} has changed, so it is being calibrated anew.")
            if result.data_saturated and not self._has_saturated:
                self._has_saturated = True
                _log.warning(f"{self._name}: the receiver is saturated. Lower receiver_gain, or move the radar away.")
            words = np.stack([result.frame.real, result.frame.imag], axis=-1).astype(np.int16)
            yield Block(radar, packing, numbering.number(result.tick), words.reshape(1, len(words), -1))


def _session_config(a121: Any, path: Path | None) -> Any:
    if path is None:
        return a121.SessionConfig(a121.SensorConfig(profile=a121.Profile.PROFILE_3, **_DEFAULTS))
    text = read_description(path)
    try:
        is_session = '"groups"' in text
        session = (
            a121.SessionConfig.from_json(text) if is_session else a121.SessionConfig(a121.SensorConfig.from_json(text))
        )
        session.validate()
    except Exception as error:
        raise InputError(
            f"{path.name} is not a valid configuration of an A121 ({type(error).__name__}: {str(error)[:200]}). "
            "Save what to_json() of a SensorConfig or SessionConfig returns, or leave out radar."
        ) from None
    if session.extended or session.sensor_config.num_subsweeps > 1:
        raise InputError(f"{path.name} has several sensors or subsweeps, but only one can be monitored. Keep one.")
    if not (session.sensor_config.frame_rate or session.update_rate):
        raise InputError(f"{path.name} sets no frame_rate, so the frames would come unevenly. Set it to 20.")
    return session
