"""The mapping behind `Results.datasets` when the results lie in a folder."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from gpuvitals.io.output._results_folder import OutputFolder

if TYPE_CHECKING:
    import xarray as xr


class StoredDatasets(Mapping[str, "xr.Dataset"]):
    """The datasets of an output folder. Each is read when it is asked for, so that a study need not fit in memory."""

    def __init__(self, folder: OutputFolder, names: Sequence[str]) -> None:
        self._folder, self._names = folder, dict.fromkeys(names)

    def __getitem__(self, name: str) -> "xr.Dataset":
        if name not in self._names:
            raise KeyError(name)
        return self._folder.read_dataset(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
