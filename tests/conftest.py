import os
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def recordings():
    """The folder of third-party recordings, which the project may not hold."""
    folder = os.environ.get("GPUVITALS_RECORDINGS")
    if not folder:
        pytest.skip("GPUVITALS_RECORDINGS does not name the folder of third-party recordings")
    assert Path(folder, "real").is_dir(), f"GPUVITALS_RECORDINGS={folder} holds no recordings"
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _each_kernel_has_one_signature():
    """A second would be compiled again, and could be mixed up with the first in the cache."""
    yield
    modules = [module for name, module in sys.modules.items() if name.startswith("gpuvitals.kernels.cpu.")]
    values = [value for module in modules for name, value in vars(module).items() if name != "__builtins__"]
    values += [one for value in values if isinstance(value, dict) for one in value.values()]
    cached = [value for value in values if getattr(getattr(value, "stats", None), "cache_path", None)]
    assert {one.py_func.__name__: one.signatures for one in cached if len(one.signatures) > 1} == {}
