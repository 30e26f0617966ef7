"""Imports the packages that only some live sources need."""

import importlib
from typing import Any

from gpuvitals.core._errors import InputError


def import_optional(module: str, advice: str) -> Any:
    """Return the module, or raise InputError with `advice`, which says how to install it."""
    try:
        return importlib.import_module(module)
    # A package whose native library is missing raises OSError or RuntimeError.
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(f"{module} cannot be imported ({error}). {advice}") from None
