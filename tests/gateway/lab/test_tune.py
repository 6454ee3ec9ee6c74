import numpy as np

from tests.gateway.lab.pictures import frame, save, scene, spoilt
from tests.gateway.run import refusal, xsgate
from xsgate import codec
from xsgate.gateway.profile import load_profile


def test_the_profile_has_the_lowest_rate_at_which_the_worst_frame_passes(tmp_path):
    easy, hard = (frame(rgb, "4:2:2", 10) for rgb in (scene(96, 64), spoilt(scene(96, 64), 0.03)))
    clip = save(tmp_path / "clip.y4m", easy, hard, easy)
    result = xsgate("lab", "tune", clip, "--threshold", 45, "--output", tmp_path / "link.yaml")
    assert "no viewing test" in result.out and "no viewing test" in (tmp_path / "link.yaml").read_text()
    profile = load_profile(tmp_path / "link.yaml")
    assert profile.video.format == hard.video.format

    def psnr(bpp):
        decoded = codec.decode(codec.encode(hard.planes, depth=10, bpp=bpp)).planes
        errors = np.concatenate(
            [(a - b.astype(float)).ravel() for a, b in zip(hard.planes, decoded, strict=True)]
        )
        return 10 * np.log10(1023**2 / np.mean(errors**2))

    assert psnr(float(profile.codec.bpp) - 0.05) < 45 <= psnr(float(profile.codec.bpp))
    assert "--overwrite" in refusal(
        "lab", "tune", clip, "--threshold", 45, "--output", tmp_path / "link.yaml"
    )


def test_a_base_profile_keeps_its_keys_and_a_lower_scielab_needs_more_bits(tmp_path, stills):
    (tmp_path / "base.yaml").write_text(
        "video: 96x64i25\ncodec: {ratio: 6, preset: fast}\nlink: {type: 1GbE}"
    )
    rates = []
    for threshold in (1, 0.4):
        flags = ("--from", tmp_path / "base.yaml", "--metric", "S-CIELAB", "--threshold", threshold)
        (tmp_path / "tuned.yaml").write_text(xsgate("lab", "tune", *stills, *flags).out)
        profile = load_profile(tmp_path / "tuned.yaml")
        assert (profile.video.scan, profile.codec.preset, profile.codec.ratio) == ("interlaced", "fast", None)
        rates.append(profile.codec.bpp)
    assert rates[0] < rates[1]


def test_an_untagged_hdr_picture_is_tuned_as_it_is(tmp_path, stills):
    """PSNR knows nothing of the transfer, so stating one must not move the rate."""
    profiles = []
    for transfer in ("SDR", "PQ"):
        flags = ("--threshold", 42, "--transfer", transfer, "--output", tmp_path / f"{transfer}.yaml")
        assert xsgate("lab", "tune", stills[0], *flags).code == 0
        profiles.append(load_profile(flags[-1]))
    assert (profiles[1].video.transfer, profiles[1].codec.bpp) == ("PQ", profiles[0].codec.bpp)


def test_a_threshold_out_of_reach_writes_nothing(tmp_path, stills):
    result = xsgate(
        "lab", "tune", stills[0], "--metric", "ssim", "--threshold", 99, "--output", tmp_path / "x.yaml"
    )
    assert result.code == 1 and "No rate meets 99" in result.err
    assert not (tmp_path / "x.yaml").exists()
