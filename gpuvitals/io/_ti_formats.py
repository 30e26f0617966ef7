"""The files of TI's capture card."""

from collections.abc import Callable
from pathlib import Path

from gpuvitals._recording import Recording
from gpuvitals.io._dca1000 import open_dca1000
from gpuvitals.io._description import Description
from gpuvitals.io._options import Options

FILES: dict[str, Callable[[Path, Description | None, Options], Recording]] = {
    ".bin": open_dca1000,
    ".pcap": open_dca1000,
    ".pcapng": open_dca1000,
}
