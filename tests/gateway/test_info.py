import json
import subprocess
import sys

import pytest

from tests.gateway.run import refusal, xsgate
from xsgate.gateway.profile import load_profile, shipped_profiles

SDP = """\
v=0
o=- 1 77 IN IP4 127.0.0.1
s=Cam\x1b[2J
t=0 0
m=video 5004 RTP/AVP 112
c=IN IP4 127.0.0.1
a=rtpmap:112 jxsv/90000
a=fmtp:112 packetmode=1; width=1920; height=1080; interlace; exactframerate=30000/1001; depth=10; TP=2110TPN
m=audio 5014 RTP/AVP 97
c=IN IP6 ::1
a=rtpmap:97 L24/48000/8
"""


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def info(name):
    text, facts = xsgate("info", name), xsgate("info", name, "--json")
    assert (text.code, facts.code) == (0, 0), text
    return text.out, json.loads(facts.out)


def test_a_recording_is_described_with_its_rate():
    assert xsgate("encode", "pattern", "a.ts", "--frames=2", "--bpp=4", "--set=video=320x160i50").code == 0
    text, facts = info("a.ts")
    assert "4 codestreams of 320x80 4:2:2 10-bit" in text
    assert "320x160i50" in text
    assert "4 bpp, 5.0:1, 5.1 Mb/s" in text
    assert (facts["payload_mbps"], facts["total_bytes"], facts["video"]["rate"]) == (5.12, 51200, 25)


def test_bare_codestreams_claim_no_rate():
    assert xsgate("encode", "pattern", "a.jxs", "--frames=1", "--set=video=320x160p50").code == 0
    text, facts = info("a.jxs")
    assert (facts["video"], facts["payload_mbps"], facts["profile"]) == (None, None, "High444.12")
    assert "Mb/s" not in text


def test_an_sdp_is_known_by_its_content(tmp_path):
    (tmp_path / "camera.txt").write_text(SDP, "utf-16")
    text, facts = info("camera.txt")
    for words in ("1920x1080i59.94 10-bit", "slice mode, narrow sender", "[::1]:5014", "8 channels, 48 kHz"):
        assert words in text
    assert "\x1b" not in text
    assert (facts["version"], facts["streams"][0]["video"]["rate"]) == (1, "30000/1001")


def test_the_json_of_an_sdp_keeps_its_keys(tmp_path):
    """They are the fields of transport.sdp, where a change of name would break users' scripts."""
    (tmp_path / "a.sdp").write_text(SDP)
    stream = info("a.sdp")[1]["streams"][0]
    assert " ".join([*stream, *stream["paths"][0], *stream["video"]]) == (
        "encoding payload_type paths video clock_rate channels packet_time kbps reference_clock media_clock "
        "extra address port ttl sources reference_clock width height rate scan sampling depth "
        "colorimetry tcs range sender_type packet_mode in_order profile level sublevel fbblevel"
    )


@pytest.mark.parametrize("name", shipped_profiles())
def test_a_profile_is_printed_as_a_profile(tmp_path, name):
    text, facts = info(name)
    (tmp_path / "copy.yaml").write_text(text)
    assert load_profile("copy.yaml").model_dump(mode="json") == facts["keys"]
    assert facts["keys"] == load_profile(name).model_dump(mode="json")


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_a_profile_may_come_through_a_pipe(name):
    command = [sys.executable, "-m", "xsgate", "info", name, "--json"]
    result = subprocess.run(command, input=b"video: 1080p59.94", capture_output=True, check=True)
    assert json.loads(result.stdout)["codestream"]["level"] == "2k-1"


def test_what_is_none_of_these_is_refused(tmp_path):
    (tmp_path / "blank.txt").write_text("\n" * 1_000_000)
    assert "larger than" in refusal("info", "blank.txt")
    assert "is a folder" in refusal("info", ".")
    assert "No such file" in refusal("info", "absent.yaml")
    assert 'Did you mean "1080p50"' in refusal("info", "1080p50.yaml")
