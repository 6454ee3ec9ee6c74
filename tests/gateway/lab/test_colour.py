import colour as colour_science
import numpy as np
import pytest

from tests.gateway.lab.pictures import frame, scene
from xsgate.gateway.lab import colour

pytestmark = pytest.mark.filterwarnings("ignore::colour.utilities.ColourUsageWarning")


def flat(*rgb):
    return np.array(rgb, float)[:, None, None] * np.ones((3, 4, 4))


def test_red_has_the_code_values_of_bt709():
    assert [plane[0, 0] for plane in frame(flat(1, 0, 0), "4:2:2", 10).planes] == [250, 409, 960]


@pytest.mark.parametrize("sampling", ["4:4:4", "4:2:2", "4:2:0", "4:0:0"])
@pytest.mark.parametrize("size", [(32, 16), (33, 17)])
def test_any_sampling_and_size_comes_back(sampling, size):
    ramp = np.linspace(0.2, 0.3, size[0]) + np.linspace(0, 0.1, size[1])[:, None]
    rgb = np.stack([ramp] * 3 if sampling == "4:0:0" else [ramp, 0.5 + 0 * ramp, 1 - ramp])
    coded = frame(rgb, sampling, 12)
    assert [plane.shape for plane in coded.planes] == list(coded.video.format.shapes)
    assert abs(colour.to_rgb(coded) - rgb).max() < 0.02


def test_8_bit_rgb_survives_the_format_that_anchors_get():
    original = frame(scene(64, 64))
    there = colour.recast(original, original.video.replace(sampling="4:4:4", depth=10))
    assert np.array_equal(colour.recast(there, original.video).planes, original.planes)


def test_hdr_curves_and_primaries_agree_with_colour_science():
    rgb = scene(8, 8)
    pixels = rgb.transpose(1, 2, 0)
    assert np.allclose(colour.pq_to_nits(rgb), colour_science.models.eotf_ST2084(rgb))
    assert np.allclose(colour.nits_to_pq(colour.pq_to_nits(rgb)), rgb)
    hlg = colour.to_light(rgb, "HLG", 2000).transpose(1, 2, 0) * colour.REFERENCE_WHITE
    assert np.allclose(hlg, colour_science.models.eotf_BT2100_HLG(pixels, L_W=2000), rtol=1e-4)
    wide = colour_science.RGB_COLOURSPACES["ITU-R BT.2020"].matrix_RGB_to_XYZ
    assert np.allclose(colour.BT2020_TO_XYZ, wide)
