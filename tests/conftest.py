import os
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
