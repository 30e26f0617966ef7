"""Time and peak memory of whole processes, and the machine that they ran on."""

import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_bytes: int


# A child's peak counts what it inherits, so it is started from a bare interpreter and not from this one.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def run_python(*arguments: object, repeats: int = 1, environment: dict[str, str] | None = None) -> Cost:
    """The median time and the highest peak of resident memory."""
    command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    runs = []
    for _ in range(repeats):
        seconds, peak = subprocess.check_output(command, env=os.environ | (environment or {})).split()
        runs.append(Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)))
    return Cost(sorted(run.seconds for run in runs)[repeats // 2], max(run.peak_bytes for run in runs))


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    text = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = found[1] if (found := re.search(r"model name\s*: (.*)", text)) else platform.processor()
    vectors = next((f", {name}" for name in ("avx512f", "avx2") if name in text), "")
    return f"{model}, {os.cpu_count()} cores{vectors}, Python {platform.python_version()}, {time.strftime('%Y-%m-%d')}"
