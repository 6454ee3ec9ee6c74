"""Other encoders' codestreams decode bit-exactly, at every SIMD level."""

import hashlib
import json
from pathlib import Path

import pytest

from tests.codec.pictures import raw, sha256
from xsgate import codec

VECTORS = Path(__file__).with_name("vectors")


def check_folder(folder, simd_levels):
    manifest = json.loads((folder / "manifest.json").read_text())
    assert manifest
    for level in simd_levels():
        for name, expected in manifest.items():
            for threads in (1, 3):
                picture = codec.decode((folder / name).read_bytes(), threads=threads)
                assert (sha256(picture.planes), picture.depth) == (expected["sha256"], expected["depth"]), (
                    name,
                    level,
                )


def test_own_vectors(simd_levels):
    check_folder(VECTORS, simd_levels)


def test_all_vectors(shared, simd_levels):
    check_folder(shared / "vectors", simd_levels)


@pytest.mark.parametrize(
    ("name", "md5"),
    [
        ("bmx-1080-422-8bit-a", "64fe2e46cbe6c117fe6f414928ef8899"),
        ("bmx-1080-444-8bit-a", "df94dcffaeac365ff7e615f21b0fadb0"),
        ("smolrtsp-640x480-422-8bit", "0bd8b2cdbade94ca1dd36751514b8ee0"),
    ],
)
def test_third_party_streams(shared, simd_levels, name, md5):
    data = (shared / f"interop/jxs/{name}.jxs").read_bytes()
    for _ in simd_levels():
        assert hashlib.md5(raw(codec.decode(data).planes)).hexdigest() == md5


def test_unrestricted_stream_with_raw_mode_per_packet():
    data = (VECTORS / "svt-422-10.jxs").read_bytes()
    described = codec.info(data)
    assert data[2:8] == bytes.fromhex("ff50 0004 0080")
    assert (described.ppih, described.plev, described.profile) == (0, 0, None)
    assert codec.decode(data).format == described.format
