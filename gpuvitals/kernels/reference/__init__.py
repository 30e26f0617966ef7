"""The kernels in plain NumPy, written to be read. Every other back end is tested against them."""
