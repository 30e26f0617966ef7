"""Tools for tests of live radars. The card's packets are built here independently of the code under test."""

import json
import socket
import struct
import time

import numpy as np
from ti_files import cfg_text

HOST = "127.0.0.1"
END_OF_RECORD = bytes.fromhex("5aa50a000001aaee")
_TIMEOUT_S = 60


def until(condition, timeout_s=_TIMEOUT_S):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.005)
    return value


def udp_socket():
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((HOST, 0))
    udp.settimeout(_TIMEOUT_S)
    return udp


def free_address():
    with udp_socket() as udp:
        return f"{HOST}:{udp.getsockname()[1]}"


def send_to(address, sent):
    with udp_socket() as udp:
        for datagram in sent:
            udp.sendto(datagram, (HOST, int(address.partition(":")[2])))


def datagrams(data, before=0, size=1456):
    """Cut `data` into a card's packets, numbered as if `before` packets had been sent earlier."""
    return [
        struct.pack("<I", (before + n + 1) % 2**32) + (before * size + at).to_bytes(6, "little") + data[at : at + size]
        for n, at in enumerate(range(0, len(data), size))
    ]


def room_file(folder, cfg=None, **keys):
    """Write a ROOMS.toml of one room. By default it has 25 frames a second of 2 loops x 4 channels x 64 samples.

    Such a frame has 2,048 bytes.
    """
    if "radar" not in keys:
        (folder / "live.cfg").write_text(cfg or cfg_text())
    keys = {"name": "bed", "radar": "live.cfg"} | keys
    lines = [f"{key} = {json.dumps(str(value))}" for key, value in keys.items() if value is not None]
    (folder / "ROOMS.toml").write_text("\n".join(["[[room]]", *lines]))
    return folder / "ROOMS.toml"


def take_frames(feed, count):
    """Wait for at least `count` valid frames, and return them decoded, keyed by run and frame number."""
    frames = {}

    def has_enough():
        for delivery in feed.take():
            parts = delivery.packing.unpack(delivery.frames.words)
            cube = parts[..., 0] if delivery.packing.q is None else parts[..., 0] + 1j * parts[..., 1]
            for n in np.flatnonzero(delivery.frames.valid).tolist():
                assert not frames or (delivery.run, delivery.first + n) > next(reversed(frames))
                frames[delivery.run, delivery.first + n] = cube[n]
        return len(frames) >= count

    until(has_enough)
    return frames


def assert_frames(frames, cube, numbers=None, run=0):
    numbers = list(range(len(cube)) if numbers is None else numbers)
    assert list(frames) == [(run, n) for n in numbers]
    np.testing.assert_array_equal(list(frames.values()), cube[numbers])


def wait_for_diagnosis(feed, words):
    until(lambda: words in (feed.diagnosis() or ""))
    return feed.diagnosis()
