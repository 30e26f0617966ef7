"""Writers of TI's files for tests. They share no code with the readers or the simulator, so they check both."""

import json
import struct

import numpy as np

START_S = 1_700_000_000


def echoes(frames=40, loops=2, channels=4, samples=64, bins=(3.3, 6.6, 10.4, 13.7)):
    """Return a (frame, loop, channel, sample) cube of static reflectors at these range bins, with noise."""
    rng = np.random.default_rng(11)
    tones = np.exp(2j * np.pi * np.outer(bins, np.arange(samples)) / samples)
    cube = 350 * np.exp(2j * np.pi * rng.random((channels, len(bins)))) @ tones
    noise = rng.normal(0, 6, (2, frames, loops, channels, samples))
    return np.round(cube + noise[0] + 1j * noise[1])


def encoded(cube, *, lanes=2, order="IIQQ", bits=16, real=False, slots=(0, 1, 2, 3)):
    """Return the cube as the bytes of a plain capture in the given layout."""
    if lanes == 4:
        chirps = cube.reshape(-1, len(slots), cube.shape[-1])
        cube = np.zeros((len(chirps), cube.shape[-1], 4), complex)
        cube[..., list(slots)] = chirps.transpose(0, 2, 1)
    groups = cube.reshape(-1, lanes)
    halves = [groups.imag, groups.real] if order[0] == "Q" else [groups.real, groups.imag]
    words = groups.real if real else np.hstack(halves)
    if order[0] != order[1]:
        words = words.reshape(-1, 2, lanes).transpose(0, 2, 1)
    return (words.astype(np.int64) % 2**bits).astype("<u2").tobytes()


def cfg_text(*, lanes=2, order="IIQQ", bits=16, real=False, rx=15, loops=2, frames=0, masks=(1,)):
    chirps = "".join(f"chirpCfg {n} {n} 0 0 0 0 0 {mask}\n" for n, mask in enumerate(masks))
    return (
        f"channelCfg {rx} 7 0\n{format_lines(lanes=lanes, order=order, bits=bits, real=real)}"
        f"profileCfg 0 77 9 5 48 0 0 50 1 64 2500 0 0 30\n{chirps}frameCfg 0 {len(masks) - 1} {loops} {frames} 40 1 0\n"
    )


def format_lines(*, lanes=2, order="IIQQ", bits=16, real=False):
    return f"adcCfg {(bits - 12) // 2} {1 - real}\nadcbufCfg -1 {real:d} {order[0] == 'Q':d} {lanes == 2:d} 1\n"


def studio_json(masks=(1,)):
    profile = {"profileId": 1, "startFreqConst_GHz": 77, "adcStartTimeConst_usec": 5, "freqSlopeConst_MHz_usec": 50}
    profile |= {"numAdcSamples": 64, "digOutSampleRate": 2500}
    chirps = [{"chirpStartIdx": n, "chirpEndIdx": n, "profileId": 1, "txEnable": hex(m)} for n, m in enumerate(masks)]
    frame = {"chirpStartIdx": 0, "chirpEndIdx": len(masks) - 1, "numLoops": 2, "numFrames": 40}
    rf = {
        "rlChanCfg_t": {"rxChannelEn": "0xF"},
        "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
        "rlProfiles": [{"rlProfileCfg_t": p} for p in (profile, profile | {"profileId": 0, "numAdcSamples": 99})],
        "rlChirps": [{"rlChirpCfg_t": chirp} for chirp in chirps],
        "rlFrameCfg_t": frame | {"framePeriodicity_msec": 40},
    }
    capture = {"rlDevDataFmtCfg_t": {"iqSwapSel": 0, "chInterleave": 1}}
    return json.dumps({"mmWaveDevices": [{"rfConfig": rf, "rawDataCaptureConfig": capture}]}, indent=1)


def studio_log(chip="AR1642"):
    """Return a log of two captures: one at 09:01 with 25 frames a second, and one at 09:05 with 50."""
    entries = [
        (0, f"select_chip_version,{chip},0"),
        (0, "ChannelConfig,3,15,0"),
        (0, "AdcOutConfig,2,1,0"),
        (0, "DataFmtConfig,15,2,1,0,1,0"),
        (0, "ProfileConfig,0,1435384036,900,500,4800,0,0,1036,0,64,2500,0,0,30,0"),
        (0, "ChirpConfig,0,0,0,0,0,0,0,1,0"),
        (0, "FrameConfig,0,0,40,2,8000000,0,128,0"),
        (1, "SensorStart,0"),
        (4, "FrameConfig,0,0,40,2,4000000,0,128,0"),
        (4, "FrameConfig,0,0,40,2,1000,0,128,-1"),
        (5, "SensorStart,0"),
        (6, "FrameConfig,0,0,40,9,2000000,0,128,0"),
    ]
    return "".join(f"03-Feb-2025 09:0{minute}:00: API:{entry},\n" for minute, entry in entries)


def low_power_cfg(*, rx=7, pattern=1, frame="2 0 300 2 40 0", logging="1 0 2 0 0"):
    return (
        f"sensorStop 0\nchannelCfg {rx} 3 0\nchirpComnCfg 40 0 0 64 {pattern} 40 0\nchirpTimingCfg 6 25 0 50 59\n"
        f"frameCfg {frame}\nadcLogging {logging}\nsensorStart 0 0 0 0\n"
    )


def studio_lua():
    """Return a script with the settings of `cfg_text(frames=40)`, written as people write theirs."""
    return """--[[ Until May:
ar1.FrameConfig(0, 0, 10, 128, 100, 0, 0, 1) ]]
local RATE_HZ = 25; SAMPLES = 2^6 -- SAMPLES = 256
NUM_TX = 1
log = {SAMPLES = 3, path = "C:\\ti\\--ar1.ChirpConfig("}
duration_s = 1.6
if (ar1.ChanNAdcConfig(1, 1, 0, 1, 1, 1, 1, 2, 1, 0) == 0) then
    WriteToLog("done\\n", "green")
end
ar1.DataPathConfig(513, 1216644097, 0)
ar1.LVDSLaneConfig(0, 1, 1, 0, 0, 1, 0, 0)
ar1.ProfileConfig(0, 77, 9, 5, 48, 0, 0, 0, 0, 0, 0,
                  (20 + 5) * 2, 1, SAMPLES, 2.5e3, 0, 0, 0x1E)
if NUM_TX > 1 and true then
    last = 1
    ar1.ChirpConfig(0, 0, 0, 0, 0, 0, 0, 0, 1, 0)
elseif NUM_TX == 1 then
    last = 0
    ar1.ChirpConfig(0, 0, 0, 0, 0, 0, 0, 1, 0, 0)
else
    last = 7
end
for run = 1, 3 do
    ar1.FrameConfig(0, last, math.floor(duration_s * RATE_HZ), 2, 1000 / RATE_HZ, 0, 0, 1)
    ar1.StartFrame()
end
"""


def with_hsi_headers(data, chirp_bytes, *, lanes=2, is_bare=False, results_every=0):
    """Put a header before each chirp, with its words dealt out to `lanes`. A bare one has only a length."""

    def record(identifier, payload):
        size = 48 + len(payload)
        header = struct.pack("<QI", identifier, size)
        if not is_bare:
            header = struct.pack("<QHH4xHH6B", identifier, size % 4096, size // 4096, 0x780, 32, 4, 2, 0, 2, 15, 1)
        words = np.frombuffer(header.ljust(52, b"\0") + b"\x0f" * 12, "<u2")
        return words.reshape(-1, lanes, 2).transpose(0, 2, 1).tobytes() + payload

    records = []
    for n, at in enumerate(range(0, len(data), chirp_bytes), 1):
        records.append(record(0x0CDA0ADC0CDA0ADC, data[at : at + chirp_bytes]))
        if results_every and n % results_every == 0:
            records.append(record(0x09CC0CC909CC0CC9, b"\x07" * 16 * (n % 5)))
    return b"".join(records)


def as_rdif(cube, receivers, lane_step=1, cycle_step=1):
    """Return a real cube as the card stores an xWRL's lanes. The default steps are those of swizzling mode 2."""
    samples = cube.reshape(-1, receivers, cube.shape[-1]).transpose(0, 2, 1).astype(int).reshape(-1, 4)
    bits = (samples[..., None] >> np.arange(12) & 1).reshape(-1, 4, 3, 4)[:, :, ::-cycle_step, ::lane_step]
    return (bits.reshape(-1, 12, 4).transpose(0, 2, 1) @ 2 ** np.arange(11, -1, -1)).astype("<u2").tobytes()


def packet_log(first=1, last=57, lost=0):
    return (
        f"LVDS lane mode : 2 lane\nFirst Packet ID - {first}\nLast Packet ID - {last}\n"
        f"Number of zero filled packets - {lost}\nCapture start time - Mon Feb 03 09:01:01 2025\n"
    )


def packets(data, size=1456, before=0):
    """Split the data into packets of (sequence number, count of bytes sent earlier, payload)."""
    places = range(0, len(data), size)
    return [
        (n, ((n - 1) * size).to_bytes(6, "little"), data[at : at + size]) for n, at in enumerate(places, before + 1)
    ]


def with_packet_headers(sent):
    """Return the packets as a capture with the 14-byte headers of TI's recorder."""
    return b"".join(struct.pack("<II", n, len(payload)) + count + payload for n, count, payload in sent)


def _ethernet(body, port, link):
    ip = struct.pack(">BBHHHBBH8x", 0x45, 0, 28 + len(body), 0, 0x4000, 64, 17, 0)
    return link + ip + struct.pack(">4H", 1024, port, 8 + len(body), 0) + body


def as_packet_trace(sent, kind="pcap", order="<", port=4098, link_type=1, link=bytes(12) + b"\x08\x00"):
    """Return the packets as a pcap or pcapng trace, with a command reply and an ARP packet among them."""
    frames = [_ethernet(struct.pack("<I", n) + count + payload, port, link) for n, count, payload in sent]
    frames.insert(0, _ethernet(b"\x5a\xa5\x05\x00\x00\x00\xaa\xee", 4096, link).ljust(60, b"\0"))
    frames.insert(5, bytes(12) + b"\x08\x06" + bytes(46))
    if kind == "pcap":
        records = (struct.pack(f"{order}4I", START_S, 0, len(frame), len(frame)) + frame for frame in frames)
        return struct.pack(f"{order}IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + b"".join(records)

    def block(number, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", number) + size + body + size

    ticks = divmod(START_S * 10**9, 2**32)
    return (
        block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack(f"{order}HHIHHB7x", link_type, 0, 65535, 9, 1, 9))
        + b"".join(block(6, struct.pack(f"{order}5I", 0, *ticks, len(frame), len(frame)) + frame) for frame in frames)
    )


def saved(folder, files):
    """Write the files, given as {name: content}, and return the path of the first."""
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / next(iter(files))
