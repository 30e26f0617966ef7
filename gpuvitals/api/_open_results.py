"""The public function `open_results`."""

import csv
import io
from collections.abc import Iterator, Mapping
from typing import Any

from gpuvitals.api._results import Results
from gpuvitals.api._shared import AnyPath
from gpuvitals.api._stored_datasets import StoredDatasets
from gpuvitals.io._study import Entry
from gpuvitals.io.files._access import reading
from gpuvitals.io.files._storage_path import storage_path
from gpuvitals.io.output._names import unescaped
from gpuvitals.io.output._results_folder import STORE, OutputFolder
from gpuvitals.results._plain import from_xarray
from gpuvitals.results._tables import Rows, study_cells, summary_rows


def open_results(folder: AnyPath) -> Results:
    """Open the results that `process` or `Results.save` wrote, of any format version, without computing them again.

    Parameters
    ----------
    folder : str or path
        The output folder, or its URL. Nothing is written there.

    Returns
    -------
    Results
        The recordings of the latest run that finished there, or else those that an unfinished run has saved. Each
        dataset is read when it is needed. Results of format version 1 have no events.

    Raises
    ------
    InputError
        If the folder holds no results, or those of a newer gpuvitals.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
    >>> results = gpuvitals.process("bed/capture.bin", out="out", report=False)
    >>> gpuvitals.open_results("out").rates.equals(results.rates)
    True
    """
    root = storage_path(folder)
    output = OutputFolder(storage_path(root.address.removesuffix(STORE)) if root.name == STORE else root)
    stored = output.stored_names()
    rows = _latest_run(output) or {name: {"status": "ok"} for name in stored}
    errors = dict.fromkeys(rows.keys() - set(stored), f"It is no longer in {STORE}.")
    errors |= {name: row.get("error", "") for name, row in rows.items() if row["status"] != "ok"}
    entries = [Entry(None, name=name, columns=study_cells(row)) for name, row in rows.items()]
    datasets = StoredDatasets(output, [name for name in rows if name not in errors])
    return Results(entries, _StoredSummaries(output, list(rows), errors), datasets)


def _latest_run(output: OutputFolder) -> dict[str, dict[str, str]]:
    """Return a row of summary.csv for each recording, or none if that file is missing or has been rewritten."""
    with reading(output.root):
        text = ((output.root / "summary.csv").read() or b"").decode("utf-8-sig", errors="replace")
    try:
        rows = list(csv.DictReader(io.StringIO(text), restval=""))
    except csv.Error:
        return {}
    if not all({"recording", "status"} <= row.keys() and None not in row for row in rows):
        return {}
    return {row["recording"]: {unescaped(column): unescaped(cell) for column, cell in row.items()} for row in rows}


class _StoredSummaries(Mapping[str, Rows | str]):
    """Each recording's summary or error. A summary that was not kept is made again from the dataset."""

    def __init__(self, output: OutputFolder, names: list[str], errors: dict[str, str]) -> None:
        self._output, self._names, self._known = output, names, dict[str, Any](errors)

    def __getitem__(self, name: str) -> Rows | str:
        if name not in self._known:
            kept = self._output.committed(name, None)
            self._known[name] = kept or summary_rows(from_xarray(self._output.read_dataset(name)))
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
