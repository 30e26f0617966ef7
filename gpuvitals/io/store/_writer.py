"""Writing a store. On a local drive it is built under a temporary name, and is renamed only when it is complete."""

import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from gpuvitals._version import __version__
from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import VECTOR_FRAMES
from gpuvitals.core._radar import Radar
from gpuvitals.core._recording import Recording, Source
from gpuvitals.io.description._radar_toml import AXES
from gpuvitals.io.files._storage_path import PARTIAL, LocalPath, StoragePath
from gpuvitals.io.store._reader import FORMAT, FORMAT_VERSION

CHUNK_BYTES = 4 << 20
"""This size is a judgement: large enough to keep the files few, and small enough that a short read decodes little."""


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
def new_store(recording: Recording, store: StoragePath) -> Iterator[StoreWriter]:
    """Yield a writer for the chunks, and mark the store as complete if the block ends without an error.

    The caller must have written every chunk by then.
    """
    import zarr

    attributes = store_attributes(
        recording.radar, recording._format, recording.start_time, recording._assumptions, recording.warnings
    )
    if recording._is_crop:
        attributes["start_s"] = recording._start_s
    try:
        with _drafted(store) as draft:
            group = zarr.create_group(draft.address, zarr_format=3, attributes=attributes, overwrite=False)
            yield _writer(group, recording)
            with warnings.catch_warnings():
                # zarr warns when it writes consolidated metadata, and xarray when it finds none.
                warnings.filterwarnings("ignore", message="Consolidated metadata|Object at claim")
                zarr.consolidate_metadata(draft.address).attrs["complete"] = True
    except OSError as error:
        raise InputError(
            f"{store} cannot be written: {error.strerror or error}. Choose a place with room and write permission."
        ) from None


@contextmanager
def _drafted(store: StoragePath) -> Iterator[StoragePath]:
    """Yield the path at which to build the store, and remove what was written there if the block fails."""
    _refuse_existing(store)
    if isinstance(store, LocalPath):
        draft = LocalPath(store.path.with_name(f"{store.name}{PARTIAL}{uuid.uuid4().hex[:8]}"))
        try:
            yield draft
            _refuse_existing(store)
            if store.path.is_dir():
                store.path.rmdir()
            draft.path.rename(store.path)
        finally:
            draft.remove()
        return
    # An object store cannot rename. The file `claim` keeps a second writer out, and the attribute `complete` keeps
    # readers out until the end.
    (store / "claim").create(b"")
    try:
        yield store
    except BaseException:
        with suppress(OSError):
            store.remove()
        raise
    (store / "claim").remove()


def _refuse_existing(store: StoragePath) -> None:
    is_no_folder = isinstance(store, LocalPath) and (store.path.is_symlink() or store.path.is_file())
    if is_no_folder or store.names():
        raise InputError(f"{store} already exists, and is never overwritten. Choose another name, or delete it first.")


def store_attributes(
    radar: Radar,
    origin: str,
    start_time: datetime | None,
    assumptions: Sequence[str] = (),
    read_warnings: Sequence[str] = (),
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "complete": False,
        "gpuvitals_version": __version__,
        "radar": radar._describe(),
        "source_format": origin,
        "start_time": start_time and start_time.isoformat(),
        "assumptions": list(assumptions),
        "warnings": list(read_warnings),
    }


def _writer(group: Any, recording: Recording) -> StoreWriter:
    from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec

    frames = recording.shape[0]
    # The chunks are made nearly equal, because zarr pads the last one to full size.
    chunks = -(-frames // max(1, CHUNK_BYTES // recording._frame_bytes))
    chunk_frames = -(-frames // chunks)
    if chunks > 1 and chunk_frames > VECTOR_FRAMES:
        chunk_frames -= chunk_frames % VECTOR_FRAMES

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
