import numpy as np
import pytest

from tests.codec.pictures import picture
from tests.gateway.run import refusal, xsgate
from xsgate import codec

RAW = ("in.raw", "a.jxs", "--size", "128x64", "--pix-fmt")


@pytest.fixture
def mosaic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [plane] = picture(codec.Format(128, 64, "4:0:0", 12))
    plane.tofile("in.raw")
    return plane


@pytest.mark.parametrize("flags", [("bayer_grbg12",), ("gray12le", "--bayer", "grbg")])
def test_commands_give_what_the_library_gives(mosaic, tmp_path, flags):
    assert xsgate("encode", *RAW, *flags, "--bpp", "6").code == 0
    data = (tmp_path / "a.jxs").read_bytes()
    assert data == codec.encode([mosaic], 12, 6, bayer="GRBG", rate=60)
    result = xsgate("decode", "a.jxs", "out.raw")
    assert "Bayer mosaic (GRBG)" in result.err
    assert np.array_equal(np.fromfile("out.raw", "<u2"), codec.decode(data).planes[0].ravel())
    assert xsgate("encode", "a.jxs", "b.jxs", "--bpp", "4").code == 0
    assert codec.info((tmp_path / "b.jxs").read_bytes()).format.bayer == "GRBG"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("bayer_rggb12", "--bayer", "BGGR"), "contradicts"),
        (("gray12le", "--bayer", "RGBG"), "not one of"),
        (("bayer_rggb12", "--set", "video.size=64x32"), "Leave its size"),
        (("yuv422p", "--bayer", "RGGB"), "one grey plane"),
    ],
)
def test_what_would_mix_the_colours_is_refused(mosaic, tmp_path, flags, cause):
    assert cause in refusal("encode", *RAW, *flags)
    assert not (tmp_path / "a.jxs").exists()
