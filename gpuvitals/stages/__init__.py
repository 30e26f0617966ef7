"""The steps of the published chain, each by itself. They run the kernels that `process` runs, and give xarray objects.

A result is backed by Dask where its input is large, so that a part of it can be selected before anything is computed.

Examples
--------
>>> import gpuvitals
>>> from gpuvitals import simulate, stages
>>> truth = simulate.write(simulate.Scene(duration_s=20), "bed/capture.bin")
>>> profiles = stages.range_profiles(gpuvitals.open("bed/capture.bin"))
>>> stages.displacement(profiles.sel(range_m=1.2, method="nearest")).dims
('frame_time_s', 'channel')
"""

from gpuvitals.stages._displacement import displacement
from gpuvitals.stages._mpc import mpc
from gpuvitals.stages._range_profiles import range_profiles
from gpuvitals.stages._state_space import state_space

__all__ = ["displacement", "mpc", "range_profiles", "state_space"]
