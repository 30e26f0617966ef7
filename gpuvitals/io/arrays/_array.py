"""What a reader must tell of an array in a file."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Array(Protocol):
    """An array in a file, which is read in slices. It pickles without its values, so it is cheap to send to workers."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def take(self, index: tuple[slice, ...]) -> np.ndarray: ...


@dataclass(frozen=True)
class ContiguousArray:
    """The layout of an array whose values lie one after another. A subclass says which file or stream holds them."""

    offset_bytes: int
    shape: tuple[int, ...]
    dtype: np.dtype
    fortran_order: bool

    @property
    def end_bytes(self) -> int:
        return self.offset_bytes + math.prod(self.shape) * self.dtype.itemsize
