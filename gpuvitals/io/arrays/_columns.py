"""Selecting I and Q as columns of one two-dimensional array."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuvitals.core._errors import InputError
from gpuvitals.io.arrays._array import Array
from gpuvitals.io.description._radar_toml import FileTable


@dataclass(frozen=True)
class Column:
    array: Array
    column: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[:1]

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def take(self, index: tuple[slice, ...]) -> np.ndarray:
        return self.array.take((index[0], slice(self.column, self.column + 1)))[:, 0]


def chosen_columns(path: Path, array: Array, table: FileTable | None) -> list[Array]:
    """Return the columns that i and q of the [file] table name, or else the whole array."""
    if table is None or table.i is None:
        return [array]
    columns: list[Array] = []
    for column in (table.i, table.q) if table.q is not None else (table.i,):
        if len(array.shape) != 2 or not isinstance(column, int) or column >= array.shape[1]:
            raise InputError(
                f"{path.name} holds an array of shape {array.shape}, which has no column {column!r}. "
                "Give i and q as column numbers from 0, or remove them and name an iq axis in axes."
            )
        columns.append(Column(array, column))
    return columns
