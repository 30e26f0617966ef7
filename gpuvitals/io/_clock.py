"""Times as tables give them: a unit in the heading, or the time of day."""

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

UNIX_TIME_S = 1e8
"""Later times are taken to count from 1970."""
UNITS_S = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
TIME_HEADING = rf"(t|time|times|time ?stamp|seconds)( (in )?(s|sec|secs|seconds|hh mm ss.*|{'|'.join(UNITS_S)}))*"
"""Matches `words`."""

_DAY_S = 86_400


def words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def clock_s(cells: "pd.Series[str]") -> tuple[np.ndarray, bool]:
    """Seconds, and whether they are the time of day rather than the time elapsed."""
    import pandas as pd

    cells = cells.str.strip("'[]").str.replace(",", ".")
    parts = cells.str.extract(r"^(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)$").astype(float).to_numpy()
    if not np.isnan(parts[0, 2]):
        time_s = np.nan_to_num(parts[:, 0]) * 3600 + parts[:, 1] * 60 + parts[:, 2]
        midnights = np.append(0, np.cumsum(np.diff(time_s) < -_DAY_S / 2))
        return time_s + _DAY_S * midnights, bool(parts[0, 0] > 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    return (dates - dates.min()).dt.total_seconds().to_numpy(), True
