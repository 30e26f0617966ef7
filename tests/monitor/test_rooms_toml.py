"""Tests of reading ROOMS.toml."""

import pickle

import pytest

from gpuvitals import InputError
from gpuvitals.monitor._rooms_toml import Room, read_rooms

BED = '[[room]]\nname = "bed"\nradar = "a.cfg"\nsource = "dca1000"\nlisten = "127.0.0.1:4098"\n'
COT = BED.replace("bed", "cot")


def read(folder, text, encoding="utf-8"):
    (folder / "ROOMS.toml").write_bytes(text.encode(encoding))
    return read_rooms(folder / "ROOMS.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_key(tmp_path, monkeypatch, encoding):
    text = BED + 'Card = " LocalHost:4096"\nserial = "COM3"\nworker = 0\nboard = "IWR6843ISK"\nword_order = "qqii"\n'
    text += '[[room]]\nname = "Zoë"\nradar = "b.cfg"\nsource = "File"\npath = "in/b.bin"\n'
    text += '[[room]]\nname = 12\nradar = "radar.toml"\nsource = "python"\nfunction = "my.radar:frames"\n'
    read(tmp_path, text.replace("\n", "\r\n"), encoding)
    monkeypatch.chdir(tmp_path)
    bed, file, python = pickle.loads(pickle.dumps(read_rooms("ROOMS.toml")))
    assert (bed.listen, bed.card, bed.serial) == (("127.0.0.1", 4098), ("127.0.0.1", 4096), "COM3")
    assert (bed.radar, bed.worker, bed.board, bed.word_order) == (tmp_path / "a.cfg", "0", "IWR6843ISK", "QQII")
    assert file == Room(
        name="Zoë", radar=tmp_path / "b.cfg", source="file", path=tmp_path / "in/b.bin", folder=tmp_path
    )
    assert (python.name, python.function, python.listen) == ("12", "my.radar:frames", None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there is no room"),
        (BED.replace("[[room]]", "[room]"), "double brackets"),
        (BED.replace("[[room]]", "[[rooms]]"), "rooms is not a known table"),
        (BED.replace("[[room]]", ""), "name stands outside a room"),
        (BED.replace('"bed"', "“bed”"), "not valid TOML.*“bed”"),
        (BED.replace("listen", "lisen"), r"room 1 \('bed'\): lisen is not a known key. Did you mean listen"),
        (BED.replace("listen", "# "), "listen is missing"),
        (BED.replace("dca1000", "dca100"), "Did you mean dca1000"),
        (BED.replace("a.cfg", "c:\\new.cfg"), "single quotes"),
        (BED + 'path = "a.bin"', 'set source = "file"'),
        (BED + 'NAME = "cot"', "given twice"),
        (BED + "serial = true", "text in quotes"),
        (BED + 'board = "IWR6834ISK"', "Did you mean IWR6843ISK"),
        (BED + 'word_order = "IQ"', "Choose from: IIQQ"),
        (BED + 'card = "127.0.0.1:4098"', "bed twice uses port 4098"),
        ('[[room]]\nname="a"\nradar="r.toml"\nsource="python"\nfunction="a.py:b"', "MODULE:NAME"),
        ('[[room]]\nname="a"\nradar="r.toml"\nsource="cw-serial"\nserial="COM3"\nbaud=0', "such as 115200"),
        ('[[room]]\nname="a"\nsource="ti-serial"\ndevice="COM3"', "radar is missing"),
        (
            '[[room]]\nname="a"\nradar="a.cfg"\nsource="ti-serial"\ndevice="COM3"\nserial="COM3"',
            "twice uses the serial",
        ),
        (BED + BED.replace("bed", "BED").replace("4098", "4099"), "two rooms are named bed and BED"),
        (BED + COT.replace("127.0.0.1", "localhost"), "bed and cot both use port 4098"),
        (BED + COT.replace("127.0.0.1", "0.0.0.0") + 'worker = "a"', "both use port 4098"),
        (f'{BED}serial = "COM3"\n{COT.replace("4098", "4099")}serial = "COM3"', "both use the serial port COM3"),
        (f'{BED}card = "localhost:1"\n{COT.replace("4098", "4099")}card = "localhost:1"', "both use the card"),
        *[(BED.replace("bed", name), "cannot be that of a folder") for name in ("..", "../x", "/x", "a\\\\b", "=1")],
        *[
            (BED.replace("127.0.0.1:4098", address), "must be HOST:PORT")
            for address in ("4098", ":4098", "0:4098", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000", "127.0.0.256:1")
        ],
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^ROOMS.toml: .*{message}"):
        read(tmp_path, text)


def test_rooms_on_different_workers_may_share_an_address(tmp_path):
    assert len(read(tmp_path, f'{BED}worker = "a"\n{COT}worker = "b"')) == 2
