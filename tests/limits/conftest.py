import pytest

from xsgate.transport import sockets


@pytest.fixture
def nowhere():
    """An address of the test's own, so that a limit that fails sends nothing to anybody else."""
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        yield sockets.show(*sock.getsockname())
