"""The layout of a store, and its reader. Chunks are decoded here, because zarr would read a missing one as zeros."""

import json
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._packing import Packing
from gpuvitals.core._recording import Allocate, Frames, Recording, anywhere
from gpuvitals.io.description._lookup import Description, given_or_own_radar
from gpuvitals.io.description._radar_toml import AXES, radar_from_keys
from gpuvitals.io.description._read_options import Options
from gpuvitals.io.files._access import reading
from gpuvitals.io.files._limits import check_chunks, check_cube
from gpuvitals.io.files._storage_path import StoragePath, storage_path

FORMAT = "gpuvitals-recording"
FORMAT_VERSION = 1
METADATA = "zarr.json"

_CHECKSUM_BYTES = 4
_CRC32C_RESIDUE = 0x48674BC7
"""This is the CRC-32C of any bytes that end with their own CRC-32C.

Comparing with it lets the checksum be taken of the whole bytes object, during which other threads can run.
"""
_INGEST_AGAIN = "Delete it and ingest the capture again."


@dataclass(frozen=True)
class _StoredArray:
    store: StoragePath
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    chunk_frames: int

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> np.ndarray:
        shape = (stop - start, *self.shape[1:])
        out = np.ndarray(shape, self.dtype, buffer=allocate(math.prod(shape) * self.dtype.itemsize))
        step = self.chunk_frames
        for first in range(start // step * step, stop if stop > start else 0, step):
            low, high = max(first, start), min(first + step, stop)
            if high - low == step:
                self._decode(first // step, out[low - start : high - start])
            else:
                chunk = np.empty((step, *self.shape[1:]), self.dtype)
                self._decode(first // step, chunk)
                out[low - start : high - start] = chunk[low - first : high - first]
        return out

    def _decode(self, number: int, out: np.ndarray) -> None:
        import google_crc32c  # type: ignore[import-untyped]
        from numcodecs import blosc  # type: ignore[import-untyped]

        key = "/".join([self.name, "c", str(number), *"0" * (len(self.shape) - 1)])
        data = _fetch(self.store, key)
        if data is None:
            raise self._bad_chunk(number, key, "is missing")
        if len(data) <= _CHECKSUM_BYTES or google_crc32c.value(data) != _CRC32C_RESIDUE:
            raise self._bad_chunk(number, key, "fails its checksum")
        # Blosc's header gives the decoded size; a smaller one would leave part of `out` unwritten.
        if int.from_bytes(data[4:8], "little") != out.nbytes:
            raise self._bad_chunk(number, key, "has the wrong size")
        try:
            blosc.decompress(memoryview(data)[:-_CHECKSUM_BYTES], out)
        except RuntimeError:
            raise self._bad_chunk(number, key, "cannot be decompressed") from None

    def _bad_chunk(self, number: int, key: str, fault: str) -> InputError:
        first, last = number * self.chunk_frames, min((number + 1) * self.chunk_frames, self.shape[0]) - 1
        return InputError(
            f"{self.store.name} is damaged: chunk {key} (frames {first:,} to {last:,}) {fault}. "
            "Restore that file from a copy, or ingest the capture again."
        )


@dataclass(frozen=True)
class StoreSource:
    samples: _StoredArray
    valid: _StoredArray
    reads_in_place = True

    @property
    def packing(self) -> Packing:
        _, _, channels, samples, *iq = self.samples.shape
        return Packing.plain(channels, samples, is_complex=bool(iq))

    @property
    def frames(self) -> int:
        return self.samples.shape[0]

    @property
    def chunk_frames(self) -> int:
        return self.samples.chunk_frames

    @property
    def chirps(self) -> int:
        return self.samples.shape[1]

    @property
    def dtype(self) -> np.dtype:
        return self.samples.dtype

    def read(self, start: int, stop: int, allocate: Allocate = anywhere) -> Frames:
        samples = self.samples.read(start, stop, allocate)
        words = samples.reshape(stop - start, self.chirps, math.prod(self.samples.shape[2:]))
        return Frames(words, self.valid.read(start, stop))


def is_store(folder: Path) -> bool:
    """Return whether a folder is a zarr store of any kind, or is named as one."""
    metadata_files = (METADATA, ".zgroup", ".zarray")
    return folder.suffix.casefold() == ".zarr" or any((folder / file_name).exists() for file_name in metadata_files)


def open_store(location: Path | StoragePath, given: Description | None, options: Options) -> Recording:
    path = storage_path(location)
    try:
        attributes = _attributes(path)
        samples, valid = _array(path, "samples"), _array(path, "valid")
        if len(samples.shape) < 4 or samples.shape[4:] not in ((), (2,)) or samples.dtype.kind not in "iuf":
            raise ValueError(f"samples is {samples.dtype} of shape {samples.shape}")
        if (valid.dtype, len(valid.shape), valid.chunk_frames) != (bool, 1, samples.chunk_frames):
            raise ValueError("valid is not one flag per frame")
        # `valid` may be the longer array, because a growing store extends it first.
        if valid.shape[0] < samples.shape[0]:
            raise ValueError("valid has fewer flags than there are frames")
        check_cube(path.name, samples.shape[:4], _INGEST_AGAIN)
        radar = radar_from_keys(attributes["radar"])
        origin, assumptions, warnings = (attributes[key] for key in ("source_format", "assumptions", "warnings"))
        assumptions, warnings = tuple(map(str, assumptions)), tuple(map(str, warnings))
        start_time = datetime.fromisoformat(start) if (start := attributes.get("start_time")) else None
        start_s = float(attributes.get("start_s", 0))
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path.name} has damaged metadata ({type(error).__name__}: {error}). {_INGEST_AGAIN}"
        ) from None
    return Recording(
        name=Path(path.name).stem,
        radar=given_or_own_radar(radar, given, Path(path.name)),
        _source=StoreSource(samples, valid),
        _format=f"gpuvitals store, from: {origin}",
        _assumptions=assumptions,
        warnings=warnings,
        start_time=start_time,
        _start_s=start_s,
        _is_crop="start_s" in attributes,
    )


def _fetch(store: StoragePath, key: str) -> bytes | None:
    with reading(store / key):
        return (store / key).read()


def _attributes(store: StoragePath) -> dict[str, Any]:
    attributes = json.loads(_fetch(store, METADATA) or "{}").get("attributes", {})
    with reading(store):
        if not attributes and not store.exists():
            raise FileNotFoundError
    if attributes.get("format") != FORMAT:
        raise InputError(
            f"{store.name} is not a store of radar samples written by gpuvitals ingest. "
            "Name such a store, or the capture itself."
        )
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{store.name} has format version {attributes['format_version']}, but this gpuvitals reads up to "
            f"version {FORMAT_VERSION}. Upgrade gpuvitals."
        )
    if attributes.get("complete") is not True:
        raise InputError(f"{store.name} is incomplete: its ingest was interrupted or is still running. {_INGEST_AGAIN}")
    return attributes


def _array(store: StoragePath, name: str) -> _StoredArray:
    text = _fetch(store, f"{name}/{METADATA}")
    if text is None:
        raise InputError(f"{store.name} is damaged: {name}/{METADATA} is missing. {_INGEST_AGAIN}")
    metadata = json.loads(text)
    shape = tuple(int(length) for length in metadata["shape"])
    chunk_frames, *chunk_rest = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    codecs, keys = metadata["codecs"], metadata["chunk_key_encoding"]
    if min(*shape, chunk_frames) < 1:
        raise ValueError(f"{name} has shape {shape} in chunks of {chunk_frames}")
    if (
        [codec["name"] for codec in codecs] != ["bytes", "blosc", "crc32c"]
        or codecs[0].get("configuration", {}).get("endian", "little") != "little"
        or (keys["name"], keys.get("configuration", {}).get("separator", "/")) != ("default", "/")
        or tuple(chunk_rest) != shape[1:]
        or tuple(metadata["dimension_names"]) != AXES[: len(shape)]
    ):
        raise InputError(f"{store.name} has been rewritten with other chunks, codecs or axes. {_INGEST_AGAIN}")
    dtype, chunk_frames = np.dtype(metadata["data_type"]), int(chunk_frames)
    if name == "samples":
        check_chunks(store.name, shape, (chunk_frames, *shape[1:]), dtype.itemsize)
    return _StoredArray(store, name, shape, dtype, chunk_frames)
