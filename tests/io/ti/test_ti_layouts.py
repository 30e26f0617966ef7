"""Tests of TI's sample layouts: lanes, word orders, bit depths and real samples."""

import itertools

import numpy as np
import pytest
from command import run
from ti_files import as_packet_trace, cfg_text, echoes, encoded, format_lines, packets, saved, with_packet_headers

import gpuvitals
from gpuvitals import InputError, simulate

WORD_ORDERS = ["IIQQ", "QQII", "IQIQ", "QIQI"]


def test_one_scene_gives_the_same_rates_and_range_in_every_layout(tmp_path):
    simulate.write(simulate.Scene(duration_s=32, people=[simulate.Person(variability=0)]), tmp_path / "scene.bin")
    cube = gpuvitals.open(tmp_path / "scene.bin").read()
    cube = np.round(cube * 2000 / np.abs(cube).max())
    text, data = (tmp_path / "scene.cfg").read_text(), encoded(cube)
    forms = [{"lanes": lanes, "order": order} for lanes in (2, 4) for order in WORD_ORDERS]
    forms += [{"bits": 12}, {"bits": 14, "lanes": 4}, {"real": True}, {"real": True, "lanes": 4}]
    cases = [
        {
            "a.bin": encoded(cube, **form),
            "a.cfg": text.replace("lvds", format_lines(**form) + "lvds").replace("xWR68", ""),
        }
        for form in forms
    ]
    cases += [
        files | {"a.cfg": text}
        for files in (
            {"a_Raw_0.bin": data[: 300 * 1456], "a_Raw_1.bin": data[300 * 1456 :]},
            {"a_Raw_0.bin": with_packet_headers(packets(data))},
            {"a.pcap": as_packet_trace(packets(data))},
        )
    ]
    columns = ["breathing_per_min", "heart_bpm", "range_m"]
    found = [gpuvitals.process(saved(tmp_path / str(n), files)).rates[columns] for n, files in enumerate(cases)]
    assert found[0].mean().tolist() == pytest.approx([15, 72, 1.2], rel=0.06)
    swapped = gpuvitals.open(saved(tmp_path, {"b.bin": encoded(cube, order="QQII"), "b.cfg": text}))
    assert "I and Q are swapped" in swapped.warnings[0]
    for files, rates in zip(cases, found, strict=True):
        # Real samples have half the information, so their noise differs.
        np.testing.assert_allclose(rates, found[0], rtol=0.02 if "adcbufCfg -1 1" in files["a.cfg"] else 1e-6)


@pytest.mark.parametrize(
    ("form", "rx", "words", "expected"),
    [
        ({"lanes": 4}, 3, [1, 2, 0, 0, 5, 6, 0, 0, 3, 4, 0, 0, 7, 8, 0, 0], [[1 + 5j, 3 + 7j], [2 + 6j, 4 + 8j]]),
        ({"lanes": 4, "real": True}, 15, [1, 2, 3, 4, 5, 6, 7, 8], [[1, 5], [2, 6], [3, 7], [4, 8]]),
        ({"bits": 12}, 1, [0x7FF, 0x800, 0xFFE, 0xFFFD], [[2047 - 2j, -2048 - 3j]]),
        ({"bits": 14, "real": True}, 1, [0x1FFF, 0x2000], [[8191, -8192]]),
    ],
)
def test_known_words_give_known_samples(tmp_path, form, rx, words, expected):
    text = cfg_text(rx=rx, loops=1, **form).replace(" 64 ", " 2 ")
    path = saved(tmp_path, {"a.bin": np.array(words, "<u2").tobytes(), "a.cfg": text})
    assert gpuvitals.open(path).read().tolist() == [[expected]]


def test_any_layout_round_trips_and_has_its_own_fingerprint(tmp_path):
    rng = np.random.default_rng(1)
    for lanes, order, bits, real in itertools.product((2, 4), WORD_ORDERS, (12, 14, 16), (False, True)):
        if real and order[0] == "Q":
            continue
        rx, masks = int(rng.integers(1, 16)), (1, 4, 2)[: rng.integers(1, 4)]
        slots = [bit for bit in range(4) if rx >> bit & 1]
        cube = rng.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (3, 2, len(masks) * len(slots), 64, 2)) @ [1, 1j]
        form = {"lanes": lanes, "bits": bits, "real": real}
        files = {
            "a.bin": encoded(cube, order=order, slots=slots, **form),
            "a.cfg": cfg_text(rx=rx, masks=masks, **form),
        }
        recording = gpuvitals.open(saved(tmp_path, files), read={"word_order": order.lower()})
        np.testing.assert_array_equal(recording.read(), cube.real if real else cube)
        assert recording._source.read(0, 3).words.flags.writeable == (bits < 16)
        other = gpuvitals.open(tmp_path / "a.bin", read={"word_order": "IQIQ" if order == "IIQQ" else "IIQQ"})
        assert repr(other._source) != repr(recording._source) and " at 0x" not in repr(other._source)


@pytest.mark.parametrize(("lanes", "rx", "slots"), [(2, 15, range(4)), (4, 15, range(4)), (4, 1, [0]), (4, 5, [0, 1])])
@pytest.mark.parametrize("order", WORD_ORDERS)
def test_the_echoes_tell_the_word_order(tmp_path, lanes, rx, slots, order):
    cube = echoes(channels=len(slots))
    files = {"a.bin": encoded(cube, lanes=lanes, order=order, slots=slots), "a.cfg": cfg_text(lanes=lanes, rx=rx)}
    recording = gpuvitals.open(saved(tmp_path, files))
    np.testing.assert_array_equal(recording.read(), cube)
    assert order in " ".join(recording._assumptions + recording.warnings)
    assert ("swapped" in " ".join(recording.warnings)) == (order[0] == "Q")


@pytest.mark.parametrize("lanes", [2, 4])
def test_without_clear_evidence_the_configuration_holds(tmp_path, lanes):
    for bins, warns in [((), False), ((40.2,), True), ((5.5, 58.1), False)]:
        cube = echoes(bins=bins)
        files = {"a.bin": encoded(cube, lanes=lanes, order="QQII"), "a.cfg": cfg_text(lanes=lanes, order="QQII")}
        recording = gpuvitals.open(saved(tmp_path, files))
        np.testing.assert_array_equal(recording.read(), cube)
        assert ("word_order=IIQQ" in " ".join(recording.warnings)) == warns


def test_the_user_overrules_the_echoes(tmp_path):
    cube = echoes(bins=(55.5,))
    path = saved(tmp_path, {"a.bin": encoded(cube), "a.cfg": cfg_text()})
    recording = gpuvitals.open(path, read={"word_order": "IIQQ"})
    np.testing.assert_array_equal(recording.read(), cube)
    assert "suggest word_order=QQII" in recording.warnings[0]
    with pytest.raises(InputError, match="IIQQ, QQII, IQIQ, QIQI"):
        gpuvitals.open(path, read={"word_order": "IQ"})


def test_board_overrides_the_configuration(tmp_path):
    files = {"a.bin": encoded(echoes(channels=8)), "a.cfg": "% Platform:xWR18xx\n" + cfg_text(masks=(1, 2))}
    path = saved(tmp_path, files)
    recording = gpuvitals.open(path, read={"board": "awr1642-boost"})
    assert recording.radar.antennas == tuple((x, 0) for x in range(8))
    assert "1642" in str(recording._assumptions) and "1843" not in str(recording._assumptions)
    assert gpuvitals.open(path, read={"board": "AWR1843AOP"}).radar.antennas is None
    with pytest.raises(InputError, match="Did you mean IWR1843BOOST"):
        gpuvitals.open(path, read={"board": "IWR1843BOST"})


def test_mismatch_names_the_layout_that_fits(tmp_path):
    with pytest.raises(InputError, match=r"real samples.* exactly 40 frames"):
        gpuvitals.open(saved(tmp_path, {"a.bin": encoded(echoes(), real=True), "a.cfg": cfg_text(frames=40)}))


@pytest.mark.parametrize("command", ["info", "process --out out"])
@pytest.mark.parametrize("beside", [{}, {"a.cfg": cfg_text(loops=1)}, {"a.cfg": cfg_text(frames=3)}])
def test_a_constant_capture_is_reported_as_no_signal(tmp_path, capsys, monkeypatch, command, beside):
    monkeypatch.chdir(tmp_path)
    outcome = run(capsys, *command.split(), saved(tmp_path, {"a.bin": b"\xff" * 1024 * 800} | beside))
    assert "no signal" in " ".join((outcome.out + outcome.err).split())
