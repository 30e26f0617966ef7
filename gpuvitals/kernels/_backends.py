import importlib
from typing import cast

from gpuvitals.kernels._interface import Kernels

_PACKAGES = {"cpu": "gpuvitals.kernels.cpu", "reference": "gpuvitals.kernels.reference"}
BACKENDS = ("auto", *_PACKAGES)


def load(backend: str) -> tuple[str, Kernels]:
    """The back end that runs in this process for a user's choice, and its name."""
    name = "cpu" if backend == "auto" else backend
    return name, cast(Kernels, importlib.import_module(_PACKAGES[name]))
