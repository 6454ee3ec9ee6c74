import shlex
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.lab.pictures import frame, save_png, scene, spoilt
from xsgate import codec
from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.coders import NAMES, parse_coder, parse_coders
from xsgate.gateway.lab.coders.base import CodingError
from xsgate.gateway.lab.coders.search import search
from xsgate.gateway.lab.colour import to_rgb
from xsgate.gateway.lab.rates import on_target


def code(coder, picture, bpp, generations=1):
    return list(coder.generations("dune", [picture], bpp, generations))


def error(original, generation):
    return float(np.sqrt(np.mean((to_rgb(original) - to_rgb(generation.frames[0])) ** 2)))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("sampling", "depth"), [("4:2:2", 10), ("RGB", 8)])
def test_every_codec_comes_near_its_rate_and_gives_the_picture_back(name, sampling, depth):
    original = frame(spoilt(scene(384, 48), 0.015), sampling, depth)
    bpp = 5 if name == "vc2" else 2.5
    [result] = code(parse_coder(name), original, bpp)
    assert result.bpp == pytest.approx(bpp, rel=0.2 if name == "jpeg" else 0.1)  # JPEG has 31 settings
    assert result.frames[0].video == original.video
    assert 0.001 < error(original, result) < 0.035


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("sampling", "depth"), [("4:0:0", 16), ("4:2:0", 8), ("RGB", 16)])
def test_an_odd_picture_is_coded_or_refused_with_a_reason(name, sampling, depth):
    original = frame(scene(67, 35), sampling, depth)
    try:
        [result] = code(parse_coder(name), original, 6)
    except CodingError as refusal:
        assert "67x35" in str(refusal) or "even" in str(refusal)
    else:
        assert error(original, result) < 0.03


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        ("main", {"profile": "Main422.10"}),
        ("Light:lookahead=none", {"profile": "Light422.10", "lookahead": 0}),
        (
            "high:lookahead=frame:levels=5x1",
            {"profile": "High444.12", "lookahead": "frame", "levels": (5, 1)},
        ),
    ],
)
def test_options_reach_our_encoder_in_every_generation(words, settings):
    original = frame(scene(128, 96), "4:2:2", 10)
    planes = original.planes
    for generation in code(parse_coder(words), original, 2, generations=3):
        planes = codec.decode(codec.encode(planes, depth=10, bpp=2, **settings)).planes
        assert all(map(np.array_equal, generation.frames[0].planes, planes))


@given(st.floats(0.2, 1.5), st.floats(1, 40), st.floats(0.1, 30))
def test_the_search_is_on_target_whenever_a_setting_is(power, gain, target):
    rates = {q: gain * q**-power for q in range(1, 65)}
    _, found = search(lambda q: (rates[q], rates[q]), {q: 12 * q**-0.55 for q in rates}, target)
    assert on_target(found, target) or found == min(rates.values(), key=lambda rate: abs(rate - target))


def test_later_generations_are_held_to_the_rate():
    generations = code(parse_coder("prores"), frame(spoilt(scene(128, 96)), "4:2:2", 10), 2.5, generations=6)
    assert all(on_target(each.bpp, 2.5) for each in generations)


@pytest.mark.parametrize(
    ("codecs", "commands", "message"),
    [
        (["prorez"], [], 'Did you mean "prores"'),
        (["high:lookahead=lots"], [], "none, frame or a number"),
        (["jpeg:lines=8"], [], 'no option "lines"'),
        (["high", "HIGH"], [], "Two codecs"),
        ([], ["cp {input}.png {output}.png"], "needs a name"),
        ([], ["x=cp {input} {output}"], "with suffixes"),
        ([], ["x=cp {input}.png {output}.png {rate}"], "no {rate}"),
        ([], ["x=cp {input}.png {output}.png {quality:1..9}"], "{coded}"),
        ([], ["x=cp '{input}.png {output}.png"], "quotes"),
    ],
)
def test_bad_words(codecs, commands, message):
    with pytest.raises(UserError) as raised:
        parse_coders(codecs, commands)
    assert message in str(raised.value)


def test_a_commands_quality_is_searched_and_its_rate_measured():
    original = frame(scene(64, 50), "4:2:2", 10)
    script = "import sys; open(sys.argv[1], 'wb').write(bytes(8 * int(sys.argv[2])))"
    write = shlex.join([sys.executable, "-IS", "-c", script])
    [coder] = parse_coders(
        [], [f"toy={write} {{coded}} {{quality:1..400}} && cp {{input}}.yuv {{output}}.yuv"]
    )
    [result] = code(coder, original, 3)
    assert result.bpp == pytest.approx(3, rel=0.02)
    assert error(original, result) == 0


@pytest.mark.parametrize(
    ("program", "message"),
    [("false", "exit code 1"), ("true", "wrote no {output}"), ("./absent", "no program")],
)
def test_a_command_that_fails_says_why(program, message):
    [coder] = parse_coders([], [f"x={program} {{input}}.png {{output}}.png"])
    with pytest.raises(CodingError) as raised:
        code(coder, frame(scene(16, 16)), 3)
    assert message in str(raised.value)


def test_a_folder_gives_the_file_nearest_in_rate(tmp_path):
    rgb = scene(32, 32)
    save_png(tmp_path / "dune_2.png", spoilt(rgb))
    save_png(tmp_path / "Dune_4.5bpp.png", rgb, 16)
    [coder] = parse_coders([], [], [f"box={tmp_path}"])
    before = coder.identity("dune")
    [result] = code(coder, frame(rgb), 4)
    assert (result.bpp, error(frame(rgb), result)) == (4.5, 0)
    save_png(tmp_path / "dune_2.png", rgb)
    assert coder.identity("dune") != before
