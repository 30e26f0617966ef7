"""A scene in any of TI's layouts, described rightly or with one setting wrong, gives its rates or a refusal."""

import numpy as np
import pytest
from scenes import chest_mm
from ti_files import cfg_text, encoded, saved

import gpuvitals
from gpuvitals import InputError

FRAMES, RATE_HZ, SPAN_M = 500, 25, 7.495
CHOICES = {
    "lanes": (2, 4),
    "order": ("IIQQ", "QQII"),
    "real": (False, True),
    "bits": (12, 14, 16),
    "rx": (1, 3, 15),
    "masks": ((1,), (1, 2), (1, 2, 4)),
    "loops": (1, 2, 4),
    "samples": (64, 96, 128),
}


def capture(rng, range_m, *, lanes, order, real, bits, rx, masks, loops, samples):
    """Return the bytes of a person, with leakage and two walls."""
    channels, moved_m = rx.bit_count() * len(masks), chest_mm(np.arange(FRAMES) / RATE_HZ)[:, None, None, None] / 1e3

    def echo(at_m, size):
        turns = at_m / SPAN_M * np.arange(samples) + 2 * at_m / 3.88e-3
        return size * np.exp(2j * np.pi * (turns + rng.uniform(-0.3, 0.3) * np.arange(channels)[:, None]))

    cube = echo(range_m + moved_m, 400) + echo(0.08, 300) + sum(echo(rng.uniform(1.8, 3), 200) for _ in range(2))
    cube = np.round(cube + rng.normal(0, 8, (FRAMES, loops, channels, samples, 2)) @ [1, 1j])
    return encoded(cube, lanes=lanes, order=order, real=real, bits=bits, slots=range(rx.bit_count()))


def described(samples, **settings):
    return cfg_text(**settings).replace(" 64 2500", f" {samples} 2500")


def outcome(folder, seed, wrong, frames):
    rng = np.random.default_rng(seed)
    true, range_m = {key: values[rng.integers(len(values))] for key, values in CHOICES.items()}, rng.uniform(0.6, 1.4)
    others = [value for value in CHOICES.get(wrong, ()) if value != true[wrong]]
    stated = true | ({wrong: others[rng.integers(len(others))]} if others else {})
    path = saved(folder, {"a.bin": capture(rng, range_m, **true), "a.cfg": described(**stated, frames=frames)})
    try:
        summary = gpuvitals.process(path, beats="none").summary
    except InputError:
        return "refused"
    found = summary[["range_m", "breathing_per_min", "heart_bpm"]].to_numpy()
    is_right = len(found) == 1 and np.allclose(found[0], [range_m, 15, 78], atol=0, rtol=[0.15, 0.05, 0.03])
    return "right" if is_right else f"wrong: {true} as {stated.get(wrong)} gives {found.tolist()} at {range_m:.2f} m"


@pytest.mark.parametrize("seed", range(12))
def test_a_right_description_gives_the_rates(tmp_path, seed):
    assert outcome(tmp_path, seed, None, FRAMES * (seed % 2)) == "right"


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 10))])
@pytest.mark.parametrize(
    ("frames", "wrong"),
    # With no frame count, a loop that is stated to span several true frames can go unnoticed. docs/ti.md says so.
    [*((FRAMES, key) for key in CHOICES), *((0, key) for key in CHOICES if key not in ("real", "masks", "samples"))],
)
def test_a_wrong_description_gives_the_rates_or_a_refusal(tmp_path, seed, frames, wrong):
    assert outcome(tmp_path, seed, wrong, frames) in ("right", "refused")
