"""`help()` is enough to use the public interface: each docstring is complete, and its examples run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest

import gpuvitals
from gpuvitals import simulate, stages
from gpuvitals.core._radar import KINDS

SECTIONS = ["Parameters", "Attributes", "Returns", "Raises", "Notes", "Examples"]
UNITS = {
    "_hz_per_s": "hertz per second",
    "_m_per_s": "metres per second",
    "_per_min": "per minute",
    "_bpm": "beats per minute",
    "_deg": "degrees",
    "_rad": "radians",
    "_db": "decibels",
    "_hz": "hertz",
    "_mm": "millimetres",
    "_m": "metres",
    "_s": "seconds",
}
"""The description of a name with one of these endings must name the unit. The first ending that fits counts."""
MADE_BY_USERS = (simulate.Machine, simulate.Person, simulate.Scene, simulate.Walker)


def members(cls):
    """Return the public methods, properties and class attributes that gpuvitals defines for a class."""
    own = [base for base in reversed(cls.__mro__) if base.__module__.startswith("gpuvitals")]
    return {name: value for base in own for name, value in vars(base).items() if not name.startswith("_")}


def is_property(thing):
    return isinstance(thing, property | cached_property)


def public_objects():
    found = {"gpuvitals": gpuvitals}
    found |= {name: getattr(module, name) for module in (gpuvitals, simulate, stages) for name in module.__all__}
    found |= {radar.__name__: radar for radar in KINDS.values()}
    for owner, cls in list(found.items()):
        for name, value in members(cls).items() if inspect.isclass(cls) else ():
            if inspect.isfunction(value) or is_property(value):
                found[f"{owner}.{name}"] = value
    return found


PUBLIC = public_objects()
each_public_name = pytest.mark.parametrize("name", PUBLIC)


def docstring(thing):
    """Return the object's own docstring, since an inherited one would describe something else."""
    return inspect.cleandoc(thing.__doc__ or "")


def sections(thing):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", docstring(thing), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """Return the type line and the description of each name in a numpydoc section."""
    found = re.findall(r"^(\w+(?:, \w+)*)(?: : (.+))?\n((?: {4}.+\n?)+)", section, flags=re.MULTILINE)
    return {name: (kind, " ".join(text.split())) for names, kind, text in found for name in names.split(", ")}


def parameters(thing):
    if not inspect.isfunction(thing) and thing not in MADE_BY_USERS:
        return {}
    return {name: one.default for name, one in inspect.signature(thing).parameters.items() if name != "self"}


def attributes(thing):
    if not inspect.isclass(thing):
        return set()
    fields = {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    others = {name for name, value in members(thing).items() if not inspect.isfunction(value)}
    return {name for name in fields | others if not name.startswith("_")} - set(parameters(thing))


def defaults(thing):
    """Return the default, or `inspect.Parameter.empty`, of each parameter or key of radar.toml."""
    if thing in KINDS.values():
        return {name: one.default for name, one in inspect.signature(thing).parameters.items()}
    return parameters(thing)


@each_public_name
def test_the_needed_sections_are_there_in_order(name):
    thing = PUBLIC[name]
    is_function = inspect.isfunction(thing)
    needed = {
        "Parameters": parameters(thing),
        "Attributes": attributes(thing),
        "Returns": is_property(thing) or (is_function and thing.__annotations__["return"] is not None),
        "Raises": is_function or thing in MADE_BY_USERS,
        "Examples": True,
    }
    found = sections(thing)
    assert docstring(thing).splitlines()[0].endswith(".")
    assert [title for title, is_needed in needed.items() if is_needed and title not in found] == []
    assert list(found) == [title for title in SECTIONS if title in found]
    assert ">>> " in found["Examples"]


@each_public_name
def test_each_parameter_and_attribute_is_described_with_its_unit_and_default(name):
    thing = PUBLIC[name]
    described_parameters, described_attributes = (entries(sections(thing).get(title, "")) for title in SECTIONS[:2])
    assert list(described_parameters) == list(parameters(thing))
    assert set(described_attributes) == attributes(thing)

    described = described_parameters | described_attributes
    for key, (kind, text) in described.items():
        # An entry without a type only points to a base class, which gives the units.
        unit = next((unit for ending, unit in UNITS.items() if kind and key.endswith(ending)), "")
        assert unit in text, f"{key} must name its unit"
    for key, default in defaults(thing).items():
        stated = described[key][0].partition(", default ")[2]
        if default is inspect.Parameter.empty:
            assert not stated, f"{key} has no default"
        else:
            assert stated and eval(stated, {"Person": simulate.Person}) == default, f"{key} defaults to {default!r}"


@pytest.mark.slow
@each_public_name
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(docstring(PUBLIC[name]), {}, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(examples, out=report.append)
    assert outcome.attempted and not outcome.failed, "".join(report)
