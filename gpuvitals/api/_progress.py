"""Shows the progress of a long call as one line of text, which a terminal and a notebook both redraw."""

import contextlib
import sys
import time
from collections.abc import Iterator

from gpuvitals.cluster._executor import Progress

_BAR_CHARACTERS = 30


@contextlib.contextmanager
def progress_line(label: str, *, is_shown: bool) -> Iterator[Progress]:
    began_s, shown = time.monotonic(), ""

    def show(done: float, total: float) -> None:
        nonlocal shown
        share = done / max(total, 1)
        bar = "#" * int(share * _BAR_CHARACTERS)
        line = f"{label} [{bar:<{_BAR_CHARACTERS}}] {int(100 * share):3d}% {time.monotonic() - began_s:.0f} s"
        if is_shown and line != shown:
            print(f"\r{(shown := line)}", end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if shown:
            print(file=sys.stderr)
