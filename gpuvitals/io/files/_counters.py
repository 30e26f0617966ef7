"""Finds a header or a counter that recurs among bytes which should hold nothing but samples."""

import numpy as np

# These are judgements. Where noise makes under a tenth of the values repeat, so many recurrences are no chance.
PROBE_BYTES = 2 << 20
_HEAD_WORDS, _RECURRENCES, _MAX_EQUAL_SHARE = 16, 10, 0.1
_MIN_PERIOD_WORDS = 16


def recurring_header(head: np.ndarray) -> str | None:
    """Describe the field near the start of these bytes that comes back unchanged, or one greater, at a fixed period."""
    words = head[: len(head) // 2 * 2].view("<u2")
    fields = words[:-1] | words[1:].astype(np.uint32) << 16
    for offset in range(min(_HEAD_WORDS, len(fields))):
        rest = fields[offset:]
        first, nearby = int(rest[0]), rest[: (len(rest) - 1) // _RECURRENCES + 1]
        # Zeros may be lost packets, and are no sign of a header.
        for step, what in ((1, "counter"), (0, "header"))[: 1 + bool(first)]:
            periods = np.flatnonzero(nearby == first + step)
            periods = periods[periods >= _MIN_PERIOD_WORDS]
            for count in range(2, _RECURRENCES + 1):
                periods = periods[rest[count * periods] == first + count * step]
            if len(periods) and np.mean(rest[periods[0] :] == rest[: -periods[0]]) < _MAX_EQUAL_SHARE:
                return f"a {what} every {2 * periods[0]:,} bytes"
    return None
