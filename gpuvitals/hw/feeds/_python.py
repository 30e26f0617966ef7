"""The feed for `source = "python"`: any radar, through a user's function that yields arrays of frames."""

import contextlib
import hashlib
import importlib
import importlib.util
import sys
import time
import traceback
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.core._radar import Cw
from gpuvitals.core._recording import Source
from gpuvitals.core._wording import counted, suggestion
from gpuvitals.hw._feed import Delivery
from gpuvitals.hw._room import Room
from gpuvitals.hw.feeds._pulled import SILENCE_S, PulledFeed
from gpuvitals.io.arrays._arrays import array_recording
from gpuvitals.io.description._lookup import read_description_file
from gpuvitals.io.description._radar_toml import FileTable


@dataclass(frozen=True)
class _Block:
    """A yielded array, with the interface that the readers of array files expect."""

    array: np.ndarray
    shape: tuple[int, ...]
    dtype: np.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.array[index]


class PythonFeed(PulledFeed):
    def __init__(self, room: Room) -> None:
        super().__init__(room.name)
        assert room.function is not None and room.radar is not None
        self._name, self._folder = room.function, room.folder
        self._description = read_description_file(room.radar)
        self._function: Callable[[], object] = tuple
        self._asked_s = time.monotonic()
        self._frames = self._block_frames = 0

    def start(self) -> None:
        self._function = _find_function(self._name, self._folder)
        self._asked_s = time.monotonic()
        super().start()

    def _deliveries(self) -> Generator[Delivery, None, None]:
        blocks = self._function()
        if isinstance(blocks, np.ndarray) or not isinstance(blocks, Iterable):
            raise InputError(f"{self._name} returned {type(blocks).__name__}. It must yield arrays of frames.")
        run, first, frame_format = -1, 0, None
        with contextlib.closing(blocks) if isinstance(blocks, Generator) else contextlib.nullcontext():
            for block in blocks:
                if self._closing.is_set():
                    return
                if not isinstance(block, np.ndarray):
                    raise InputError(f"{self._name} yielded {type(block).__name__}. It must yield NumPy arrays.")
                if not block.size:
                    continue
                source = self._source(block)
                frames = source.read(0, source.frames)
                # Integers cannot be NaN, so lost frames may come in another type. They never begin a new run.
                if frames.valid.any():
                    if frame_format != (frame_format := _frame_format(source)):
                        run, first, packing, word_dtype = run + 1, first * (run < 0), source.packing, source.dtype
                        self._check_antennas(len(packing.i))
                    # The samples are copied, since the function may reuse its array.
                    frames = frames._replace(words=frames.words.astype(word_dtype))
                    self._frames, self._block_frames = self._frames + source.frames, source.frames
                    yield Delivery(self._description.radar, packing, run, first, frames, time.monotonic())
                    self._asked_s = time.monotonic()
                first += source.frames

    def _source(self, block: np.ndarray) -> Source:
        description = self._description
        has_axes = description.table and description.table.axes
        # Without named axes, the reader of array files would take a single row for a time series.
        if isinstance(description.radar, Cw) and block.ndim == 2 and not has_axes:
            description = replace(description, table=FileTable(axes=("frame", "channel")))
        blocks = [_Block(block, block.shape, block.dtype)]
        return array_recording(Path(f"What {self._name} yields"), blocks, description, "")._source

    def _check_antennas(self, channels: int) -> None:
        antennas = self._description.radar.antennas
        if antennas is not None and len(antennas) != channels:
            raise InputError(
                f"The radar's file places {len(antennas)} antennas, but {self._name} yields "
                f"{counted(channels, 'channel')}. Check the axes: even a single frame needs its frame axis."
            )

    def _explain(self, error: BaseException) -> str:
        return str(error) if isinstance(error, InputError) else f"{self._name} failed: {_describe_error(error)}"

    def _diagnose_silence(self) -> str | None:
        if self._is_over:
            return f"{self._name} has returned, after {counted(self._frames, 'frame')}."
        waited_s = time.monotonic() - self._asked_s
        if self._frames and waited_s < max(SILENCE_S, 2 * self._block_frames / self._description.radar.frame_rate_hz):
            return None
        return f"{self._name} has yielded no usable frame for {waited_s:.0f} s. Check the radar that it reads."


def _frame_format(source: Source) -> tuple[object, ...]:
    """Return what must not change within a run. Floats may change precision, as they do when NaN is mixed in."""
    packing = source.packing
    return source.chirps, packing.i.shape, packing.q is None, source.dtype.kind == "f" or source.dtype.str


def _find_function(name: str, folder: Path | None) -> Callable[[], object]:
    module_name, _, function_name = name.partition(":")
    try:
        module = _import_module(module_name, folder)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            raise InputError(f"There is no module {module_name}. Put it in {folder}, or install it.") from None
        raise InputError(f"The module {module_name} cannot be imported: {_describe_error(error)}") from None
    function = getattr(module, function_name, None)
    if not callable(function):
        others = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        advice = suggestion(function_name, others) if others else "Define it."
        raise InputError(f"The module {module_name} has no function {function_name}. {advice}")
    return function


def _import_module(name: str, folder: Path | None) -> ModuleType:
    if folder and str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    if not folder or not (file := folder / f"{name}.py").is_file():
        return importlib.import_module(name)
    # The file is imported under a unique name, since an installed module or another room's may share its name.
    private = f"_gpuvitals_room_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    if private not in sys.modules:
        spec = importlib.util.spec_from_file_location(private, file)
        assert spec and spec.loader
        sys.modules[private] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[private])
        except BaseException:
            del sys.modules[private]
            raise
    return sys.modules[private]


def _describe_error(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = place.filename == __file__ or place.filename.startswith("<")
    return f"{type(error).__name__}: {error}" + ("" if is_ours else f" ({Path(place.filename).name}:{place.lineno})")
