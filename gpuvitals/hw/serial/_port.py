"""Opens and reads a serial port, and words its failures."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw._optional import import_optional

_POLL_S = 0.05
"""A judgement: a close is noticed at once, and an idle port costs little."""


def import_pyserial() -> Any:
    return import_optional("serial", 'A serial port needs pyserial. Install it with: pip install "gpuvitals[monitor]"')


def open_port(name: str, baud: int, write_timeout_s: float | None = None) -> Any:
    try:
        return import_pyserial().Serial(name, baud, timeout=_POLL_S, write_timeout=write_timeout_s, exclusive=True)
    except (OSError, ValueError) as error:
        raise HardwareError(
            f"The serial port {name} cannot be opened ({getattr(error, 'strerror', None) or error}). "
            "Check the USB cable, the port's name, your right to use it, and that no other program has it."
        ) from None


@contextlib.contextmanager
def using_port(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HardwareError(f"The serial port {name} failed ({error}). Check the USB cable.") from None


def read_port(port: Any, closing: threading.Event) -> Iterator[bytes]:
    """Yield what comes until `closing` is set. While nothing comes, yield no bytes several times a second."""
    with using_port(port.name):
        while not closing.is_set():
            yield port.read(port.in_waiting or 1)
