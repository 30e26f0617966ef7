"""Faults that show in a bounded sample of a recording's frames."""

from typing import Any

import numpy as np

from gpuvitals._recording import Recording
from gpuvitals.io._wording import counted, listed

_SAMPLE_BYTES = 8 << 20
_STRETCHES = 8
_DEAD_BELOW_DB = 40
_NOTABLE_CLIPPED_SHARE = 1e-3


def health(recording: Recording) -> dict[str, Any]:
    source = recording._source
    reads = [source.read(start, stop) for start, stop in _stretches(recording)]
    examined = sum(len(frames.valid) for frames in reads)
    words = np.concatenate([frames.words[frames.valid] for frames in reads])
    lost = examined - len(words)
    no_signal = len(words) == 0 or bool((words == (words[0] if len(words) > 1 else words.flat[0])).all())
    clipped_share = 0.0 if no_signal else _clipped_share(words)
    dead = [] if no_signal else _dead_channels(source.packing.unpack(words))

    problems = []
    if lost:
        problems.append(f"{lost:,} of the {counted(examined, 'frame')} examined are lost or incomplete.")
    if no_signal:
        problems.append("There is no signal: the samples never change. Check the radar and its cable to the recorder.")
    if clipped_share >= _NOTABLE_CLIPPED_SHARE:
        problems.append(f"{clipped_share:.1%} of the values are clipped. Lower the gain, or move the radar back.")
    if dead:
        problems.append(f"These channels, counted from 0, carry no signal: {listed(map(str, dead))}.")
    return {
        "frames_examined": examined,
        "lost_frames": lost,
        "clipped_share": clipped_share,
        "dead_channels": dead,
        "no_signal": no_signal,
        "problems": problems,
    }


def _stretches(recording: Recording) -> list[tuple[int, int]]:
    """All frames if they are few, else runs spread evenly from the first frame to the last."""
    frames = recording.shape[0]
    affordable = max(2, _SAMPLE_BYTES // recording._frame_bytes)
    if frames <= affordable:
        return [(0, frames)]
    count = min(_STRETCHES, affordable)
    length = affordable // count
    starts = [n * (frames - length) // (count - 1) for n in range(count)]
    return [(start, start + length) for start in starts]


def _clipped_share(words: np.ndarray) -> float:
    """Files seldom state the converter's limits, so values that pile up at either extreme count too."""
    limits = (np.iinfo(words.dtype).min, np.iinfo(words.dtype).max) if words.dtype.kind in "iu" else ()
    values, counts = np.unique(words, return_counts=True)
    clipped = 0
    for end, inside in ((0, slice(1, 9)), (-1, slice(-9, -1))):
        # Zeros at the bottom of the range are more often a dead channel.
        piled_up = len(values) > 32 and values[end] != 0 and counts[end] > 10 * counts[inside].max()
        if piled_up or values[end] in limits:
            clipped += int(counts[end])
    return clipped / words.size


def _dead_channels(parts: np.ndarray) -> list[int]:
    """Takes (frame, chirp, channel, sample, part)."""
    spread = np.array([parts[:, :, c].std(axis=(0, 1, 2), dtype=np.float64).max() for c in range(parts.shape[2])])
    typical = np.sort(spread)[len(spread) * 3 // 4]
    return np.flatnonzero(spread <= typical * 10 ** (-_DEAD_BELOW_DB / 20)).tolist()
