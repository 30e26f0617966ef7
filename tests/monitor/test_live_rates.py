"""Tests of the monitor's window buffer and tracker, without sockets or threads."""

import numpy as np
import pytest
from live_agreement import advanced, live_rates, set_counts
from scenes import simulated

import gpuvitals
from gpuvitals.core._recording import Frames
from gpuvitals.core._settings import Settings
from gpuvitals.hw._feed import Delivery
from gpuvitals.hw.replay._scenes import SCENES, scene_source, scenes_cfg
from gpuvitals.kernels._backends import load
from gpuvitals.monitor._tracker import Tracker
from gpuvitals.monitor._window_buffer import WindowBuffer
from gpuvitals.simulate import Person
from gpuvitals.vitals._live import gather_each
from gpuvitals.vitals._recent import Recent, recent_tracks
from gpuvitals.vitals._slots import Slots

KERNELS = load("cpu")


def opened(folder, **scene):
    simulated(folder, "capture.bin", samples=32, **scene)
    return gpuvitals.open(folder / "capture.bin")


def delivery(recording, start, stop, first=None, arrived_s=0):
    source = recording._source
    return Delivery(
        recording.radar, source.packing, 1, start if first is None else first, source.read(start, stop), arrived_s
    )


def track_deliveries(deliveries):
    buffer = WindowBuffer(deliveries[0], Settings(beats="none"))
    tracker, slots, rows = Tracker(buffer.plan), Slots(buffer.plan), []
    for one in deliveries:
        buffer.add(one)
        while buffer.backlog:
            due = buffer.take_due()
            rows += advanced(tracker, due, *gather_each(slots, KERNELS, [due]))
    return tracker, rows + tracker.settle()


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) for name in ("a121-belt", "bgt60-ecg", "phase-ecg")] + ["x4-belt"],
)
def test_real_people_get_the_rates_of_process(recordings, name):
    close, both, batch = set_counts(recordings / "real" / name).T
    assert (close >= 0.95 * both).all() and both.sum() > 0.8 * batch.sum()


def test_neither_delivery_size_nor_batch_size_changes_a_result(tmp_path):
    recording = opened(tmp_path, duration_s=30, loops=2)
    _, rows = track_deliveries([delivery(recording, start, min(start + 7, 600)) for start in range(0, 600, 7)])
    whole = live_rates(recording)
    assert [row.time_s for row in rows] == list(whole.time_s) == list(np.arange(7.5, 23))
    np.testing.assert_allclose([row.heart_bpm for row in rows], whole.heart_bpm, atol=0.02)


def test_a_room_does_not_leak_into_its_neighbour_in_a_batch(tmp_path):
    buffers = []
    for name, people in (("a", [Person()]), ("b", [])):
        whole = delivery(opened(tmp_path / name, duration_s=15, people=people), 0, 300)
        buffers.append(WindowBuffer(whole, Settings(beats="none")))
        buffers[-1].add(whole)
    assert buffers[0].plan is buffers[1].plan
    dues = [buffer.take_due() for buffer in buffers]
    beside, (alone,) = (
        gather_each(Slots(buffers[0].plan), KERNELS, dues)[1],
        gather_each(Slots(buffers[0].plan), KERNELS, dues[1:]),
    )
    beside.records[beside.layout.detections.location.window] -= 1
    for name in alone.records.dtype.names:
        np.testing.assert_allclose(beside.records[name], alone.records[name], rtol=1e-4)
    np.testing.assert_allclose(beside.waveforms, alone.waveforms, rtol=1e-4)


def test_rooms_that_are_linked_together_get_what_each_gets_alone(tmp_path):
    """The rooms are of all kinds and have run for different times. One has samples near the limit of float32."""
    (tmp_path / "capture.cfg").write_text(scenes_cfg())
    rooms = []
    for number, name in enumerate(SCENES):
        source = scene_source(name, number)
        (tmp_path / "capture.bin").write_bytes(source.read(0, source.frames * source.frame_bytes)[0] * 2)
        whole = delivery(gpuvitals.open(tmp_path / "capture.bin"), 0, 1700 - 160 * number)
        if name == "slow":
            whole = whole._replace(frames=Frames(whole.frames.words * np.float32(1e15), whole.frames.valid))
        buffer = WindowBuffer(whole, Settings(beats="none"))
        buffer.add(whole)
        rooms.append(Recent(buffer.plan))
        dues = [buffer.take_due() for _ in range(buffer.backlog)]
        for due, evidence in zip(dues, gather_each(Slots(buffer.plan), KERNELS, dues), strict=True):
            rooms[-1].add(due.window, evidence)
    alone = [recent_tracks(KERNELS, [room], pulse=True)[0] for room in rooms]
    assert sum(np.isfinite(track.heart_bpm).any() for tracks in alone for track in tracks) >= 7
    for together, expected in zip(recent_tracks(KERNELS, rooms, pulse=True), alone, strict=True):
        for got, track in zip(together, expected, strict=True):
            np.testing.assert_array_equal(got.state, track.state)
            for name in ("breathing_per_min", "breathing_quality", "heart_bpm", "heart_quality"):
                np.testing.assert_allclose(getattr(got, name), getattr(track, name), atol=1e-3)


def test_kept_profiles_give_the_evidence_of_fresh_ones_for_a_fraction_of_the_work(tmp_path, monkeypatch):
    """Frames are lost at the end of a window, and for 3 s. Two windows are skipped."""
    recording = opened(tmp_path, duration_s=50)
    parts = [delivery(recording, *span) for span in ((0, 357), (362, 500), (560, 1000))]
    buffer = WindowBuffer(parts[0], Settings(beats="none"))
    for part in parts:
        buffer.add(part)
    dues = [due for due in (buffer.take_due() for _ in range(buffer.backlog)) if due.window not in (5, 6)]
    fresh = [gather_each(Slots(buffer.plan), KERNELS, [due])[0] for due in dues]
    slots, transformed, range_fft = Slots(buffer.plan), [], KERNELS.range_fft
    monkeypatch.setattr(
        KERNELS, "range_fft", lambda words, *rest: transformed.append(len(words)) or range_fft(words, *rest)
    )
    for due, expected in zip(dues, fresh, strict=True):
        (kept,) = gather_each(slots, KERNELS, [due])
        assert kept.is_gap == expected.is_gap
        np.testing.assert_allclose(kept.waveforms, expected.waveforms, atol=1e-4)
    assert sum(transformed) < 3 * 1000 < len(dues) * 300


def test_a_calm_room_is_linked_seldom_and_its_waveform_still_moves_on(tmp_path, monkeypatch):
    recording, links, seen = opened(tmp_path, duration_s=60), [], Recent._as_recording
    monkeypatch.setattr(Recent, "_as_recording", lambda room, pulse: links.append(room.stop) or seen(room, pulse))
    buffer = WindowBuffer(delivery(recording, 0, 1), Settings(beats="none"))
    buffer.add(delivery(recording, 0, 1200))
    tracker, slots, steps_mm = Tracker(buffer.plan), Slots(buffer.plan), []
    while buffer.backlog:
        due = buffer.take_due()
        advanced(tracker, due, *gather_each(slots, KERNELS, [due]))
        steps_mm.append(np.diff(np.array(tracker.latest.subjects[0]["displacement_mm"], float)))
    assert np.mean(np.isin(np.arange(12, 47), links)) < 0.4
    np.testing.assert_allclose(np.array(steps_mm)[12:, :-10], np.array(steps_mm)[11:-1, 10:], atol=0.05)


def test_lost_frames_are_a_gap_and_a_huge_jump_in_frame_number_adds_few_rows(tmp_path):
    recording = opened(tmp_path, duration_s=60)
    parts = [delivery(recording, 0, 400), delivery(recording, 460, 800), delivery(recording, 800, 1200, first=10**9)]
    _, rows = track_deliveries(parts)
    states = {row.time_s: row.state for row in rows}
    assert len(states) == len(rows) < 100
    assert [states[at] for at in (7.5, 12.5, 14.5, 29.5, 31.5)] == ["ok", "ok", "gap", "gap", "ok"]
    assert rows[-1].time_s == 10**9 / 20 + 12.5 and rows[-1].breathing_per_min == pytest.approx(15, abs=1.5)


def test_frames_lost_at_a_windows_end_are_filled_in(tmp_path):
    recording = opened(tmp_path, duration_s=25)
    _, rows = track_deliveries(
        [delivery(recording, 0, 298), delivery(recording, 301, 397), delivery(recording, 400, 500)]
    )
    assert [row.state for row in rows] == ["ok"] * 11


def test_late_windows_are_skipped_but_not_the_newest(tmp_path):
    recording = opened(tmp_path, duration_s=40)
    buffer = WindowBuffer(delivery(recording, 0, 1), Settings(beats="none"))
    for second in range(40):
        buffer.add(delivery(recording, 20 * second, 20 * second + 20, arrived_s=second + 1))
    assert (buffer.backlog, buffer.catch_up(15), buffer.backlog) == (26, 0, 26)
    assert (buffer.catch_up(16), buffer.catch_up(99), buffer.take_due().window) == (25, 0, 25)


def test_apnea_shows_at_once_and_without_a_breathing_rate(tmp_path):
    recording = opened(tmp_path, duration_s=56, people=[Person(holds_s=[(40, 70)])])
    tracker, _ = track_deliveries([delivery(recording, 0, 1120)])
    (subject,) = tracker.latest.subjects
    assert (subject["state"], subject["breathing_per_min"]) == ("apnea", None)
    assert subject["heart_bpm"] == pytest.approx(72, abs=4) and len(subject["displacement_mm"]) == 150


def test_a_nearer_newcomer_does_not_take_an_existing_subjects_number(tmp_path):
    far, near = Person(range_m=1.6, breathing_per_min=12, heart_bpm=62), Person(range_m=0.6, breathing_per_min=20)
    one, two = (opened(tmp_path / str(n), duration_s=70, people=[far, near][:n]) for n in (1, 2))
    _, rows = track_deliveries([delivery(one, 0, 600), delivery(two, 600, 1400)])
    assert {(row.subject, round(row.range_m)) for row in rows if row.state == "ok"} == {(0, 2), (1, 1)}


def test_random_frames_give_no_rate(tmp_path):
    recording = opened(tmp_path, duration_s=1)
    words = np.random.default_rng(0).integers(-32768, 32767, (600, 1, 256)).astype(np.int16)
    _, rows = track_deliveries([delivery(recording, 0, 1)._replace(frames=Frames(words, np.ones(600, bool)))])
    assert len(rows) == 16 and all(row.breathing_per_min is row.heart_bpm is None for row in rows)
