"""Tests of the feed that follows a growing capture file."""

import os

import numpy as np
import pytest
from live import assert_frames, take_frames, until, wait_for_diagnosis
from ti_files import cfg_text, echoes, encoded, packets, with_packet_headers

from gpuvitals import InputError
from gpuvitals.hw.feeds import _file

CUBE = echoes()
DATA = encoded(CUBE)


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(_file, "POLL_S", 0.005)
    monkeypatch.setattr(_file, "SILENCE_S", 0.01)


def test_a_file_that_appears_and_grows(started, tmp_path):
    feed = started(source="file", path="a.bin", cfg=cfg_text(frames=40))
    wait_for_diagnosis(feed, "a.bin does not exist yet")
    with (tmp_path / "a.bin").open("wb", buffering=0) as file:
        file.write(DATA[:1000])
        wait_for_diagnosis(feed, "holds 1,000 bytes so far")
        file.write(DATA[1000:62_001])
        assert_frames(take_frames(feed, 30), CUBE, range(30))
        wait_for_diagnosis(feed, "stopped growing")
        file.write(DATA[62_001:])
    assert_frames(take_frames(feed, 10), CUBE, range(30, 40))
    wait_for_diagnosis(feed, "holds all 40 frames")
    assert not feed.has_ended


def test_swapped_i_and_q_are_mended_once_a_breath_shows_them(started, tmp_path, caplog):
    breath = np.exp(3j * np.sin(np.arange(250) / 15))[:, None, None, None]
    cube = np.round(echoes(250, bins=(4.3, 58.2)) + 400 * breath * np.exp(2j * np.pi * 9 * np.arange(64) / 64))
    data = encoded(cube, order="QQII")
    (tmp_path / "a.bin").write_bytes(data[: 2048 * 3])
    feed = started(source="file", path="a.bin")
    take_frames(feed, 3)
    with (tmp_path / "a.bin").open("ab") as file:
        file.write(data[2048 * 3 :])
    assert_frames(take_frames(feed, 250), cube, run=1)
    assert 'set word_order = "IIQQ"' in caplog.text


def test_a_file_of_other_lanes_is_not_followed(started, tmp_path):
    (tmp_path / "a.bin").write_bytes(encoded(CUBE, lanes=4))
    wait_for_diagnosis(started(source="file", path="a.bin"), "The echoes show 4 lanes")


@pytest.mark.parametrize("how", ["shorter", "overwritten", "replaced"])
def test_another_file_is_a_new_run(started, tmp_path, how):
    (path := tmp_path / "a.bin").write_bytes(DATA)
    feed = started(source="file", path=path)
    take_frames(feed, 40)
    cube = {"shorter": CUBE[:30], "overwritten": np.concatenate([CUBE[::-1], CUBE]), "replaced": CUBE}[how]
    if how == "replaced":
        (tmp_path / "b.bin").write_bytes(DATA)
        (tmp_path / "b.bin").replace(path)
    else:
        path.write_bytes(encoded(cube))
    assert_frames(take_frames(feed, len(cube)), cube, run=1)


def test_the_recorders_reordering_zeros_and_parts(started, tmp_path):
    data = bytearray(encoded(CUBE, order="QIQI"))
    data[20 * 1456 : 22 * 1456] = bytes(2 * 1456)
    for number, part in enumerate([data[: 30 * 1456], data[30 * 1456 :], DATA]):
        (tmp_path / f"a_Raw_{number}.bin").write_bytes(part)
    os.utime(tmp_path / "a_Raw_2.bin", (1e9, 1e9))
    feed = started(source="file", path="a_Raw_0.bin", cfg=cfg_text(order="QQII"))
    assert_frames(take_frames(feed, 38), CUBE, [*range(14), *range(16, 40)])
    assert feed.counters.lost_packets == 2


def test_a_backlog_is_read_as_it_is_taken(started, tmp_path):
    (tmp_path / "a.bin").write_bytes(DATA * 100)
    feed, counts = started(source="file", path="a.bin"), []
    until(lambda: feed._fullness >= 1)
    while sum(counts) < 4000:
        counts.append(sum(len(delivery.frames.valid) for delivery in until(feed.take)))
    assert sum(counts) == 4000 and max(counts) < 40 * 25 and feed.counters.dropped_frames == 0


def test_files_that_cannot_be_followed(started, tmp_path):
    (tmp_path / "a.bin").write_bytes(with_packet_headers(packets(DATA)))
    feed = started(source="file", path="a.bin")
    wait_for_diagnosis(feed, "packets with their headers")
    assert feed.take() == []
    with pytest.raises(InputError, match="is not a file"):
        started(source="file", path=".")
