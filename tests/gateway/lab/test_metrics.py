import json
import math

import colour as colour_science
import numpy as np
import pytest
import sewar
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tests.gateway.lab.pictures import frame, save, save_png, scene, spoilt
from tests.gateway.run import refusal, xsgate
from xsgate import codec
from xsgate.gateway.lab import png, scielab
from xsgate.gateway.lab.metrics import measure
from xsgate.gateway.media import Frame


def measured(reference, test, *names):
    return measure([(reference, test)], names, scielab.Display()).stored(names)


def samples(picture):
    return np.concatenate([plane.ravel() for plane in picture.planes])


@pytest.mark.parametrize(
    ("sampling", "depth"), [("RGB", 8), ("4:2:2", 10), ("4:2:0", 12), ("RGB", 16), ("4:0:0", 14)]
)
def test_psnr_is_that_of_scikit_image(sampling, depth):
    reference, test = (frame(rgb, sampling, depth) for rgb in (scene(64, 48), spoilt(scene(64, 48))))
    expected = peak_signal_noise_ratio(samples(reference), samples(test), data_range=2**depth - 1)
    assert measured(reference, test, "psnr")["psnr"] == pytest.approx(expected, abs=0.002)


# VMAF is what vmaf-torch 1.1.0, a separate implementation in PyTorch, gives for these pictures.
@pytest.mark.parametrize(("noise", "depth", "vmaf"), [(0, 10, 89.135), (0.01, 8, 88.462), (0.04, 10, 81.098)])
def test_luma_metrics_agree_with_other_implementations(noise, depth, vmaf):
    rgb = scene(256, 256)
    reference, test = frame(rgb, "4:2:2", depth), frame(spoilt(rgb, noise), "4:2:2", depth)
    ours = measured(reference, test, "ssim", "ms_ssim", "vif", "vmaf")
    lumas = [each.planes[0] / 2 ** (depth - 8) for each in (reference, test)]
    # Near 1, only the distance from 1 tests anything. The implementations' windows differ a little.
    assert 1 - ours["ssim"] == pytest.approx(1 - structural_similarity(*lumas, data_range=255), rel=0.12)
    assert 1 - ours["ms_ssim"] == pytest.approx(1 - sewar.msssim(*lumas, MAX=255), rel=0.07)
    assert ours["vif"] == pytest.approx(sewar.vifp(*lumas), abs=0.01)
    assert ours["vmaf"] == pytest.approx(vmaf, abs=0.03)


def test_pq_metrics_agree_with_colour_science():
    reference, test = (frame(rgb, "RGB", 12, transfer="PQ") for rgb in (scene(), spoilt(scene())))
    models = colour_science.models
    nits = [models.eotf_ST2084(np.stack(each.planes, 2) / 4095) for each in (reference, test)]
    signals = [models.eotf_inverse_ST2084(each @ (0.2627, 0.678, 0.0593)) for each in nits]
    ours = measured(reference, test, "pq_psnr_y", "pq_ms_ssim_y")
    assert ours["pq_psnr_y"] == pytest.approx(peak_signal_noise_ratio(*signals, data_range=1), abs=0.002)
    assert 1 - ours["pq_ms_ssim_y"] == pytest.approx(1 - sewar.msssim(*signals, MAX=1), rel=0.07)


def test_a_difference_below_8_bits_is_measured():
    reference = frame(scene(), "4:2:2", 12)
    reference = Frame(reference.video, [plane & 0xFF0 for plane in reference.planes])
    fine = np.random.RandomState(0).randint(0, 8, (192, 192)).astype(np.uint16)
    test = Frame(reference.video, [reference.planes[0] + fine, *reference.planes[1:]])
    ours = measured(reference, test, "psnr_y", "ssim", "ms_ssim", "vif")
    assert ours.pop("psnr_y") == pytest.approx(10 * math.log10(4095**2 / np.mean(fine**2.0)), abs=0.001)
    assert all(0.99 < value < 1 for value in ours.values())


# The means are what its authors' MATLAB code (1998) gives for these pictures under GNU Octave.
@pytest.mark.parametrize(("pixels_per_degree", "mean"), [(23, 2.6818), (60, 1.2242)])
def test_scielab_agrees_with_its_authors(pixels_per_degree, mean):
    display = scielab.Display(100, (pixels_per_degree - 1e-9) / scielab.Display(100, 1).pixels_per_degree)
    differences = scielab.difference(frame(scene()), frame(spoilt(scene(), 0.04)), display)
    assert differences.mean() == pytest.approx(mean, rel=0.005)


def test_the_worst_crop_is_where_the_eye_sees_most_and_not_where_the_error_is_largest(tmp_path):
    original = np.full((3, 120, 400), 0.5)
    test = original.copy()
    test[2, 20:100, 20:100] += 0.05 * (-1) ** np.indices((80, 80)).sum(
        0
    )  # too fine for the blue-yellow channel
    test[:, 50:70, 300:320] += 0.03
    files = [save_png(tmp_path / f"{n}.png", rgb) for n, rgb in enumerate((original, test))]
    result = json.loads(xsgate("lab", "metrics", *files, "--json", "--map", tmp_path / "map.png").out)
    assert 224 <= result["worst_crop"]["x"] <= 300
    heat = png.decode((tmp_path / "map.png").read_bytes())
    assert heat[0, 60, 310] == 1 and heat[0, 60, 200] == 0


def test_the_command_gives_every_metric_of_a_codestream(tmp_path):
    original = frame(scene(), "4:2:2", 10)  # read back as BT.601, which a codestream cannot say
    data = codec.encode(original.planes, depth=10, bpp=3)
    (tmp_path / "coded.jxs").write_bytes(data)
    result = xsgate("lab", "metrics", save(tmp_path / "a.y4m", original), tmp_path / "coded.jxs", "--json")
    values = json.loads(result.out)
    expected = peak_signal_noise_ratio(samples(original), samples(codec.decode(data)), data_range=1023)
    assert values["psnr"] == pytest.approx(expected, abs=0.001)
    assert all(values[name] > 0.5 for name in ("ssim", "ms_ssim", "vif", "vmaf"))
    assert "pq_psnr_y" not in values and result.err == ""


def test_a_clips_psnr_is_that_of_its_mean_error(tmp_path):
    original, test = (frame(rgb, "4:2:0") for rgb in (scene(64, 64), spoilt(scene(64, 64))))
    files = save(tmp_path / "a.y4m", original, original), save(tmp_path / "b.y4m", original, test)
    values = json.loads(xsgate("lab", "metrics", *files, "--json").out)
    assert values["psnr"] == pytest.approx(measured(original, test, "psnr")["psnr"] + 3.0103, abs=0.001)
    assert (values["frames"], values["worst_crop"]["frame"]) == (2, 1)
    assert "c.y4m ends first" in refusal("lab", "metrics", files[0], save(tmp_path / "c.y4m", test))


def test_identical_and_tiny_pictures_give_valid_json(tmp_path):
    tiny = save_png(tmp_path / "tiny.png", scene(17, 16))
    result = xsgate("lab", "metrics", tiny, tiny, "--json", "--transfer", "pq")
    values = json.loads(result.out, parse_constant=pytest.fail)
    assert (values["identical"], values["psnr"], values["ssim"], values["vmaf"]) == (True, None, 1, None)
    assert "vmaf needs pictures of at least 64x64" in result.err


def test_bad_input(tmp_path, stills):
    small = save_png(tmp_path / "small.png", scene(32, 32))
    assert "32x32 but the reference is 96x64" in refusal("lab", "metrics", stills[0], small)
    assert 'Did you mean "vmaf"' in refusal("lab", "metrics", *stills, "--metric", "vmav")
    assert "in cm" in refusal("lab", "metrics", *stills, "--distance", "0.6")
    assert "--frames" in refusal("lab", "metrics", "pattern", "pattern")
