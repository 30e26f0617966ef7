"""The kernels in CUDA, launched through CuPy. `_kernels` gathers them; the sources alone need no CuPy."""
