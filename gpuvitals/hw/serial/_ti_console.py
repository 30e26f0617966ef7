"""The command line of TI's demo firmware, on the radar's serial port."""

import contextlib
import re
import threading
import time
from pathlib import Path
from typing import Any

from gpuvitals.core._errors import InputError
from gpuvitals.hw._errors import HardwareError
from gpuvitals.hw.serial._port import import_pyserial, open_port, using_port
from gpuvitals.io.text._decoding import read_description

# These limits are judgements. The timeouts let a busy firmware answer, yet report a dead one within seconds. The
# length bounds the memory that a wrong port can fill.
REPLY_TIMEOUT_S = 3.0
_CLOSE_TIMEOUT_S = 1.0
_MAX_REPLY_CHARACTERS = 4096
_FAILURE = r"^Error\b.*|^.*not recognized.*"
# Firmwares differ in their prompts, but all end in ">".
_ANSWERED = re.compile(rf"(^Done|{_FAILURE})(?s:.*)>\s*\Z", re.MULTILINE)


class Console:
    """Sends a .cfg to a TI radar, and starts and stops it. Setting `closing` interrupts any wait for a reply."""

    def __init__(self, port: str, cfg: Path, closing: threading.Event) -> None:
        import_pyserial()
        self._port, self._cfg, self._closing = port, cfg, closing
        self._lines = _configuration_lines(cfg)
        self._serial: Any = None
        self._is_started = False

    def sends(self, command: str) -> bool:
        return any(line.split()[0].casefold() == command.casefold() for line in self._lines)

    def stop(self) -> None:
        """Stop the radar. The port is opened again first, since the radar may have been unplugged."""
        self._close_port()
        self._serial = open_port(self._port, 115200, REPLY_TIMEOUT_S)
        self._send_command("sensorStop")

    def configure(self) -> None:
        for line in self._lines:
            self._send_command(line)

    def start(self) -> None:
        self._is_started = True
        self._send_command("sensorStart")

    def close(self) -> None:
        if self._is_started and self._serial:
            with contextlib.suppress(HardwareError):
                self._send_command("sensorStop", is_closing=True)
        self._close_port()
        self._is_started = False

    def _close_port(self) -> None:
        if self._serial:
            with contextlib.suppress(OSError):
                self._serial.close()
        self._serial = None

    def _send_command(self, line: str, is_closing: bool = False) -> None:
        """Send one line, and raise HardwareError unless the radar answers "Done"."""
        answer, deadline_s = "", time.monotonic() + (_CLOSE_TIMEOUT_S if is_closing else REPLY_TIMEOUT_S)
        with using_port(self._port):
            self._serial.read(self._serial.in_waiting)
            if is_closing or not self._closing.is_set():
                self._serial.write(line.encode("ascii", "replace") + b"\n")
            while not _ANSWERED.search(answer) and time.monotonic() < deadline_s:
                if self._closing.is_set() and not is_closing:
                    break
                more = self._serial.read(self._serial.in_waiting or 1).decode("ascii", "replace")
                answer = (answer + more.replace("\r", "\n"))[-_MAX_REPLY_CHARACTERS:]
        if failure := re.search(_FAILURE, answer, re.MULTILINE):
            raise HardwareError(
                f"The radar on {self._port} refused {line!r}: {failure[0][:200]}. Check that {self._cfg.name} suits "
                "its firmware. Some changes need the radar to be turned off and on."
            )
        if not re.search("^Done", answer, re.MULTILINE):
            seen = f"answers {line!r} with {answer.strip()[-60:]!r}" if answer.strip() else f"does not answer {line!r}"
            raise HardwareError(
                f"The radar on {self._port} {seen}. Check that this is its command port, usually the lower of the "
                "two, and that it runs the demo firmware of TI's SDK."
            )


def _configuration_lines(cfg: Path) -> list[str]:
    """Return the commands of a .cfg that are sent between sensorStop and sensorStart."""
    if cfg.suffix.casefold() != ".cfg":
        raise InputError(f"Only a .cfg can be sent to a radar, and {cfg.name} is none. Name one, or leave out serial.")
    commands = [re.split(r"[%#]|//", line)[0].split() for line in read_description(cfg).split("\n")]
    commands = [words for words in commands if words and words[0].casefold() not in ("sensorstart", "sensorstop")]
    names = [words[0].casefold() for words in commands]
    return ["flushCfg"] * ("flushcfg" not in names) + [" ".join(words) for words in commands]
