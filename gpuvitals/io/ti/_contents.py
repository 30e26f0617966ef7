"""Detection of files that are named like a TI capture but hold another format, or no signal."""

import codecs
import re
from pathlib import Path

from gpuvitals.core._errors import InputError
from gpuvitals.io.ti._hsi import has_hsi_header
from gpuvitals.io.ti._stream import Stream

_OTHER_FORMATS = {
    rb"\x93NUMPY": "a NumPy array. Rename it to end in .npy",
    rb"MATLAB \d": "a MATLAB file. Rename it to end in .mat",
    rb"\x89HDF\r\n": "an HDF5 file. Rename it to end in .h5",
    rb"PK\x03\x04.{26}[ -~]*\.npy": "a zip archive of NumPy arrays. Rename it to end in .npz",
    rb"PK\x03\x04": "a zip archive. Unpack it",
    rb"\x1f\x8b\x08[\x00\x08]": "a gzip archive. Unpack it",
    rb"(RIFF|RF64)....WAVE": "a WAV file. Rename it to end in .wav",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the capture with git lfs pull",
    rb"\x02\x01\x04\x03\x06\x05\x08\x07": "the serial output of TI's demos, which only process can read from a file",
}
# The number and size of the excerpts that are tested for a signal are a judgement: enough to cover the whole capture,
# and few enough that a large file opens quickly.
_PROBES = 16
_PROBE_BYTES = 1 << 14
# A judgement: text may hold a few letters outside ASCII, while ADC samples hold many such bytes.
_MIN_PRINTABLE_FRACTION = 0.9


def refuse_other_contents(path: Path, head: bytes, *, reads_hsi: bool = False) -> None:
    """Raise InputError if the file's name or its first bytes, `head`, show that it is not a raw TI capture."""
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path.name} is not a raw TI capture but {what}.")
    if _is_text(head):
        raise InputError(f"{path.name} is not a raw TI capture but text. If it is a table, rename it to end in .csv.")
    if has_hsi_header(head):
        if not reads_hsi:
            raise InputError(
                f"{path.name} has HSI headers among its samples, so it can be read only once it is complete. "
                "Process it then, or record with lvdsStreamCfg -1 0 1 0."
            )
    elif re.search(r"_hdr_(?!0adc)[0-9a-f]{4}_\d+$", path.stem, re.IGNORECASE):
        raise InputError(
            f"{path.name} was recorded in multi mode, and holds the firmware's results but no samples. "
            "Open the file whose name has _hdr_0ADC_."
        )


def no_signal_message(name: str, stream: Stream) -> str | None:
    """Return a message if excerpts from all over the capture hold a single byte value, and otherwise None."""
    size = stream.end_byte - stream.first_byte
    values: set[int] = set()
    for probe in range(_PROBES):
        start = stream.first_byte + max(size - _PROBE_BYTES, 0) * probe // (_PROBES - 1)
        data = stream.read(start, min(start + _PROBE_BYTES, stream.end_byte)).data
        values |= {int(data.min()), int(data.max())}
        if len(values) > 1:
            return None
    return (
        f"There is no signal in {name}: every byte examined is 0x{values.pop():02X}. "
        "Check the radar and its cable to the capture card, and record again."
    )


def _is_text(head: bytes) -> bool:
    is_utf16 = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = head.decode("utf-16" if is_utf16 else "latin-1", errors="replace")
    printable = len(re.findall(r"[ -~\t\r\n]", text))
    return (
        len(set(text)) > 2 and printable > _MIN_PRINTABLE_FRACTION * len(text) and not re.search(r"[\x00-\x08]", text)
    )
