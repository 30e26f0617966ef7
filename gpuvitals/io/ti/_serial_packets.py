"""The packets that TI's demo firmware sends over its serial data port, and the complex range bins in them.

A packet is a magic word, a header, a number of items, and padding. TI calls an item a TLV, for its type, length and
value. There is no checksum, so only the lengths can show that bytes were lost.
"""

import struct
from typing import NamedTuple

import numpy as np

from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Uwb
from gpuvitals.dsp._range_transform import USABLE_SPAN
from gpuvitals.io.ti.config._commands import TiConfig

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
# The magic word, version, length, platform, frame number, processor cycles, number of points and number of items.
_HEADER = struct.Struct("<8s7I")
_ITEM = struct.Struct("<II")
# Only the out-of-box demo of the xWR14xx ends its header without a sub-frame number.
_HEADER_SIZES = (_HEADER.size + 4, _HEADER.size)
_PROFILE, _AZIMUTH_MAP, _RESULTS, _ALL_ANTENNAS_MAP = 2, 4, 6, 8
# The out-of-box demo has an item of the same type as the vital-signs demo's results, but only this long.
_TIMING_BYTES = 24
# The vital-signs demo that states this platform is the only one whose time stamps are known to be the DSP's.
_PLATFORM_WITH_DSP_TIME = 0xA1642
# These limits are judgements. At 921,600 baud, so large a packet would take 11 s.
_MAX_PACKET_BYTES = 1 << 20
_MAX_ITEMS = 32


class BinLayout(NamedTuple):
    """Which bins of the radar's range FFT a packet holds. Their words run bin after bin, then channel after channel."""

    first_bin: int
    bins: int
    channels: int
    is_vital_signs: bool
    """The vital-signs demo sends the real part first, and the out-of-box demo the imaginary part."""

    @property
    def size_bytes(self) -> int:
        return 4 * self.bins * self.channels

    @property
    def packing(self) -> Packing:
        """I is the imaginary part here, since the phase of a `Uwb` radar falls with range and that of an FFT rises."""
        first = 2 * np.arange(self.bins * self.channels, dtype=np.int32).reshape(self.bins, self.channels).T.copy()
        return Packing(first + 1, first) if self.is_vital_signs else Packing(first, first + 1)


class SerialFrame(NamedTuple):
    """The range bins of one packet."""

    number: int
    """The radar's own count of frames, of 32 bits."""
    dsp_cycles: int
    """The time in cycles of the radar's DSP, of 32 bits, or 0 if the packet does not give it."""
    layout: BinLayout
    data: bytes
    """The bins as int16 words, in the order of `layout.packing`."""
    offset_bytes: int
    """The place of `data` in the stream."""

    @property
    def bins(self) -> np.ndarray:
        """The complex64 samples of the radar that `serial_radar` describes, as (channel, bin)."""
        parts = self.layout.packing.unpack(np.frombuffer(self.data, "<i2"))
        return parts.astype(np.float32).view(np.complex64)[..., 0]


def serial_radar(config: TiConfig, layout: BinLayout) -> Uwb:
    """Describe the bins. They are range profiles already, so they are treated like those of a pulsed radar."""
    bin_length_m = config.radar._span_m / _fft_length(config)
    return Uwb(
        frame_rate_hz=config.radar.frame_rate_hz,
        carrier_hz=config.radar._centre_frequency_hz(config.samples),
        bin_length_m=bin_length_m,
        first_range_m=layout.first_bin * bin_length_m,
    )


class SerialParser:
    """Turns the bytes of the data port, in pieces of any size, into frames. No input makes it raise an error.

    A packet is judged when the next one begins. One whose length is not as stated has lost or gained bytes, and is
    dropped, unless its padding is in place or a neighbour is off by just as much: some recorders keep a fixed part of
    each packet, or add a time stamp to it. A damaged packet can still pass with a wrong number or layout.
    """

    def __init__(self, config: TiConfig) -> None:
        self.packets = 0
        """The number of packets that have ended, whether or not they gave a frame."""
        self.problem: str | None = None
        """If the latest whole packet had no usable bins, this gives the cause and the remedy."""
        self._config = config
        self._buffer = b""
        self._offset_bytes = 0
        self._surplus_bytes = 0
        self._doubted: SerialFrame | None = None

    def feed(self, data: bytes) -> list[SerialFrame]:
        """Return the frames that these bytes complete."""
        buffer, frames = self._buffer + data, []
        start, searched = 0, max(len(self._buffer) - len(MAGIC), 0)
        while (stop := buffer.find(MAGIC, max(start + 1, searched))) >= 0:
            frames += self._judged(buffer[start:stop])
            start = stop
        if len(buffer) - start > _MAX_PACKET_BYTES + len(MAGIC):
            frames += self._judged(buffer[start : 1 - len(MAGIC)])
            start = len(buffer) + 1 - len(MAGIC)
        self._buffer = buffer[start:]
        return frames

    def finish(self) -> list[SerialFrame]:
        """Return the frames that the end of the stream completes."""
        packet, self._buffer = self._buffer, b""
        return self._judged(packet)

    def _judged(self, packet: bytes) -> list[SerialFrame]:
        offset_bytes, self._offset_bytes = self._offset_bytes, self._offset_bytes + len(packet)
        if not packet.startswith(MAGIC):
            return []
        self.packets += 1
        doubted, self._doubted = self._doubted, None
        if len(packet) < _HEADER.size:
            return []
        _, _, stated_bytes, platform, number, cycles, _, count = _HEADER.unpack_from(packet)
        if stated_bytes > _MAX_PACKET_BYTES or count > _MAX_ITEMS:
            return []
        items = _items(packet, _HEADER_SIZES[0], count, stated_bytes)
        if items is None and (items := _items(packet, _HEADER_SIZES[1], count, stated_bytes)) is None:
            return []
        surplus_bytes = len(packet) - stated_bytes
        is_steady, self._surplus_bytes = surplus_bytes == self._surplus_bytes, surplus_bytes
        padding = packet[max((item.stop for item in items.values()), default=stated_bytes) : stated_bytes]
        is_trusted = is_steady or surplus_bytes == 0 or (surplus_bytes > 0 and set(padding) == {0x0F})

        found = _find_bins(packet, items, self._config)
        if is_trusted:
            self.problem = found if isinstance(found, str) else None
        if isinstance(found, str):
            return []
        layout, start = found
        has_dsp = layout.is_vital_signs and platform == _PLATFORM_WITH_DSP_TIME
        data = packet[start : start + layout.size_bytes]
        frame = SerialFrame(number, cycles if has_dsp else 0, layout, data, offset_bytes + start)
        if not is_trusted:
            self._doubted = frame
            return []
        return [doubted, frame] if doubted and is_steady else [frame]


def _items(packet: bytes, start: int, count: int, stated_bytes: int) -> dict[int, range] | None:
    """Return the place of each type of item whose start was received, or None if the lengths do not add up."""
    items: dict[int, range] = {}
    for _ in range(count):
        if start + _ITEM.size > len(packet):
            return items if items and start + _ITEM.size <= stated_bytes else None
        kind, size_bytes = _ITEM.unpack_from(packet, start)
        items[kind] = range(start + _ITEM.size, start + _ITEM.size + size_bytes)
        start = items[kind].stop
        if kind == 0 or start > stated_bytes:
            return None
    # The padding fills the packet up to a multiple of 32 bytes.
    return items if stated_bytes - start <= 32 else None


def _find_bins(packet: bytes, items: dict[int, range], config: TiConfig) -> tuple[BinLayout, int] | str:
    """Return the layout of a packet's complex bins and their first byte, or else why there are none."""
    if len(items.get(_RESULTS, ())) > _TIMING_BYTES and items[_RESULTS].stop <= len(packet) and _PROFILE in items:
        return _vital_signs_bins(packet, items, config)
    if _AZIMUTH_MAP in items or _ALL_ANTENNAS_MAP in items:
        return _heat_map_bins(packet, items, config)
    return (
        "The packets hold no complex range bins, so the chest's motion cannot be followed. Record with TI's "
        "vital-signs demo, or with the out-of-box demo and the range-azimuth heat map switched on in guiMonitor."
    )


def _vital_signs_bins(packet: bytes, items: dict[int, range], config: TiConfig) -> tuple[BinLayout, int] | str:
    # The demo's own conversion from the metres in vitalSignsCfg is off at 60 GHz, so only these numbers are sure.
    first, last = struct.unpack_from("<HH", packet, items[_RESULTS].start + 12)
    profile = items[_PROFILE]
    data = packet[profile.start : profile.stop]
    if len(profile) != 4 * (last - first + 1) or len(data) < 4:
        return "The packets lack the complex range bins that they announce. Record whole packets of TI's own demo."
    if last >= _fft_length(config):
        return _misfit(config, f"bins up to number {last:,}")
    data = data[: len(data) // 4 * 4]
    if data[0::4] == data[2::4] and data[1::4] == data[3::4] and any(data):
        return (
            "The range bins are magnitudes without a phase, because the demo removed the clutter. "
            "Record again with 0 as the third argument of guiMonitor."
        )
    return BinLayout(first, len(data) // 4, 1, is_vital_signs=True), profile.start


def _heat_map_bins(packet: bytes, items: dict[int, range], config: TiConfig) -> tuple[BinLayout, int] | str:
    heat_map = items.get(_ALL_ANTENNAS_MAP) or items.get(_AZIMUTH_MAP, range(0))
    bins = _fft_length(config) // (1 if config.is_complex else 2)
    channels, rest = divmod(len(heat_map), 4 * bins)
    # The azimuth map leaves out the second transmitter on boards where that one is raised.
    possible = [config.channels]
    if _ALL_ANTENNAS_MAP not in items:
        possible.append(config.receivers * sum(mask != 2 for mask in config.tx_masks))
    # The item of magnitudes has two bytes for each bin, which tells more bins from more channels.
    if rest or not channels or channels not in possible or (_PROFILE in items and len(items[_PROFILE]) != 2 * bins):
        return _misfit(config, f"a heat map of {len(heat_map) // 4:,} values")
    usable = int(USABLE_SPAN * bins) // (2 if config.has_image_band else 1)
    if (kept := min(usable, (len(packet) - heat_map.start) // (4 * channels))) < 1:
        return "The packets are cut off before their range bins. Record whole packets."
    return BinLayout(0, kept, channels, is_vital_signs=False), heat_map.start


def _misfit(config: TiConfig, content: str) -> str:
    return (
        f"The packets hold {content}, which the chirps of {config.samples:,} samples and the antennas in "
        f"{config.name} cannot give. Use the .cfg that was sent to the radar."
    )


def _fft_length(config: TiConfig) -> int:
    return 1 << (config.samples - 1).bit_length()
