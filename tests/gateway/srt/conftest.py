import pytest

from xsgate.transport import _native


@pytest.fixture(autouse=True)
def _libsrt():
    if not _native.srt_is_installed():
        pytest.skip("libsrt 1.5 is not installed")
