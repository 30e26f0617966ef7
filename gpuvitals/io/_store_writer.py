"""Writing a store. It is built in a folder of its own and gets its name only when it is whole."""

import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals._errors import InputError
from gpuvitals._recording import Recording, Source
from gpuvitals._version import __version__
from gpuvitals.io._radar_toml import AXES
from gpuvitals.io._store import FORMAT, FORMAT_VERSION

CHUNK_BYTES = 4 << 20


@dataclass(frozen=True)
class StoreWriter:
    source: Source
    samples: Any
    valid: Any
    chunk_frames: int

    @property
    def chunks(self) -> int:
        return -(-self.source.frames // self.chunk_frames)

    def write_chunk(self, number: int) -> None:
        """Write one chunk of each array, which no other call touches."""
        start = number * self.chunk_frames
        stop = min(start + self.chunk_frames, self.source.frames)
        words, valid = self.source.read(start, stop)
        self.samples[start:stop] = self.source.packing.unpack(words).reshape(-1, *self.samples.shape[1:])
        self.valid[start:stop] = valid


@contextmanager
def new_store(recording: Recording, store: Path) -> Iterator[StoreWriter]:
    """The store appears when the block ends without an error, by which time every chunk must be written."""
    import zarr

    draft = store.parent / f"{store.name}.partial-{uuid.uuid4().hex[:8]}"
    try:
        _refuse_existing(store)
        draft.mkdir(parents=True)
        group = zarr.create_group(draft, zarr_format=3, attributes=_attributes(recording))
        yield _writer(group, recording)
        group.attrs["complete"] = True
        with warnings.catch_warnings():
            # zarr warns when it writes consolidated metadata, and xarray when it finds none.
            warnings.filterwarnings("ignore", message="Consolidated metadata")
            zarr.consolidate_metadata(draft)
        _refuse_existing(store)
        if store.is_dir():
            store.rmdir()
        draft.rename(store)
    except OSError as error:
        raise InputError(
            f"{store} cannot be written: {error.strerror or error}. Choose a place with room and write permission."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _refuse_existing(store: Path) -> None:
    if store.is_symlink() or (store.exists() and (not store.is_dir() or any(store.iterdir()))):
        raise InputError(f"{store} already exists, and is never overwritten. Choose another name, or delete it first.")


def _attributes(recording: Recording) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "complete": False,
        "gpuvitals_version": __version__,
        "radar": recording.radar._describe(),
        "source_format": recording._format,
        "assumptions": list(recording._assumptions),
        "warnings": list(recording.warnings),
    }


def _writer(group: Any, recording: Recording) -> StoreWriter:
    from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec

    frames = recording.shape[0]
    # Equal chunks, because zarr pads the last one to full size.
    chunks = -(-frames // max(1, CHUNK_BYTES // recording._frame_bytes))
    chunk_frames = -(-frames // chunks)

    def create(name: str, shape: tuple[int, ...], dtype: np.dtype) -> Any:
        return group.create_array(
            name,
            shape=shape,
            dtype=dtype,
            chunks=(chunk_frames, *shape[1:]),
            serializer=BytesCodec(endian="little"),
            compressors=[BloscCodec(cname="lz4", clevel=5, shuffle="shuffle", typesize=dtype.itemsize), Crc32cCodec()],
            dimension_names=AXES[: len(shape)],
            # Chunks of zeros are written too, so that an absent chunk always means damage.
            config={"write_empty_chunks": True},
        )

    shape = (*recording.shape, 2) if recording._is_complex else recording.shape
    samples = create("samples", shape, recording._source.dtype)
    return StoreWriter(recording._source, samples, create("valid", (frames,), np.dtype(bool)), chunk_frames)
