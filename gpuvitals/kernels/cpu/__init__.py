"""The kernels in Numba: vectorised, cached, and free of the GIL so that Dask supplies the threads."""
