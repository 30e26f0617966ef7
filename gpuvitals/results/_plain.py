"""Provides the small part of xarray's Dataset that is needed to write results.

It exists because importing xarray takes longer than processing a short recording.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Dataset:
    variables: dict[str, Variable]
    """A variable that has the name of its only axis is the coordinate of that axis."""
    attrs: dict[str, Any]

    def __getitem__(self, name: str) -> Variable:
        return self.variables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    @property
    def sizes(self) -> dict[str, int]:
        return {
            dim: size for one in self.variables.values() for dim, size in zip(one.dims, one.values.shape, strict=True)
        }

    def isel(self, *, subject: int) -> "Dataset":
        selected = {
            name: Variable(one.dims[1:], one.values[subject], one.attrs)
            for name, one in self.variables.items()
            if one.dims[0] == "subject"
        }
        return Dataset(self.variables | selected, self.attrs)

    def to_xarray(self) -> "xr.Dataset":
        import xarray as xr

        return xr.Dataset(
            {name: (one.dims, one.values, one.attrs) for name, one in self.variables.items()}, attrs=self.attrs
        )


def span_s(attributes: Mapping[Any, Any]) -> tuple[float, float]:
    """Return the times at which a dataset begins and ends. Only a crop has a `start_s`."""
    start_s = float(attributes.get("start_s") or 0)
    return start_s, start_s + attributes["duration_s"]


def from_xarray(dataset: "xr.Dataset") -> Dataset:
    """Convert an xarray Dataset to this module's Dataset."""
    variables = {
        str(name): Variable(tuple(map(str, one.dims)), one.values, one.attrs) for name, one in dataset.variables.items()
    }
    return Dataset(variables, dataset.attrs)
