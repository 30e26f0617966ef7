"""Scenes with known truth, written as the files that a radar would have recorded."""

from gpuvitals.simulate._scene import Person, Scene
from gpuvitals.simulate._truth import Truth
from gpuvitals.simulate._walker import Walker
from gpuvitals.simulate._write import write

__all__ = ["Person", "Scene", "Truth", "Walker", "write"]
