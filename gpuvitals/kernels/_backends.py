import importlib
from typing import Any

NAMES = ("cpu", "cuda", "reference")


def load(name: str) -> Any:
    """One back end's `Kernels`, with no check that it can run here."""
    return importlib.import_module(f"gpuvitals.kernels.{name}._kernels")
