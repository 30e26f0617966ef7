"""Opening MATLAB's .mat files. The two CW data sets from Erlangen are recognised by their variable names."""

import math
from collections.abc import Mapping
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw
from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._arrays import array_recording
from gpuvitals.io.arrays._hdf5_arrays import matlab_arrays
from gpuvitals.io.arrays._mat5 import mat_arrays
from gpuvitals.io.arrays._variables import variables_recording
from gpuvitals.io.description._lookup import Description, toml_description
from gpuvitals.io.description._radar_toml import FileTable
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import first_bytes
from gpuvitals.io.files._hdf5 import SIGNATURE

_V73_HEADER_BYTES = 512
# The files of Schellenberger et al. 2020 (fs_radar) and Shi et al. 2020 (Fs) do not store the carrier frequency. The
# name of the variable with the sample rate tells the two sets apart.
_ERLANGEN_CARRIERS_HZ = {"fs_radar": 24e9, "fs": 24.17e9}


def open_mat(path: Path, given: Description | None, options: Options) -> Recording:
    if first_bytes(path, _V73_HEADER_BYTES + len(SIGNATURE))[_V73_HEADER_BYTES:] == SIGNATURE:
        arrays, file_format = matlab_arrays(path), "MATLAB v7.3 file"
    else:
        arrays, file_format = mat_arrays(path), "MATLAB v5 file"
    return _open_erlangen(path, given, arrays, file_format) or variables_recording(path, given, arrays, file_format)


def _open_erlangen(
    path: Path, given: Description | None, arrays: Mapping[str, Array], file_format: str
) -> Recording | None:
    """Open the file as one of the Erlangen sets, or return None if its variables or the [file] table do not match."""
    folded = {name.casefold(): array for name, array in arrays.items()}
    scalars = [name for name, array in folded.items() if math.prod(array.shape) == 1 and array.dtype.kind in "iuf"]
    rate_name = next((name for name in _ERLANGEN_CARRIERS_HZ if name in scalars), None)
    if rate_name is None or not {"radar_i", "radar_q"} <= folded.keys():
        return None
    description = toml_description(path, given)
    table = (description and description.table) or FileTable()
    names = [str(name).casefold() for name in (table.i, table.q)] if table.i is not None else ["radar_i", "radar_q"]
    if table.variable is not None or set(names) != {"radar_i", "radar_q"}:
        return None
    rate_hz = float(folded[rate_name].take((slice(None),) * len(folded[rate_name].shape)).item())
    if not 0.5 <= rate_hz <= 1e6:
        raise InputError(f"In {path.name}, {rate_name} = {rate_hz:g} is no sample rate in Hz. Correct it.")
    if description is None:
        carrier_hz = _ERLANGEN_CARRIERS_HZ[rate_name]
        assumption = (
            f"The carrier is {carrier_hz / 1e9:g} GHz, as in the Erlangen data set that has these variable names. "
            'If not, give a radar.toml with kind = "cw" and carrier_hz.'
        )
        description = Description(Cw(frame_rate_hz=rate_hz, carrier_hz=carrier_hz), assumptions=(assumption,))
    pair = [folded[name] for name in names]
    return array_recording(path, pair, description, f"{file_format}, Erlangen variables", own_rate_hz=rate_hz)
