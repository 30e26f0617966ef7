"""An open recording, and the interface through which each file format supplies its frames."""

import functools
import html
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, Protocol

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._radar import Radar
from gpuvitals.core._settings import checked_span


class Frames(NamedTuple):
    """Consecutive frames as the file stores them, before they are decoded."""

    words: np.ndarray
    """The array is C-contiguous (frame, chirp, word), in the file's own real number type. It may be read-only."""
    valid: np.ndarray
    """A frame's flag is False if any part of the frame was lost, was dropped or is not a number."""


Allocate = Callable[[int], np.ndarray | None]
"""It returns a uint8 buffer of this many bytes for a reader to fill, or None to leave the place to the reader."""


def anywhere(size_bytes: int) -> None:
    """This `Allocate` lets a reader map the file, or use memory of its own."""


class Source(Protocol):
    """A reader that gives frames on demand.

    It must be small when pickled, be safe to call from several threads, and hold no file open. Its repr must differ
    between two ways of reading a file, and be the same in every process.

    A source that can read straight into a given buffer sets `reads_in_place`, and its `read` also takes `allocate`.
    """

    @property
    def packing(self) -> Packing: ...

    @property
    def frames(self) -> int: ...

    @property
    def chirps(self) -> int: ...

    @property
    def dtype(self) -> np.dtype:
        """The type of one word."""
        ...

    def read(self, start: int, stop: int) -> Frames:
        """Return the frames from `start` to `stop` - 1, where 0 <= start <= stop <= frames."""
        ...


@dataclass(frozen=True)
class SourceView:
    """The base of a source that shows another's frames. It passes on their layout."""

    source: Source

    @property
    def packing(self) -> Packing:
        return self.source.packing

    @property
    def chirps(self) -> int:
        return self.source.chirps

    @property
    def dtype(self) -> np.dtype:
        return self.source.dtype


@dataclass(frozen=True)
class _CroppedSource(SourceView):
    first: int
    frames: int

    @property
    def reads_in_place(self) -> bool:
        return getattr(self.source, "reads_in_place", False)

    def read(self, start: int, stop: int, **allocate: Allocate) -> Frames:
        return self.source.read(self.first + start, self.first + stop, **allocate)


@dataclass(frozen=True, eq=False)
class Recording:
    """A radar's description and its samples, which are read on demand. It is made by `open` or `from_array`.

    Attributes
    ----------
    name : str
        The recording's name, which comes from the name of its file.
    radar : Fmcw, Sfcw, Uwb, Cw or Displacement
        The radar's description. `help(recording.radar)` explains its attributes.
    shape : (int, int, int, int)
        The number of frames, of chirps in a frame, of channels, and of samples in a chirp.
    duration_s : float
        The length of the recording in seconds.
    start_time : datetime.datetime or None
        The time of the first frame, or None if the file does not give it. It has a time zone only if the file has one.
        A crop keeps that of the whole recording.
    warnings : tuple of str
        A sentence for each doubt that came up while the file was opened.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> recording = gpuvitals.open("bed/capture.bin")
    >>> recording.name, recording.radar.frame_rate_hz, recording.warnings
    ('capture', 20.0, ())
    """

    name: str
    radar: Radar
    _source: Source = field(repr=False)
    _format: str = field(repr=False)
    """This names the file's format in a few words."""
    _assumptions: tuple[str, ...] = field(default=(), repr=False)
    """Each sentence names something that the file does not state and the reader assumed."""
    warnings: tuple[str, ...] = ()
    start_time: datetime | None = None
    _path: str = field(default="", repr=False)
    """This is the path or URL from which the recording was opened. It is empty for a caller's own array."""
    _start_s: float = field(default=0.0, repr=False)
    """A crop begins this long after the first frame of the whole recording."""
    _is_crop: bool = field(default=False, repr=False)

    def _repr_html_(self) -> str:
        start_s, stop_s = self._span_s
        facts = {
            "Radar": f"{self.radar.kind}, {self.radar.frame_rate_hz:.5g} frames a second",
            "Frames, chirps, channels, samples": ", ".join(map(str, self.shape)),
            "Time": f"{start_s:.10g} to {stop_s:.10g} s" + (f" from {self.start_time}" if self.start_time else ""),
            "Format": self._format,
            "Assumed": " ".join(self._assumptions),
            "Warnings": " ".join(self.warnings),
        }
        cells = ((label, html.escape(text)) for label, text in facts.items() if text)
        rows = "".join(f'<tr><th>{label}</th><td style="text-align:left">{text}</td></tr>' for label, text in cells)
        return f"<p><b>Recording</b> {html.escape(self.name)}</p><table>{rows}</table>"

    @property
    def _span_s(self) -> tuple[float, float]:
        return self._start_s, self._start_s + self.duration_s

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The size of the whole recording, found without reading its samples.

        Returns
        -------
        (int, int, int, int)
            The number of frames, of chirps in a frame, of channels, and of samples in a chirp. A channel is one pair
            of transmitter and receiver.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> recording = gpuvitals.open("bed/capture.bin")
        >>> recording.shape
        (400, 1, 4, 64)
        """
        channels, samples = self._source.packing.i.shape
        return self._source.frames, self._source.chirps, channels, samples

    @property
    def duration_s(self) -> float:
        """The length of the recording.

        Returns
        -------
        float
            The number of frames divided by the frame rate, in seconds.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> recording = gpuvitals.open("bed/capture.bin")
        >>> recording.duration_s
        20.0
        """
        return self._source.frames / self.radar.frame_rate_hz

    @property
    def _is_complex(self) -> bool:
        return self._source.packing.q is not None

    @property
    def _frame_bytes(self) -> int:
        _, chirps, channels, samples = self.shape
        return chirps * channels * samples * (1 + self._is_complex) * self._source.dtype.itemsize

    @property
    def _chunk_frames(self) -> int:
        """A read is cheapest when it starts and stops at multiples of this number of frames."""
        return getattr(self._source, "chunk_frames", 1)

    def _reader(self, allocate: Allocate) -> Callable[[int, int], Frames]:
        """Return the source's `read`, which fills the buffers of `allocate` if the format allows that."""
        read: Callable[..., Frames] = self._source.read
        return functools.partial(read, allocate=allocate) if getattr(self._source, "reads_in_place", False) else read

    def crop(self, start_s: float | None = None, stop_s: float | None = None) -> "Recording":
        """Return a part of the recording, of which alone the samples will be read.

        Times stay those of the whole recording: in results, in the stages, and in a further crop.

        Parameters
        ----------
        start_s : float, default None
            The start of the part in seconds, which is rounded to a frame. None keeps the start.
        stop_s : float, default None
            The end of the part in seconds. The frame at this time is left out. None keeps the end.

        Returns
        -------
        Recording
            The part. Its `shape`, `duration_s` and `read` count its own frames.

        Raises
        ------
        InputError
            If the part reaches outside the recording, or holds no frame.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=60), "bed/capture.bin")
        >>> part = gpuvitals.open("bed/capture.bin").crop(30, 47)
        >>> gpuvitals.process(part).rates["time_s"].tolist()
        [37.5, 38.5, 39.5]
        """
        rate_hz = self.radar.frame_rate_hz
        span_s = checked_span(self.name, start_s, stop_s, self._span_s, tolerance_s=1 / rate_hz)
        first, stop = (min(round((time_s - self._start_s) * rate_hz), self._source.frames) for time_s in span_s)
        if stop <= first:
            raise InputError(f"{self.name} has no frame from {span_s[0]:g} to {span_s[1]:g} s. Choose a longer part.")
        source = _CroppedSource(self._source, first, stop - first)
        return replace(self, _source=source, _start_s=self._start_s + first / rate_hz, _is_crop=True)

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Read and decode the frames that the slice `start:stop` would pick.

        Parameters
        ----------
        start : int, default 0
            The index of the first frame. A negative index counts from the end.
        stop : int, default None
            The index after the last frame. None reads to the end.

        Returns
        -------
        numpy.ndarray
            The samples as (frame, chirp, channel, sample), in the file's own units, such as ADC counts. They are
            complex if the radar gives I and Q, and otherwise of the file's own type.

        Raises
        ------
        InputError
            If the file can no longer be read, or is damaged.

        Examples
        --------
        >>> import gpuvitals
        >>> from gpuvitals import simulate
        >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
        >>> recording = gpuvitals.open("bed/capture.bin")
        >>> samples = recording.read(0, 10)
        >>> samples.shape, samples.dtype
        ((10, 1, 4, 64), dtype('complex64'))
        """
        start, stop, _ = slice(start, stop).indices(self._source.frames)
        parts = self._source.packing.unpack(self._source.read(start, max(start, stop)).words)
        if not self._is_complex:
            return parts[..., 0]
        complex_type = np.result_type(parts.dtype, np.complex64)
        return np.ascontiguousarray(parts, dtype=np.finfo(complex_type).dtype).view(complex_type)[..., 0]
