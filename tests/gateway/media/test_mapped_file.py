"""A link plays a large raw file from the kernel's cache, whatever is done to the file meanwhile."""

import threading

import pytest

from tests.gateway.link import rig
from xsgate import codec
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile

PROFILE = make_profile({"video": "514x301p50"})
CLIP = rig.pictures(3, codec.Format(514, 301))


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "clip.raw"
    path.write_bytes(rig.raw_bytes(CLIP))
    return path


def is_mapped(frame):
    return not frame.planes[0].flags.writeable


@pytest.mark.parametrize("loop", [False, True])
def test_frames_are_those_of_the_file(path, loop):
    with open_source(str(path), PROFILE, loop=loop) as source:
        frames = [source.read() for _ in range(7 if loop else 3)]
        assert loop or source.read() is None
    assert all(rig.same(frame.planes, CLIP[frame.index % 3]) for frame in frames)


def test_a_program_that_cuts_the_file_waits_for_the_frames_in_use_and_kills_nothing(path):
    with open_source(str(path), PROFILE, loop=True) as source:
        held = source.read()
        if not is_mapped(held):
            pytest.skip("this file system gives no leases")
        cutter = threading.Thread(target=path.write_bytes, args=[b"cut"])
        cutter.start()
        while is_mapped(source.read()):
            pass
        assert rig.same(held.planes, CLIP[0])
        del held
        cutter.join()
        assert list(source) == []


def test_a_file_that_is_being_written_is_read_in_the_usual_way(path):
    with path.open("ab"), open_source(str(path), PROFILE) as source:
        frame = source.read()
        assert not is_mapped(frame) and rig.same(frame.planes, CLIP[0])
