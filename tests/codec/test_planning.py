"""Profiles, levels, weights and the refusal of bad settings."""

from fractions import Fraction

import pytest

from xsgate import codec
from xsgate.codec import Format
from xsgate.codec.weight_tables import TABLES
from xsgate.codec.weights import derived_weights

HD = Format(1920, 1080)


@pytest.mark.parametrize(
    ("format", "settings", "expected"),
    [
        (HD, {"rate": Fraction(60000, 1001)}, ("High444.12", "2k-1", "Sublev3bpp")),
        (HD, {"rate": 120, "bpp": 2}, ("High444.12", "4k-1", "Sublev2bpp")),
        (HD, {"bpp": 4}, ("High444.12", "2k-1", "Sublev6bpp")),
        (HD, {"bpp": 4, "sublevel": "Sublev4bpp"}, ("High444.12", "2k-1", "Sublev4bpp")),
        (HD, {"bpp": 13, "profile": "main422.10"}, ("Main422.10", "2k-1", "Full")),
        (HD, {"lookahead": "frame"}, (None, "2k-1", "Sublev3bpp")),
        (HD, {"profile": "MLS.12"}, ("MLS.12", "2k-1", None)),
        (Format(3840, 2160), {"rate": 60}, ("High444.12", "4k-2", "Sublev3bpp")),
        (Format(1280, 720, "4:2:0", 8), {}, ("High420.12", "1k-1", "Sublev3bpp")),
        (Format(1280, 720, "4:4:4:4", 8, rgb=True), {}, ("High4444.12", "1k-1", "Sublev3bpp")),
        (Format(1280, 720, "4:4:4", 16), {}, (None, "1k-1", "Sublev3bpp")),
        (Format(4096, 2160, "4:0:0", 14, bayer="GRBG"), {}, ("HighBayer", "Bayer4k-1", "Sublev12bpp")),
    ],
)
def test_lowest_profile_and_level(format, settings, expected):
    described = codec.plan(format, **settings).info
    assert (described.profile, described.level, described.sublevel) == expected
    assert described.format == format


def test_header_suits_hardware_decoders():
    plan = codec.plan(HD, bpp=3)
    assert plan.header[:6] == bytes.fromhex("ff10 ff50 0002")
    assert plan.header[33] & 0x40 == 0  # Rl
    assert (plan.size, plan.info.ppih, plan.info.plev, plan.info.levels) == (777600, 0x4A40, 0x1004, (5, 2))


def test_decimal_rates_are_exact():
    assert codec.plan(Format(1000, 800), bpp=2.3).size == 230000


@pytest.mark.parametrize(("width", "columns"), [(1920, 1), (3840, 2), (4096, 3), (6144, 4)])
def test_subline_columns(width, columns):
    assert codec.plan(Format(width, 64), profile="LightSubline422.10").info.columns == columns


@pytest.mark.parametrize(
    ("format", "settings", "message"),
    [
        (
            Format(64, 64, "4:4:4"),
            {"profile": "Main422.10"},
            "does not allow 4:4:4 pictures: High444.12 does",
        ),
        (Format(64, 64, "4:2:0"), {"profile": "Light-Subline422.10"}, "4:2:0 pictures: High420.12 does"),
        (Format(64, 64, depth=14), {"profile": "High444.12"}, "14 bits: Unrestricted does"),
        (
            Format(64, 64, depth=14),
            {"profile": "MLS.12"},
            "14 bits: Unrestricted does, though not without loss",
        ),
        (HD, {"profile": "Main422.10", "levels": (5, 2)}, "2 vertical levels: High444.12 does"),
        (HD, {"profile": "Light422.10", "quantiser": "uniform"}, "the uniform quantiser: High444.12 does"),
        (HD, {"profile": "Main422.10", "bpp": 21}, "21 bits per pixel: High444.12 does"),
        (HD, {"profile": "High444.12", "nonlinearity": "quadratic"}, "non-linearity: Unrestricted does"),
        (HD, {"profile": "High"}, "unknown profile 'High': use one of High444.12"),
        (HD, {"bpp": 0.05}, r"cannot hold the headers .* at least 0\.1\d* bits per pixel"),
        (HD, {"bpp": float("nan")}, "give a positive number"),
        (HD, {"bpp": 200}, "no profile allows 200 bits per pixel"),
        (HD, {"bpp": 3, "size": 9999}, "give one"),
        (HD, {"bpp": 5, "sublevel": "Sublev4bpp"}, "use Sublev6bpp"),
        (HD, {"preset": "best"}, "use quality or fast"),
        (HD, {"lookahead": "slice"}, "a number of lines, or 'frame'"),
        (HD, {"levels": (1, 2)}, "no more vertical than horizontal"),
        (Format(33, 17), {}, "needs an even width"),
        (Format(34, 17, "4:2:0"), {}, "needs an even height"),
        (Format(1, 9, "4:0:0"), {}, "too small: the least is 2x1"),
    ],
)
def test_bad_settings_name_the_fix(format, settings, message):
    with pytest.raises(ValueError, match=message):
        codec.plan(format, **settings)


def test_unknown_setting():
    with pytest.raises(TypeError, match="unknown setting 'bbp'"):
        codec.plan(HD, bbp=3)


@pytest.mark.parametrize("key", [key for key in TABLES if key[0] in ("plain", "rgb")])
def test_derived_weights_are_those_of_the_tables(key):
    kind, vertical, horizontal = key
    derived = derived_weights(Format(64, 64, "4:4:4", rgb=kind == "rgb"), (horizontal, vertical), "psnr")
    differences = {int(table) - gain for table, (gain, _) in zip(TABLES[key][0], derived, strict=True)}
    assert max(differences) - min(differences) <= 1  # where the whole numbers are cut is a free choice
    assert sorted(priority for _, priority in derived) == list(range(len(derived)))
