"""Opening of a capture from TI's DCA1000 card: its files and the radar's configuration become a recording."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import counted
from gpuvitals.io.arrays._headerless import open_headerless
from gpuvitals.io.description._lookup import (
    Description,
    given_or_own_radar,
    side_file,
    ti_description,
    toml_description,
)
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes
from gpuvitals.io.ti._config_check import checked_frame_count
from gpuvitals.io.ti._contents import no_signal_message, refuse_other_contents
from gpuvitals.io.ti._frame_edges import check_frame_edges
from gpuvitals.io.ti._hsi import HsiStream
from gpuvitals.io.ti._order import has_other_lanes, read_excerpt, sample_stream, word_order
from gpuvitals.io.ti._packet_log import PacketLog, read_packet_log
from gpuvitals.io.ti._packets import packet_stream
from gpuvitals.io.ti._parts import capture_parts
from gpuvitals.io.ti._pcap import is_trace
from gpuvitals.io.ti._records import has_packet_headers
from gpuvitals.io.ti._source import Dca1000Source, inverted_receivers
from gpuvitals.io.ti._stream import PACKET_BYTES, PlainStream, Stream, part_of_file
from gpuvitals.io.ti._unwrap import unwrapped
from gpuvitals.io.ti._words import checked_words
from gpuvitals.io.ti.config._antennas import named_placement
from gpuvitals.io.ti.config._commands import TiConfig


class _Capture(NamedTuple):
    """The facts about a capture that do not depend on the radar's configuration."""

    path: Path
    """The path of the first file, if the capture is split into several."""
    stream: Stream
    kind: str
    log: PacketLog
    start_time: datetime | None
    warnings: list[str]


def open_dca1000(path: Path, given: Description | None, options: Options) -> Recording:
    """Open a plain capture, a capture with packet headers or a packet trace. `given` comes from --radar."""
    if path.suffix.casefold() == ".bin" and (bare := _bare_samples(path, given)):
        return open_headerless(path, bare)
    capture = _read_capture(path)
    no_signal = no_signal_message(capture.path.name, capture.stream)
    try:
        recording = _recording(capture, given, options)
    except InputError:
        # No configuration can repair a capture without a signal, so that is the more useful error.
        if no_signal:
            raise InputError(no_signal) from None
        raise
    return replace(recording, warnings=(no_signal, *recording.warnings)) if no_signal else recording


def _bare_samples(path: Path, given: Description | None) -> Description | None:
    """Return the radar.toml of a file that is no TI capture: one that states a type, or that stands alone."""
    try:
        toml = toml_description(path, given)
    except InputError:
        # A faulty radar.toml beside a TI capture belongs to another file.
        if ti_description(path, given):
            return None
        raise
    if toml is None or toml.table is None or toml.ti:
        return None
    if toml.table.type is None and ti_description(path, given):
        return None
    refuse_other_contents(path, first_bytes(path, 2 * PACKET_BYTES))
    return toml


def _read_capture(path: Path) -> _Capture:
    paths, warnings = capture_parts(path)
    path, parts = paths[0], tuple(map(part_of_file, paths))
    if not parts[0].size_bytes:
        raise InputError(f"{path.name} is empty: nothing was recorded, or the copy failed. Record or copy it again.")
    head = first_bytes(path, 2 * PACKET_BYTES)
    refuse_other_contents(path, head, reads_hsi=True)
    if path.suffix.casefold() != ".bin" and not is_trace(head):
        raise InputError(f"{path.name} is not a packet trace. If it is a raw capture, rename it to end in .bin.")
    log_file = side_file(path, "_Raw_LogFile.csv")
    log = read_packet_log(log_file) if log_file else PacketLog()
    in_parts = f" in {len(parts)} parts" if len(parts) > 1 else ""
    if is_trace(head) or has_packet_headers(head):
        stream, time, packet_warnings = packet_stream(parts, is_trace(head))
        kind = "packet trace" if is_trace(head) else "capture with packet headers"
        return _Capture(path, stream, kind + in_parts, log, time or log.start_time, warnings + packet_warnings)
    # TI's recorder does not fill in the packets that were lost before the first one it received, so the file then
    # begins late in the stream. A file that is larger than the logged packets has had them filled in.
    logged_bytes = ((log.last_packet or 2**32) - log.first_packet + 1) * PACKET_BYTES
    skipped_packets = log.first_packet - 1 if PlainStream(parts).end_byte <= logged_bytes else 0
    if log.lost_packets:
        lost = counted(log.lost_packets, "lost packet")
        warnings.append(f"{log.name} counts {lost}. The frames that they touch are left out of the rates.")
    return _Capture(
        path, PlainStream(parts, skipped_packets * PACKET_BYTES), f"capture{in_parts}", log, log.start_time, warnings
    )


def _recording(capture: _Capture, given: Description | None, options: Options) -> Recording:
    path, log = capture.path, capture.log
    description = ti_description(path, given, log.start_time)
    if description is None or description.ti is None:
        raise InputError(
            f"{path.name} has no configuration, and a raw TI capture does not say how it is laid out. "
            f"Put the .cfg that was sent to the radar beside it as {path.stem}.cfg, or name that or mmWave Studio's "
            ".mmwave.json or LogFile.txt with --radar."
        )
    stream, config = unwrapped(path.name, capture.stream, description.ti)
    capture = capture._replace(stream=stream)
    refuse_unsupported_layouts(config)
    config_warnings = list(config.warnings)
    if log.lanes not in (None, config.lanes):
        config_warnings.append(f"{log.name} says {log.lanes} lanes, but {config.name} means {config.lanes}.")
    try:
        source, order_assumptions, warnings = _source(capture, config, options.get("word_order"))
    except InputError as error:
        raise InputError(" ".join([str(error), *config_warnings])) from None
    if config.has_image_band:
        warnings.append("The samples are complex 2x: the far half of the range axis is the image band, not echoes.")

    radar = config.radar if given and given.ti else given_or_own_radar(config.radar, given, path)
    assumptions = [*dict.fromkeys(description.assumptions + config.assumptions), *order_assumptions]
    inverted_rx_mask = config.inverted_rx_mask
    if board := options.get("board"):
        antennas, board_assumption, inverted_rx_mask = named_placement(board, config.rx_mask, config.tx_masks)
        radar = replace(radar, antennas=antennas)
        assumptions = [
            board_assumption if sentence == config.antenna_assumption else sentence for sentence in assumptions
        ]
    if config.lanes == 2 and (config.samples % 2 or config.receivers == 3):
        assumptions.append("With an odd number of samples or three receivers, the receivers follow on with no padding.")
    if not config.frames:
        assumptions.append(f"The loops in {config.name} are right: with no frame count, the size cannot confirm them.")
    # Only the capture's own log gives its start time: a log of another name may end with a different capture.
    is_own_log = description.file is not None and description.file == side_file(path, "_LogFile.txt")
    layout = source.layout
    traits = [
        f"TI DCA1000 {capture.kind}",
        "two lanes" if layout.lanes == 2 else "four lanes",
        f"{'Q' if layout.q_first else 'I'} first" if layout.is_complex else "real",
        *["reordered"] * layout.is_reordered,
        *[f"{config.bits} bits"] * (config.bits != 16),
    ]
    return Recording(
        name=path.stem,
        radar=radar,
        _source=replace(source, inverted=inverted_receivers(config.rx_mask, inverted_rx_mask)),
        _format=", ".join(traits),
        _assumptions=tuple(assumptions),
        warnings=(*capture.warnings, *config_warnings, *warnings),
        start_time=capture.start_time or (config.start_time if is_own_log else None),
    )


def _source(capture: _Capture, config: TiConfig, asked_order: str | None) -> tuple[Dca1000Source, list[str], list[str]]:
    """Return the source of frames, the assumptions that were made, and warnings."""
    name = capture.path.name
    stream, config, word_assumptions = checked_words(name, capture.stream, config)
    may_be_reordered = isinstance(capture.stream, PlainStream | HsiStream)
    origin_byte, lost_frames, first_byte = _beginning(stream, config)
    if has_other_lanes(config, excerpt := read_excerpt(stream, first_byte, config), may_be_reordered):
        config = replace(config, lanes=6 - config.lanes)
        word_assumptions.append(f"The echoes show {config.lanes} lanes, though {config.name} does not lead to that.")
        origin_byte, lost_frames, first_byte = _beginning(stream, config)
        excerpt = read_excerpt(stream, first_byte, config)
    layout, assumptions, order_warnings = word_order(name, config, excerpt, asked_order, may_be_reordered)
    assumptions += word_assumptions
    frames, warnings = checked_frame_count(
        name, stream.end_byte - origin_byte, config, sample_stream(excerpt.leading, layout)
    )
    check_frame_edges(name, stream, first_byte, config)
    if frames <= lost_frames:
        raise InputError(f"{name} begins late in the card's stream and holds no whole frame. Record it again.")
    if lost_frames:
        warnings.append(
            f"{name} begins {stream.first_byte:,} bytes into the card's stream, "
            f"so it is read from the first whole frame, after {counted(lost_frames, 'lost frame')}."
        )
    if origin_byte:
        assumptions.append("The first packet begins a frame: the card's count ran on from an earlier capture.")
    source = Dca1000Source(stream, first_byte, frames - lost_frames, config.loops, layout, config.bits)
    return source, assumptions, warnings + order_warnings


def _beginning(stream: Stream, config: TiConfig) -> tuple[int, int, int]:
    """Return the byte at which the capture began, the frames lost after it, and the first whole one's byte."""
    # A card that was not reset continues the byte count of an earlier capture.
    origin_byte = stream.first_byte if 0 < config.frames * config.frame_bytes <= stream.first_byte else 0
    lost_frames = -(-(stream.first_byte - origin_byte) // config.frame_bytes)
    return origin_byte, lost_frames, min(origin_byte + lost_frames * config.frame_bytes, stream.end_byte)


def refuse_unsupported_layouts(config: TiConfig) -> None:
    """Raise InputError if the configuration describes a data layout that is not supported."""
    if not config.streams_samples:
        raise InputError(
            f"{config.name} sends no samples to the capture card, so it did not make this capture. "
            "Use the .cfg that did, which has lvdsStreamCfg -1 0 1 0."
        )
    is_odd = config.lanes == 2 and config.is_complex and config.receivers * config.samples % 2
    unsuited = "interleaved receivers on two lanes" if config.lanes == 4 else "four lanes that are not interleaved"
    for applies, what, advice in (
        (not config.lanes_suit_chip, unsuited, "Check the chip's name, or record with the other chInterleave"),
        (config.streams_other_data, "headers or other data among the samples", "Record with lvdsStreamCfg -1 0 1 0"),
        (config.is_rdif, "the bit order of an xWRL chip (RDIF) in a live stream", "Record a file, and process that"),
        (is_odd, "an odd number of samples in all", "Record an even number"),
    ):
        if applies:
            raise InputError(f"{config.name} describes a capture with {what}, which is not supported. {advice}.")
