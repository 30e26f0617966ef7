"""Choosing the samples among the named arrays of a file."""

import math
from collections.abc import Mapping
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.core._wording import listed, suggestion
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._arrays import array_recording
from gpuvitals.io.arrays._columns import chosen_columns
from gpuvitals.io.description._lookup import Description, array_description
from gpuvitals.io.description._radar_toml import FileTable


def variables_recording(
    path: Path, given: Description | None, variables: Mapping[str, Array], file_format: str
) -> Recording:
    """Make a recording of the variables that the [file] table names, or of the file's only numeric array."""
    arrays = {name: one for name, one in variables.items() if math.prod(one.shape) > 1 and _is_numeric(one)}
    if not arrays:
        if any(one.dtype.hasobject for one in variables.values()):
            raise InputError(f"{path.name} holds pickled Python objects, which are never loaded. Save numbers.")
        raise InputError(
            f"{path.name} holds no array of numbers. Save the samples outside any cell or array of structs."
        )
    contents = listed(f"{name} {array.shape}" for name, array in arrays.items())
    description = array_description(path, given, contents)
    table = description.table or FileTable()
    if isinstance(table.i, str):
        if table.variable is not None:
            raise InputError(
                f"For {path.name}, [file] has both variable and i. Give i and q as two variables, "
                "or variable with i and q as its columns' numbers."
            )
        chosen = [_array_named(path, arrays, str(name)) for name in (table.i, table.q) if name is not None]
    elif table.variable is None and len(arrays := _outside_structs(arrays, file_format)) > 1:
        raise InputError(
            f'{path.name} holds several arrays: {contents}. Choose one with variable = "NAME" in the [file] table '
            "of radar.toml, or two with i and q."
        )
    else:
        chosen = chosen_columns(path, _array_named(path, arrays, table.variable or next(iter(arrays))), table)
    return array_recording(path, chosen, description, file_format)


def _outside_structs(arrays: dict[str, Array], file_format: str) -> dict[str, Array]:
    """A struct beside a plain array usually holds settings, so its fields count only where there is nothing else."""
    plain = {name: array for name, array in arrays.items() if "." not in name}
    return plain if plain and file_format.startswith("MATLAB") else arrays


def _array_named(path: Path, arrays: Mapping[str, Array], name: str) -> Array:
    """Return the array of this name, ignoring letter case and the leading slash that HDF5's tools show."""
    folded = {key.casefold(): array for key, array in arrays.items()}
    if (array := arrays.get(name.lstrip("/")) or folded.get(name.lstrip("/").casefold())) is None:
        raise InputError(f"{path.name} has no array of numbers named {name}. {suggestion(name, arrays)}")
    return array


def _is_numeric(array: Array) -> bool:
    return array.dtype.kind in "iufc" or (array.dtype.names == ("real", "imag") and not array.dtype.hasobject)
