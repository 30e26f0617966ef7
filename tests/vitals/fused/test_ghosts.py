"""A wall bounce or a machine is never a further subject, and takes nobody's rates away."""

import numpy as np
import pytest
from kernel_inputs import noise
from scenes import RATES, saved

import gpuvitals
from gpuvitals.core._settings import Settings
from gpuvitals.kernels._backends import load
from gpuvitals.vitals._block import load_block
from gpuvitals.vitals._candidates import find_candidates
from gpuvitals.vitals._plan import make_plan
from gpuvitals.vitals.fused.detection._association import Association, Locations
from gpuvitals.vitals.fused.detection._detections import detect

WINDOWS, NAN = 40, np.nan
TIME_S = np.arange(600) / 20


def ranges_of_people(*tracklets, machine_m=NAN):
    """Associate tracklets of (range in m, power in dB, breathing rate, heart rate, coherence), strongest first."""
    columns = np.array([[np.broadcast_to(value, WINDOWS) for value in one] for one in tracklets], float)
    range_m, db, breathing, heart, coherence = columns.transpose(1, 2, 0).reshape(5, -1)
    window, rates = np.repeat(np.arange(WINDOWS), len(tracklets)), np.stack([breathing, heart], axis=1)
    located = Locations(window, range_m, np.full(len(window), NAN), 10 ** (db / 10), coherence, range_m == machine_m)
    association = Association(located, WINDOWS, 1.0)
    return [np.median(range_m[rows]) for rows in association.people([rates[rows] for rows in association.tracked])]


def for_windows(count, value, otherwise):
    return np.where(np.arange(WINDOWS) < count, value, otherwise)


THIRD_TRACKLETS = {
    "one's breathing and the other's pulse": ((-10, 12, 85, 0), False),
    "a doubled pulse": ((-10, 12, 124, 0), False),
    "doubled breathing": ((-10, 24, NAN, 0), False),
    "a copy with wrong rates": ((-10, 15, 100, 0.9), False),
    "faint, and seldom breathing": ((-17, for_windows(10, 15, NAN), 100, 0), False),
    "faint, and different half of the time": ((-17, for_windows(20, 15, 12), NAN, 0), False),
    "very faint, with a known pulse": ((-25, 15, 62, 0), False),
    "very faint, with known breathing": ((-25, 12, 100, 0), False),
    "only a pulse of its own": ((-17, 12, 100, 0), True),
    "only breathing of its own": ((-17, 15, 62, 0), True),
    "mostly holding their breath": ((-10, for_windows(10, 15, NAN), 100, 0), True),
    "very faint, with no pulse": ((-25, 15, NAN, 0), True),
}


@pytest.mark.parametrize("name", THIRD_TRACKLETS)
def test_a_further_person_needs_a_rate_of_their_own(name):
    third, is_somebody = THIRD_TRACKLETS[name]
    found = ranges_of_people((1, 0, 12, 62, 0), (2, -3, 19, 85, 0), (3, *third))
    assert found == [1, 2, 3][: 2 + is_somebody]


@pytest.mark.parametrize(("heart_bpm", "people"), [(NAN, 1), (100, 2)])
def test_a_very_faint_echo_must_differ_for_longer_or_in_both_rates(heart_bpm, people):
    known = 1, 0, for_windows(15, 12, NAN), for_windows(15, 62, NAN), 0
    assert len(ranges_of_people(known, (3, -25, 15, heart_bpm, 0))) == people


def test_a_machine_is_no_further_person_whatever_rates_it_shows():
    assert ranges_of_people((1, 0, 12, 62, 0), (2, -3, 19, 85, 0), machine_m=2) == [1]


def echo(per_min, bpm, breathing_mm=2.0):
    pulse_mm = 0.25 * np.exp(3 * np.cos(2 * np.pi * bpm / 60 * TIME_S) - 3)
    return np.exp(2.5j * (breathing_mm * np.sin(2 * np.pi * per_min / 60 * TIME_S) + pulse_mm))


def fan(hz):
    return 5 * np.exp(0.6j * np.sin(2 * np.pi * hz * TIME_S))


def room(folder, *echoes, channels=1):
    """Record echoes of (range in m, sine of the angle, complex series) in range bins of 5 cm."""
    z = 0.01 * noise(5, len(TIME_S), channels, 64)
    for range_m, sine, series in echoes:
        profile = np.exp(-(((np.arange(64) * 0.05 - range_m) / 0.06) ** 2))
        z = z + series[:, None, None] * np.outer(np.exp(1j * np.pi * sine * np.arange(channels)), profile)
    radar = {"kind": "uwb", "carrier_hz": 60e9, "bin_length_m": 0.05, "first_range_m": 0, "frame_rate_hz": 20}
    return saved(folder, z.conj(), antennas=[[n, 0] for n in range(channels)], **radar)


def detected(recording):
    plan = make_plan(recording, Settings())
    block = load_block(plan, load("cpu"), recording._source.read, range(2), recording._frame_bytes)
    return detect(block, find_candidates(block))


def test_a_mix_of_two_people_is_coherent_and_a_person_is_not(tmp_path):
    first, second = echo(12, 62), echo(19, 85, 1.5)
    echoes = (
        (0.6, 0, first),
        (1.2, 0, 0.7 * second),
        (1.8, 0, 0.2 * (first + 1j * second)),
        (2.4, 0, 0.1 * echo(15, 99, 3)),
    )
    coherence = detected(room(tmp_path, *echoes)).locations.coherence.reshape(-1, 4)
    assert (coherence[:, 2] > 0.95).all() and (coherence[:, [0, 1, 3]] < 0.3).all()


@pytest.mark.parametrize("hz", [4.3, 9.8, 27])
@pytest.mark.parametrize(("range_m", "sine"), [(0.6, -0.3), (0.9, -0.3), (1.5, -0.3), (2.2, -0.3), (1.2, 0.5)])
def test_a_person_beside_a_fan_keeps_their_rates(tmp_path, range_m, sine, hz):
    person = echo(15, 70)
    echoes = (1.2, -0.3, person), (2.2, -0.3, 0.2 * person), (range_m, sine, fan(hz))
    rates = gpuvitals.process(room(tmp_path, *echoes, channels=8 if sine > 0 else 1), workers=1).rates
    assert set(rates.subject) == {0}
    np.testing.assert_allclose(rates[RATES], np.broadcast_to([15, 70], (len(rates), 2)), atol=1.5)


def test_a_fan_on_its_own_is_a_machine(tmp_path):
    located = detected(room(tmp_path, (0.6, 0, fan(6) / 5), (1.5, 0, echo(15, 70)))).locations
    assert located.range_m.tolist() == pytest.approx([1.5, 0.6] * 2)
    assert located.is_machine.tolist() == [False, True] * 2


def test_a_fan_is_left_out_of_the_beams_but_deep_and_fast_breathing_is_not(tmp_path):
    for name, series, is_used in [("fan", fan(6), False), ("chest", 5 * echo(30, 70, 4), True)]:
        found = detected(room(tmp_path / name, (1.0, 0, series), (1.2, 0, echo(15, 70))))
        assert ((found.power[found.bins == 20] > 0) == is_used).all() and (found.power[found.bins == 24] > 0).all()
        np.testing.assert_allclose(found.locations.range_m, 1.0 if is_used else 1.2)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "people"), [("hard/pairs", 2), ("real/ti6843-bins", 1)])
def test_recorded_rooms_have_no_ghosts(recordings, name, people):
    rates = gpuvitals.process(sorted((recordings / name).glob("*/capture.[bn]*")), workers=1).rates
    assert (rates.groupby("recording").subject.nunique() == people).all()
