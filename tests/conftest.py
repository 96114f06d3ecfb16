import pytest

from glcf._kernels import simd


@pytest.fixture(params=simd.supported())
def instruction_set(request):
    """Run the test once for each instruction set that this processor has."""
    before = simd.current()
    simd.use(request.param)
    yield request.param
    simd.use(before)


@pytest.fixture(params=["formed", "screened"])
def formed_or_screened(request, monkeypatch):
    """Run the test again with few variables treated as many: their matrix is never formed."""
    if request.param == "screened":
        monkeypatch.setattr("glcf._sources.samples.LARGEST_FORMED", 0)
