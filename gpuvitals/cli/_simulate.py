from pathlib import Path
from typing import Any

from gpuvitals import simulate
from gpuvitals._errors import InputError

_PERSON_KEYS = ("range_m", "breathing_per_min", "heart_bpm", "angle_deg")


def run_simulate(capture: Path, kind: str, people: list[str], *, empty: bool, **scene: Any) -> None:
    if empty and people:
        raise InputError("--empty and --person contradict each other. Give one of them.")
    if empty or people:
        scene["people"] = [_person(text) for text in people]
    simulate.write(simulate.Scene(**scene), capture, kind=kind)
    print(f"Wrote {capture}. Its description and its true rates, reference.csv, are beside it.")


def _person(text: str) -> simulate.Person:
    try:
        numbers = [float(word) for word in text.split(",")]
    except ValueError:
        numbers = []
    if not 3 <= len(numbers) <= len(_PERSON_KEYS):
        raise InputError(
            "--person takes a range in metres, breaths and beats a minute, and perhaps an angle in degrees, "
            f"such as 1.2,15,72 or 1.2,15,72,-20. It was given {text!r}."
        )
    values: dict[str, Any] = dict(zip(_PERSON_KEYS, numbers, strict=False))
    return simulate.Person(**values)
