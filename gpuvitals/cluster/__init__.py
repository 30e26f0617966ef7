"""Everything that Dask schedules."""
