"""What the web page and its routes are told. Every value is ready for JSON: None stands for an unknown number."""

from typing import Protocol, TypedDict

STARTING, SILENT, ENDED, OFFLINE = "starting", "silent", "ended", "offline"
"""A room's states beside those of its subjects: the first window is filling; no frames come; the recording is over;
no worker has the room. In all four its subjects are none."""


class SubjectView(TypedDict):
    subject: int
    state: str
    range_m: float | None
    angle_deg: float | None
    breathing_per_min: float | None
    breathing_quality: float | None
    heart_bpm: float | None
    heart_quality: float | None
    displacement_mm: list[float | None]
    """The latest 15 s or so, at the room's `waveform_rate_hz`."""


class RoomView(TypedDict):
    name: str
    state: str
    """One of the four above, or the gravest of its subjects' states: apnea, gap, motion, ok, absent."""
    diagnosis: str | None
    frames: int
    lost_packets: int
    late_packets: int
    doubled_packets: int
    bad_packets: int
    dropped_frames: int
    skipped_windows: int
    """Left out in order to catch up."""
    restarts: int
    time_s: float | None
    """The centre of the latest result's window, from the room's first frame."""
    age_s: float | None
    """Since the last frame that went into the latest result arrived."""
    delay_s: float | None
    """From that frame to that result."""
    hop_s: float
    """The time between results."""
    worker: str | None
    waveform_rate_hz: float
    subjects: list[SubjectView]


class Row(TypedDict):
    time_s: float
    subject: int
    state: str
    breathing_per_min: float | None
    heart_bpm: float | None


class Rooms(Protocol):
    """Safe to call from any thread, and quick."""

    def views(self) -> list[RoomView]: ...

    def history(self, name: str) -> list[Row] | None:
        """About the last hour, oldest first; None if there is no such room."""

    def fault(self) -> str | None:
        """Why the monitor itself is not working. A silent radar is no fault of the monitor."""
