"""SRT addresses, passphrases, the budget and the choice of a rate, none of which needs a network."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.run import refusal, xsgate
from xsgate.gateway.profile import load_profile
from xsgate.gateway.profile.srt import SrtAddress
from xsgate.transport import _native
from xsgate.transport.srt import Statistics
from xsgate.transport.srt.rate import RateControl

SECRET = "s3cret+horse#1"


def test_parameters_are_read_as_other_equipment_writes_them():
    address = SrtAddress.parse(
        f"SRT://[::1]:9000/?Passphrase={SECRET}%26&streamid=#!::r=a,m=publish&latency=400"
    )
    assert (*address, address.latency_ms, address.passphrase()) == ("::1", 9000, 400, SECRET + "&")
    assert address.parameters["streamid"] == "#!::r=a,m=publish"
    assert [
        SrtAddress.parse(text).listens(False) for text in ("srt://:1", "srt://h:1", "srt://h:1?mode=listener")
    ] == [True, False, True]


@given(st.text(st.characters(min_codepoint=33, max_codepoint=126), max_size=12))
def test_no_part_of_a_passphrase_is_ever_quoted(middle):
    try:
        shown = repr(SrtAddress.parse(f"srt://host:9000?passphrase=zebrazebra{middle}okapiokapi"))
    except ValueError as error:
        shown = str(error)
    assert "zebra" not in shown
    assert "okapi" not in shown


def test_a_passphrase_comes_from_a_file_the_environment_or_a_credential(tmp_path, monkeypatch):
    (tmp_path / "key").write_text(SECRET + "\r\n", "utf-16")
    monkeypatch.setenv("KEY", SECRET)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    for way in (f"file={tmp_path}/key", "env=KEY", "credential=key"):
        assert SrtAddress.parse(f"srt://:9000?passphrase_{way}").passphrase() == SECRET


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("receive", "--listen", "srt://:0"), "unencrypted=yes"),
        (("send", "--input", "srt://0.0.0.0:0"), "unencrypted=yes"),
        (("receive", "--listen", "srt://:0?passphrase=short"), "10 to 79"),
        (("receive", "--listen", "srt://:0?passphrase=" + "\u044f" * 40), "79 bytes"),
        (("receive", "--listen", "srt://:0?passphrase=no-break%C2%A0space"), "U+00A0"),
        (("receive", "--listen", "srt://:0?passphrase_file=~no-such-user/a"), "Cannot read ~no-such-user"),
        (("receive", "--listen", "srt://:0?passphrase_file=a%00"), "NUL"),
        (("receive", "--listen", "srt://:0?passphrase_env=XSGATE_NOT_SET"), "XSGATE_NOT_SET"),
        (("send", "--to", "srt://127.0.0.1:9?latency=400000"), "milliseconds"),
        (("send", "--to", "srt://127.0.0.1:9?latnecy=4"), 'Did you mean "latency"'),
        (("send", "--to", "srt://127.0.0.1:9", "--to", "127.0.0.1:9"), "same for both"),
        (("send", "--to", "srt://127.0.0.1:9", "--set", "rtp.fec.rows=5"), "rtp.fec"),
        (("send", "--to", "srt://127.0.0.1:9", "--set", "rtp.payload_size=1448"), "1440"),
    ],
)
def test_mistakes_are_named(arguments, said):
    assert said in refusal(*arguments)


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setattr(_native, "srt_is_installed", lambda: False)
    assert "libsrt1.5-gnutls" in refusal("receive", "--listen", "srt://127.0.0.1:0")


def test_a_profile_keeps_its_passphrase_and_shows_it_to_nobody(tmp_path):
    path = tmp_path / "link.yaml"
    path.write_text(f"video: 1080p50\nrtp: {{destination: 'srt://192.0.2.1:9000?passphrase={SECRET}'}}\n")
    assert load_profile(path, ["codec.bpp=4"]).rtp.replace(ttl=9).destination.passphrase() == SECRET
    for command in (("info", path), ("info", path, "--json"), ("budget", path, "--json")):
        result = xsgate(*command)
        assert (result.code, "horse" in result.out + result.err) == (0, False)


def test_the_budget_counts_the_overhead_and_advises_a_latency():
    def plan(*flags):
        return json.loads(xsgate("budget", "--video", "1080p60", "--json", *flags).out)

    plain, clean = plan(), plan("--round-trip", "40ms")
    assert clean["wire_mbps"] - plain["wire_mbps"] == pytest.approx(556 * 60 * 16 * 8e-6)
    lossy, far = (plan("--round-trip", time, "--loss", "5%") for time in ("40ms", "150ms"))
    assert lossy["wire_mbps"] > 1.05 * clean["wire_mbps"]
    assert 80 < clean["srt"]["latency_ms"] < lossy["srt"]["latency_ms"] < far["srt"]["latency_ms"]


def shares(repairs, round_trip=lambda second: 40):
    """Each second's, at 30000 packets per second."""
    control, found, resent = RateControl(0.25), [], 0
    for tick in range(30 * 50):
        resent += round(600 * repairs(tick / 50, control.share))
        reading = Statistics(
            "peer",
            sent=600 * tick,
            retransmitted=resent,
            round_trip_ms=round_trip(tick / 50),
            send_latency_ms=400,
        )
        found.append(control.update(tick / 50, reading))
    return found[::50]


def test_the_rate_falls_for_a_full_route_and_for_nothing_else():
    assert set(shares(lambda second, share: 0.08)) == {1}
    squeezed = shares(lambda second, share: 0.4 if 1 < second < 10 and share > 0.5 else 0)
    assert 0.25 <= min(squeezed) <= max(squeezed[2:10]) <= 0.53
    assert squeezed[-1] == 1
    assert (
        shares(lambda second, share: 0, lambda second: 40 if second < 1 else 140)[-1] == 1
    )  # a longer route
