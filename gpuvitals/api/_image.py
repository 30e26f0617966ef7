"""The public function `image`, which maps what moves in a recording as seen from above."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from gpuvitals.analyses.imaging._back_projection import back_project
from gpuvitals.analyses.imaging._dataset import FORMAT, image_dataset, peaks_table
from gpuvitals.analyses.imaging._picture import PNG_TITLE, render_image
from gpuvitals.api._shared import AnyPath, log_warnings, open_inputs
from gpuvitals.core._recording import Recording
from gpuvitals.core._settings import Settings, in_range, one_of
from gpuvitals.devices._choice import BACKENDS, run_on
from gpuvitals.io.output._marked_folder import Contents, MarkedFolder, Marks

if TYPE_CHECKING:
    import xarray as xr

_MARKS: Marks = {"image.zarr": FORMAT, "peaks.csv": b"peak,sideways_m,forward_m,", "image.png": PNG_TITLE.encode()}


def image(
    recording: Recording | AnyPath,
    *,
    radar: AnyPath | None = None,
    read: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    report: bool = True,
    min_range_m: float = Settings.min_range_m,
    max_range_m: float | None = None,
    start_s: float = 0.0,
    stop_s: float | None = None,
    backend: str = "auto",
) -> "xr.Dataset":
    """Map what moves in front of the radar, as seen from above, by back-projection.

    The radar must measure range, and its `antennas` must lie at two or more sideways positions.

    Parameters
    ----------
    recording : Recording, str or path
        An open recording, or the path of a capture or a store.
    radar : str or path, default None
        The file that describes the radar, as for `open`. It cannot go with a recording that is already open.
    read : dict, default None
        Reading options, as for `open`. They cannot go with a recording that is already open.
    out : str or path, default None
        A local folder for image.zarr, peaks.csv and image.png.
        Only earlier results of `image` are replaced. With None, nothing is written.
    report : bool, default True
        Whether to write image.png into `out`.
    min_range_m : float, default 0.15
        The nearest range of the map, in metres.
    max_range_m : float, default None
        The farthest range of the map, in metres. With None, the map ends just past the farthest movement.
    start_s : float, default 0.0
        The start of the part of the recording that is used, in seconds from the first frame.
    stop_s : float, default None
        The end of that part, in seconds from the first frame. None means the end of the recording.
    backend : {"auto", "cpu", "cuda", "reference"}, default "auto"
        Which kernels run. "auto" takes a GPU if one works, and else the CPU. "reference" is plain NumPy.

    Returns
    -------
    xarray.Dataset
        `movement_db`, the moving power over the noise, lies along (forward_m, sideways_m). Its peaks, the strongest
        first, are `peak_sideways_m`, `peak_forward_m`, `peak_range_m`, `peak_angle_deg` and `peak_movement_db`.

    Raises
    ------
    InputError
        If the recording cannot be opened, if its radar measures no range or no angle, if a parameter is not valid, or
        if `out` cannot be used.

    Examples
    --------
    >>> import gpuvitals
    >>> from gpuvitals import simulate
    >>> scene = simulate.Scene(people=[simulate.Person(range_m=1.5, angle_deg=20)], duration_s=10, transmitters=2)
    >>> truth = simulate.write(scene, "room/capture.bin")
    >>> strongest = gpuvitals.image("room/capture.bin").isel(peak=0)
    >>> round(strongest["peak_range_m"].item(), 1), round(strongest["peak_angle_deg"].item())
    (1.5, 20)
    """
    limits, backend = Settings(min_range_m=min_range_m, max_range_m=max_range_m), one_of("back end", backend, BACKENDS)
    folder = None if out is None else MarkedFolder(out, _MARKS)
    (recording,) = open_inputs(recording, radar=radar, read=read)
    first_s, last_s = recording._span_s
    start_s = max(in_range("The start", start_s, 0, last_s, "s, the recording's length"), first_s)
    stop_s = in_range("The stop", math.inf if stop_s is None else stop_s, start_s, math.inf, "s")
    stop_s = min(stop_s, last_s)

    frames = range(*(round((time_s - first_s) * recording.radar.frame_rate_hz) for time_s in (start_s, stop_s)))
    backend, projection = run_on(
        backend, lambda kernels: back_project(recording, kernels, frames, limits.min_range_m, limits.max_range_m)
    )
    settings = {"min_range_m": limits.min_range_m, "max_range_m": float(projection.forward_m[-1])}
    attributes = {"settings": settings | {"start_s": start_s, "stop_s": stop_s}, "backend": backend}
    dataset = image_dataset(recording, projection, attributes)

    log_warnings(dataset.attrs["warnings"])
    if folder:
        files: Contents = {"image.zarr": dataset}
        files["peaks.csv"] = peaks_table(dataset).to_csv(index=False, lineterminator="\n")
        if report:
            files["image.png"] = render_image(dataset)
        folder.write(files)
    return dataset
