"""Hashes a user's function with all that it refers to, so that results are reused only while it stays the same."""

import dis
import hashlib
import importlib.util
import io
import pickle
import sys
import types
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_HIDDEN_INPUTS = {"environ", "getenv", "eval", "exec", "globals", "__import__", "import_module"}
_CLASS_MACHINERY = {"__dict__", "__weakref__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"}


def digest_of(function: object) -> str:
    """Return a hash that is the same in every process. If the function cannot be followed, it is never the same."""
    try:
        _Describer(described := io.BytesIO()).dump(function)
    except Exception:
        return uuid.uuid4().hex
    return hashlib.sha256(described.getbuffer()).hexdigest()


def is_installed(module_name: str | None) -> bool:
    """Tell a library, which its name and version describe, from the user's own code."""
    top = (module_name or "__main__").partition(".")[0]
    if top == "gpuvitals" or top in sys.stdlib_module_names:
        return True
    if top == "__main__":
        return False
    spec = None if top in sys.modules else importlib.util.find_spec(top)
    file = spec.origin if spec else getattr(sys.modules.get(top), "__file__", None)
    return file is not None and not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


class _Describer(pickle.Pickler):
    """Pickle names a function or class by reference. This writes out the user's own instead, and is never loaded."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        # Without its memo, pickle writes equal values alike, whether or not they are the same object.
        self.fast = True
        self._seen: dict[int, tuple[int, object]] = {}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._seen:
            return int, (self._seen[id(value)][0],)
        if (parts := _parts(value)) is None:
            return NotImplemented
        self._seen[id(value)] = len(self._seen), value
        return tuple, (parts,)


def _parts(value: Any) -> list[Any] | None:
    """Return what decides the behaviour of a piece of code, or None if pickle already covers that."""
    match value:
        case types.CodeType():
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_flags, value.co_varnames
            return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments]
        case types.ModuleType() if is_installed(value.__name__):
            return [value.__name__, _version(value.__name__)]
        case types.ModuleType():
            return [(name, member) for name, member in vars(value).items() if not name.startswith(("__", "@"))]
        case types.FunctionType() if not is_installed(value.__globals__.get("__name__")):
            known = [(name, value.__globals__[name]) for name in _globals(value.__code__) if name in value.__globals__]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, _cells(value), known, vars(value)]
        case types.FunctionType():
            return [value.__module__, value.__qualname__, _version(value.__module__), _cells(value)]
        case type() if not is_installed(value.__module__):
            return [value.__bases__, [item for item in vars(value).items() if item[0] not in _CLASS_MACHINERY]]
        case property():
            return [value.fget]
        case type():
            return None
    # A cache or a compiler that wraps a function would be pickled by its name alone.
    is_wrapper = hasattr(type(value), "__get__") and hasattr(value, "__wrapped__")
    return [type(value).__name__, value.__wrapped__] if is_wrapper else None


def _cells(function: types.FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _version(module_name: str) -> str:
    return str(getattr(sys.modules.get(module_name.partition(".")[0]), "__version__", ""))


def _globals(code: types.CodeType) -> Iterator[str]:
    """Yield the global names that some code reads. Raise LookupError if it may read or import more than that."""
    if hidden := _HIDDEN_INPUTS.intersection(code.co_names):
        raise LookupError(hidden)
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif step.opname == "IMPORT_NAME" and not is_installed(step.argval):
            raise LookupError(step.argval)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _globals(constant)
