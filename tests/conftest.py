import pytest

from glcf._kernels import simd


@pytest.fixture(params=simd.supported())
def instruction_set(request):
    """Run the test once for each instruction set that this processor has."""
    before = simd.current()
    simd.use(request.param)
    yield request.param
    simd.use(before)
