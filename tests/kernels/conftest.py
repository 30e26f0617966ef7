import pytest

from gpuvitals.kernels._backends import load


@pytest.fixture(params=["reference", "cpu"])
def kernels(request):
    return load(request.param)[1]


@pytest.fixture(params=["cpu"])
def tuned(request):
    return load(request.param)[1]


@pytest.fixture
def reference():
    return load("reference")[1]
