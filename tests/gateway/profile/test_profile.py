import contextlib
import json
import os
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.gateway.errors import UserError
from xsgate.gateway.profile import Profile, dump_profile, load_profile, make_profile, with_settings

CLEAN = """\
version: 1
name: Zürich
video:
  size: 1920x1080
  rate: 59.94
  sampling: 4:2:2
codec:
  bitrate: 400 Mb/s
link:
  type: 1GbE
  latency_budget: 32 lines
"""
VIDEO = "video: {size: 1920x1080, rate: 50}\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("profiles") / "a.yaml"

    def load(text, *sets):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_profile(path, sets)

    return load


def test_values_mean_what_was_meant(load):
    profile = load(CLEAN)
    assert (profile.video.sampling, profile.video.rate) == ("4:2:2", Fraction(60000, 1001))
    assert profile.codec.bitrate == 400e6
    assert load(VIDEO + "name: no").name == "no"
    assert load(VIDEO).name == "a"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("  ", "\t").replace(": ", ":\t"),
        CLEAN.replace("  ", "\u00a0\u00a0"),
        CLEAN.replace("\n", " \n\t\n"),
        CLEAN.replace("video", "Video").replace("size", "SIZE").replace("GbE", "gbe").replace("0x1", "0 X 1"),
        CLEAN.replace("latency_budget", "latency-budget").replace("4:2:2", "14522"),
        f"---\n{CLEAN}rtp:\n---\n",
    ],
)
def test_a_profile_is_the_same_however_it_was_saved(load, text):
    assert load(text) == load(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a link profile"),
        ("video: {size: 1920x1080}", "line 1: video.rate is missing"),
        (
            "video:\n  size: 1920x1080\n  rtae: 50",
            'line 3: there is no key "video.rtae". Did you mean "rate"',
        ),
        (VIDEO + "bpp: 3", 'Did you mean "codec.bpp"'),
        ("video: {size: 1920x1080, fps: 50}", 'Did you mean "video.rate"'),
        (VIDEO + "codec: {bpp:3}", "space after the colon"),
        (VIDEO + "codec: {bpp: 3, ratio: 6}", "bpp and ratio each set the rate"),
        (VIDEO + "codec:\n  bpp: 3\n  BPP: 4", "line 4: codec.bpp is also on line 3"),
        (VIDEO + "codec:\n  bpp: 2,5", "line 3: .* comma"),
        (VIDEO + "codec: {bpp: .nan}", "not a positive number"),
        (VIDEO + "codec: {bpp: 0}", "more than 0"),
        (VIDEO + "codec: {bpp: [3]}", "one value"),
        (VIDEO + "codec: {bitrate: 400}", "needs a number and its unit"),
        (VIDEO + "codec: {bitrate: 50 MB/s}", "bytes"),
        (VIDEO + "codec: {preset: fsat}", 'Did you mean "fast"'),
        (VIDEO + "codec: 3", "codec is a section"),
        (VIDEO + "link: {type: 1.0GbE}", "is not one of"),
        (VIDEO + "link: {type: 1.2G-SDI}", "is not one of"),
        (VIDEO + "link: {streams: 0}", "line 2: link.streams: .* The minimum is 1"),
        (VIDEO + "link: {streams: two}", "not a whole number"),
        (VIDEO + "link: {streams: [2]}", "one value"),
        (VIDEO + "rtp: {rtcp: maybe}", "neither true nor false"),
        (VIDEO + "rtp.fec.rows: 4", "rtp: {fec: {rows: ...}}"),
        (VIDEO + "daemon: {cpus: 7-4}", "not a list of CPUs"),
        (VIDEO + "version: 0", "Write 1"),
        (VIDEO + "name: studio;", "line 2: .* semicolon"),
        (VIDEO + "; a remark", 'line 2: a comment starts with "#"'),
        ("video: {size: 1920x1080; rate: 50}", "line 1: .* Semicolons"),
        (VIDEO + "Video: 1080p50", "line 2: video is also on line 1"),
        (VIDEO + "link: {latency_budget: 32, Latency-Budget: 9}", "also on line 2"),
        (VIDEO + "name: &a [*a]", "names no anchor"),
        pytest.param("video:\n  size: hd\n  rate: 5" + " " * 100_000 + "x", "line 3: .* longer", id="long"),
        pytest.param("".join(" " * n + "a:\n" for n in range(400)), "line 10: .* nested", id="indented"),
        (VIDEO + "rtp: {destination: 127.0.0.1:70000}", "above 65535"),
        (VIDEO + "link:\n\ttype: 1GbE\n  streams: 2", "line 3: .* tabs and spaces"),
        (VIDEO + "version: 2\nfuture: 1", "Upgrade"),
        (VIDEO + "---\n" + VIDEO, "second document"),
        (VIDEO + 'name: "a\\e[2J"', "control characters"),
        ("video:\n  size: 1920x1080\n rate: 50", "line 3: this is not valid YAML"),
        ("video: {size: 99999x99999, rate: 50}", "outside the limits"),
        ("video: {size: 64x33, rate: 25, scan: interlaced}", "equal fields"),
        pytest.param("a: " + "[" * 100_000, "nested", id="deep"),
        pytest.param("#" * 200_000, "larger than", id="huge"),
        pytest.param(
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
            "more than 5000 values",
            id="aliases",
        ),
    ],
)
def test_a_bad_profile_gets_one_clear_line(load, text, message):
    with pytest.raises(UserError, match=message) as error:
        load(text)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("name", "rate", "text"),
    [
        ("1080i50", 25, "1920x1080i50 4:2:2 10-bit"),
        ("1080i59.94", Fraction(30000, 1001), "1920x1080i59.94 4:2:2 10-bit"),
        ("1080psf23.98", Fraction(24000, 1001), "1920x1080psf23.976 4:2:2 10-bit"),
        ("4K120 4:4:4 12-bit", 120, "4096x2160p120 4:4:4 12-bit"),
        ("640x480p12.5 rgb 8bit", Fraction(25, 2), "640x480p12.5 RGB 8-bit"),
    ],
)
def test_names_of_video_formats(name, rate, text):
    video = make_profile({"video": name}).video
    assert (video.rate, str(video)) == (rate, text)


@pytest.mark.parametrize("text", ["2,4-5", "2 4-5", "2, 4 - 5"])
def test_lists_of_cpus(load, text):
    assert load(f"{VIDEO}daemon:\n  cpus: {text}").daemon.cpu_set == {2, 4, 5}


@pytest.mark.parametrize(
    ("text", "name"), [("25-gbe", "25GbE"), ("2.5 GbE", "2.5GbE"), ("1.5g sdi", "HD-SDI")]
)
def test_names_of_links(load, text, name):
    assert load(VIDEO, f"link.type={text}").link.type == name


def test_set_changes_keys_and_replaces_the_other_ways_to_give_a_rate(load):
    profile = load(
        CLEAN, "video.rate=50", "codec.bpp=2.5", "video.sampling=RGB", "rtp.destination=[::1]:6000"
    )
    assert (profile.video.rate, profile.codec.bpp, profile.codec.bitrate) == (50, Fraction(5, 2), None)
    assert (profile.video.range, profile.rtp.destination) == ("full", ("::1", 6000))
    assert load(dump_profile(profile)) == profile
    assert with_settings(profile, ["video.sampling=4:2:2"]).video.range == "narrow"
    with pytest.raises(UserError, match=r"^video\.rate: "):
        load(CLEAN, "video.rate=fast")


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 9), st.text(":{}[]&*!|>'\"%@,#-? \n\t019.ex/\x01", max_size=5)
)
def test_any_edit_loads_or_is_refused(load, position, removed, inserted):
    try:
        profile = load(CLEAN[:position] + inserted + CLEAN[position + removed :])
    except UserError:
        return
    assert load(dump_profile(profile)).model_dump() == profile.model_dump()


def test_a_profile_written_as_json_keeps_its_escaped_characters(load):
    name = "Studio \U0001f3a5"
    assert load(json.dumps({"video": "1080p50", "name": name})).name == name


@pytest.mark.parametrize("line", [r'name: "\ud83c"', r'input: "a\0.mp4"', r'"\udc00": 1'])
def test_an_escape_that_is_no_character_is_refused(load, line):
    with pytest.raises(UserError, match="line 2: an escape"):
        load(VIDEO + line)


def test_a_setting_typed_in_a_code_page_is_taken_or_refused_in_words(load):
    typed = os.fsdecode(b"caf\xe9")
    with pytest.raises(UserError, match=r'"caf\?" is not a size'):
        load(VIDEO, f"video.size={typed}")
    for key in Profile.all_keys():
        with contextlib.suppress(UserError):
            dump_profile(load(VIDEO, f"{'.'.join(key)}={typed}"))
