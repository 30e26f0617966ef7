import sys
from typing import NamedTuple

import pytest

from gpuvitals.cli._app import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(capsys, *words):
    """The command line, in this process."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "argv", ["gpuvitals", *map(str, words)])
        main()
    return Outcome(stop.value.code, *capsys.readouterr())
