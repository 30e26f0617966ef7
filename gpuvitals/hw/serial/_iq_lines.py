"""The lines `I,Q` or `STAMP,I,Q` that a microcontroller prints for a CW module."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gpuvitals.hw._errors import HardwareError

# These values are judgements. No line of samples is this long, so a wrong baud rate cannot fill the memory. The share
# allows for some lost lines, and the tolerance for the coarse ticks of a clock in milliseconds.
_MAX_LINE_BYTES = 200
_MIN_REGULAR_SHARE = 0.8
_RATE_TOLERANCE = 0.002
# Arduino's plotter takes a label before each number, as in "I:512,Q:498".
_FIELD = re.compile(rb"(?:[A-Za-z_]+[:=])?([-+]?\d{1,15}(?:\.\d*)?(?:[eE][-+]?[01]?\d)?)")

Row = tuple[float, ...]


def lines_of(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the whole lines that are not blank. The first is left out, as the port may have opened in its middle."""
    rest, is_whole = b"", False
    for chunk in chunks:
        *lines, rest = re.split(rb"[\r\n]", rest + chunk)
        for line in lines:
            if is_whole and line.strip():
                yield line
            is_whole = True
        if len(rest) > _MAX_LINE_BYTES:
            yield rest
            rest, is_whole = b"", False


def parse_line(line: bytes) -> Row:
    """Return the line's numbers, or none if it is not a line of samples."""
    fields = [_FIELD.fullmatch(field) for field in re.split(rb"[,;\s]+", re.sub(rb"([:=]) +", rb"\1", line.strip()))]
    numbers = tuple(float(field[1]) for field in fields if field)
    return numbers if len(numbers) == len(fields) and len(numbers) in (2, 3) else ()


def stamp_period(stamps: Sequence[float], stated_rate_hz: float) -> tuple[float, float]:
    """Return the step of the stamps from line to line, and the rate of the lines in Hz.

    The stamps count lines, seconds, milliseconds or microseconds. The stated rate tells which.
    """
    steps = np.diff(stamps)
    for ticks_per_s in (stated_rate_hz, 1, 1e3, 1e6):
        is_regular = np.rint(steps / ticks_per_s * stated_rate_hz) == 1
        if is_regular.mean() >= _MIN_REGULAR_SHARE:
            step = float(steps[is_regular].mean())
            rate_hz = ticks_per_s / step
            return step, stated_rate_hz if abs(rate_hz / stated_rate_hz - 1) < _RATE_TOLERANCE else rate_hz
    raise HardwareError(
        f"The first of a line's three numbers steps by about {np.median(steps):g}, which is neither a count of lines "
        f"nor a clock in s, ms or µs at frame_rate_hz = {stated_rate_hz:g}. Correct that rate, or print only I,Q."
    )
