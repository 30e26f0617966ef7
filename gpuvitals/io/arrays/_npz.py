"""Reading NumPy's .npz files, which are zip archives of .npy files, stored or deflated."""

import struct
import zipfile
from dataclasses import replace
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.core._recording import Recording
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.arrays._deflated import Deflated, DeflatedArray
from gpuvitals.io.arrays._npy import HEADER_BYTES, parsed_header
from gpuvitals.io.arrays._variables import variables_recording
from gpuvitals.io.description._lookup import Description
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import map_bytes, reading, size_bytes, stamp
from gpuvitals.io.files._limits import MAX_ARRAYS

_LOCAL_HEADER = struct.Struct("<4s22xHH")


def open_npz(path: Path, given: Description | None, options: Options) -> Recording:
    try:
        with reading(path), zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    except InputError:
        raise
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise _damaged(path) from None
    if len(members) > MAX_ARRAYS:
        raise InputError(f"{path.name} holds more arrays than the limit of {MAX_ARRAYS:,}. Save the frames as one.")
    arrays = {member.filename.removesuffix(".npy"): _array(path, member) for member in members}
    return variables_recording(path, given, arrays, "NumPy archive")


def _array(path: Path, member: zipfile.ZipInfo) -> Array:
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path.name} is encrypted, or packed in an unusual way. Save it with numpy.savez.")
    start = member.header_offset + _LOCAL_HEADER.size
    if not _LOCAL_HEADER.size <= start <= size_bytes(path):
        raise _damaged(path)
    signature, *lengths = _LOCAL_HEADER.unpack(map_bytes(path, member.header_offset, start).tobytes())
    start += sum(lengths)
    if signature != b"PK\3\4" or start + member.compress_size > size_bytes(path):
        raise _damaged(path)
    if member.compress_type == zipfile.ZIP_STORED:
        header = parsed_header(path, map_bytes(path, start, start + min(member.compress_size, HEADER_BYTES)).tobytes())
        if header.end_bytes > member.compress_size and not header.dtype.hasobject:
            raise _damaged(path)
        return replace(header, offset_bytes=start + header.offset_bytes)
    stream = Deflated(path, stamp(path), start, member.compress_size, member.CRC)
    header = parsed_header(path, stream.read(0, HEADER_BYTES).tobytes())
    if not header.dtype.hasobject:
        stream.check_holds(header.end_bytes)
    return DeflatedArray(header.offset_bytes, header.shape, header.dtype, header.fortran_order, stream)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path.name} is not an .npz file, or is cut short or damaged. Copy it or save it again.")
