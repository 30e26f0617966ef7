"""Presents a capture as plain samples, whatever the radar wrapped them in.

A whole capture shows what it holds. A live stream cannot be examined first, so it is held to its configuration.
"""

from dataclasses import replace

from gpuvitals.io.ti._hsi import hsi_stream
from gpuvitals.io.ti._rdif import rdif_stream
from gpuvitals.io.ti._stream import Stream
from gpuvitals.io.ti.config._commands import TiConfig


def unwrapped(name: str, stream: Stream, config: TiConfig) -> tuple[Stream, TiConfig]:
    """Return the stream of samples alone, and its configuration, with further assumptions and warnings."""
    assumptions, warnings, has_other_data = list(config.assumptions), list(config.warnings), config.streams_other_data
    if not config.streams_samples:
        doubt = f"{config.name} sends no samples to the card, so the capture is taken to differ from it only in that."
        # Without a number of frames, the size cannot confirm that the two belong together.
        (assumptions if config.frames else warnings).append(doubt)
        has_other_data = False
    if config.is_rdif:
        stream, assumption = rdif_stream(name, stream, config)
        assumptions.append(assumption)
    elif found := hsi_stream(name, stream, config):
        stream, has_other_data = found[0], False
        assumptions.append("The HSI header before each chirp is skipped.")
        warnings += found[1]
    elif config.streams_samples and config.streams_headers:
        has_other_data = False
        warnings.append(f"{config.name} turns HSI headers on, but {name} has none. Check that they belong together.")
    return stream, replace(
        config,
        streams_samples=True,
        streams_other_data=has_other_data,
        streams_headers=False,
        is_rdif=False,
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
    )
