"""Where an evaluation is saved. It may share the results' folder, and replaces only an earlier evaluation."""

import os

from gpuvitals.io._marked_folder import MarkedFolder

# What each file has near its start, if it is ours.
_MARKS = {
    "agreement.csv": b"scope,recording,subject,radar_subject,",
    "pairs.csv": b"recording,subject,radar_subject,time_s,",
    "agreement.html": b"<title>gpuvitals: agreement",
}


def agreement_folder(path: str | os.PathLike[str]) -> MarkedFolder:
    return MarkedFolder(path, _MARKS)
