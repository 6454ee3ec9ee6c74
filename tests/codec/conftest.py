import pytest

from xsgate.codec import _native


@pytest.fixture
def simd_levels():
    """Iterate over it to run at each SIMD level that this processor has."""
    before = _native.simd()

    def each():
        for level in _native.simd_levels():
            _native.use_simd(level)
            yield level

    yield each
    _native.use_simd(before)
