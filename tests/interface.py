"""Today's public interface as the lines of public_interface.txt, one fact in each."""

import dataclasses
import inspect
import json
import re
import typing

import numpy as np
import pandas as pd
import typer
import xarray as xr
from fake_rooms import FakeRooms, room

import gpuvitals
from gpuvitals import simulate, stages
from gpuvitals.cli._app import app
from gpuvitals.core._radar import KINDS
from gpuvitals.io._info import describe
from gpuvitals.io.description._radar_toml import FileTable
from gpuvitals.io.description._read_options import KEYS
from gpuvitals.monitor import _view
from gpuvitals.monitor._log import opened_log
from gpuvitals.monitor._rooms_toml import _COMMON_KEYS, _SOURCE_KEYS
from gpuvitals.monitor.web._metrics import RoomMetrics
from gpuvitals.monitor.web._routes import application


def python():
    for module in (gpuvitals, simulate, stages):
        for name in module.__all__:
            yield from _described(f"{module.__name__}.{name}", getattr(module, name))
    for kind, radar in KINDS.items():
        yield from (f"Recording.radar[{kind}].{name}" for name in _members(radar))


def _described(name, thing):
    yield name
    if inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__bases__ if base is not object)
        for member in _members(thing):
            value = inspect.getattr_static(thing, member, None)
            yield from _described(f"{name}.{member}", value if inspect.isfunction(value) else None)
    # Users make the simulator's classes, and are given the others.
    if inspect.isfunction(thing) or (inspect.isclass(thing) and ".simulate." in name):
        parameters = [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]
        for number, one in enumerate(parameters, 1):
            place = "*" if one.kind is one.KEYWORD_ONLY else f"{number}:"
            yield f"{name}({place} {one.name}{'' if one.default is one.empty else f'={_default(one.default)}'})"


def _default(value):
    """A dataclass by its name alone, so that a new field of it changes no other line."""
    return re.sub(r"(\w)\(.*?\)(?=,\)$)", r"\1()", repr(value))


def _members(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    own = [name for base in cls.__mro__ if base.__module__.startswith("gpuvitals") for name in vars(base)]
    return sorted({name for name in fields + own if not name.startswith("_")})


def commands():
    top = typer.main.get_command(app)
    for name, command in {"gpuvitals": top, **top.commands}.items():
        yield name
        hints, place = typing.get_type_hints(inspect.unwrap(command.callback)), 0
        for one in command.params:
            is_flag = one.opts[0].startswith("-")
            place += not is_flag
            spelling = " ".join(one.opts) if is_flag else f"{place}:"
            default = "required" if one.required else f"= {one.default}"
            yield f"{name} {spelling} <{_type(hints[one.name])}> {default}"


def _type(hint):
    return re.sub(r"pathlib\.[\w.]*Path", "str", _plain(hint).removesuffix(" | None"))


def _plain(hint):
    text = re.sub(r"<class '(.*?)'>|gpuvitals[\w.]*\.", r"\1", str(hint))
    return re.sub(r"^typing\.Optional\[(.*)\]$", r"\1 | None", text)


def inputs():
    for kind, radar in KINDS.items():
        for field in dataclasses.fields(radar):
            yield f"radar.toml {kind} {field.name}" + (" required" if field.default is dataclasses.MISSING else "")
    yield from (f"radar.toml [file] {field.name}" for field in dataclasses.fields(FileTable))
    yield from (f"ROOMS.toml {key}" for key in _COMMON_KEYS)
    yield from (f"ROOMS.toml {source} {key}" for source, keys in _SOURCE_KEYS.items() for key in keys)
    yield from (f"--read {key}" for key in KEYS)


def monitor():
    rooms = FakeRooms([room("a")])
    yield from (f"GET {route.path}" for route in application(rooms).routes)
    for name, view in (("room", _view.RoomView), ("subject", _view.SubjectView), ("history", _view.Row)):
        yield from (f"json {name} {key}: {_plain(hint)}" for key, hint in typing.get_type_hints(view).items())
    for metric in RoomMetrics(rooms).collect():
        yield f"metric {metric.name} {metric.type}({', '.join(metric.samples[0].labels)})"


def write_everything(folder):
    """Each command's output, in a folder of its name."""
    scene = simulate.Scene(people=[simulate.Person()], duration_s=6, frame_rate_hz=80, samples=32, receivers=2)
    truth = simulate.write(scene, capture := folder / "in/capture.bin")
    walk = simulate.Scene(people=[simulate.Walker()], duration_s=2, frame_rate_hz=400, receivers=1)
    simulate.write(walk, folder / "simulate/capture.npy", kind="cw")
    np.save(video := folder / "in/video.npy", np.ones((200, 2, 2)))
    quick = {"report": False, "backend": "reference"}

    gpuvitals.ingest(capture, folder / "ingest/store.zarr")
    results = gpuvitals.process(capture, out=folder / "process", window_s=6, cardiac=True, **quick)
    results.export(folder / "export", format="bids")
    gpuvitals.evaluate(results, truth.rates, out=folder / "evaluate", report=False)
    gpuvitals.gait(folder / "simulate/capture.npy", out=folder / "gait", **quick)
    gpuvitals.image(capture, out=folder / "image", **quick)
    gpuvitals.camera(video, frame_rate_hz=20, out=folder / "camera", report=False)
    with opened_log(folder / "monitor"):
        pass


def columns(folder):
    for table in sorted(folder.glob("*/*.csv")):
        if table.parent.name != "in":
            yield from (f"{table.parent.name}/{table.name} {column}" for column in pd.read_csv(table))
    for sidecar in sorted(folder.glob("export/*/beh/*_physio.json")):
        label = sidecar.name.partition("recording-")[2]
        yield from (f"export/{label} {column}" for column in json.loads(sidecar.read_bytes())["Columns"])


def stores(folder):
    for store in sorted(folder.glob("*/*.zarr")):
        yield from store_lines(store.name, store)
    yield from keys("monitor.json", json.loads((folder / "monitor/monitor.json").read_bytes()))
    yield from keys("info --json", describe(gpuvitals.open(folder / "in/capture.bin")), ("shape", "health"))


def store_lines(name, path):
    dataset = xr.open_zarr(path, chunks=None)
    yield f"{name} is {dataset.format} version {dataset.format_version}"
    if not dataset.variables:
        (group,) = (one for one in path.iterdir() if one.is_dir())
        dataset = xr.open_zarr(group, chunks=None)
    for key, variable in sorted(dataset.load().variables.items()):
        yield f"{name} {key}({', '.join(variable.dims)}) {variable.attrs.get('units', '')}".strip()
    yield from keys(f"{name} attribute", dataset.attrs, ("settings",))


def keys(name, mapping, nested=()):
    for key, value in sorted(mapping.items()):
        yield from keys(f"{name} {key}", value) if key in nested else [f"{name} {key}"]
