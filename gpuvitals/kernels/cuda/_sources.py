"""The CUDA sources as the compiler gets them. Needs neither CuPy nor a device."""

import re
from pathlib import Path

from gpuvitals.kernels import _constants

_HERE = Path(__file__).parent

OPTIONS = ("--std=c++17",)
SHARED_LIMIT_BYTES = 48 << 10
"""What a block may use on every architecture without asking for more."""


def names() -> list[str]:
    return sorted(path.stem for path in _HERE.glob("*.cu"))


def source(name: str) -> str:
    """One .cu file with its headers in place, so that CuPy's cache notices a change in either."""
    constants = {key: value for key, value in vars(_constants).items() if key.isupper()}
    text = (_HERE / f"{name}.cu").read_text(encoding="utf-8")
    text = re.sub(r'^#include "(\w+\.cuh)"$', lambda found: _header(found[1]), text, flags=re.MULTILINE)
    used = [f"#define {key} {value!r}\n" for key, value in constants.items() if re.search(rf"\b{key}\b", text)]
    return "".join(used) + text


def _header(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")
