import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from tests.gateway.run import refusal, xsgate
from xsgate.gateway import planning
from xsgate.gateway.budget import budget, check_budget
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile import load_profile, schema, shipped_profiles

ROOT = Path(__file__).parents[2]


def planned(*sets):
    return budget(load_profile(None, sets))


@pytest.mark.parametrize(
    ("name", "gbps", "available", "ratio"),
    [
        ("2k60-hd-sdi", 2.7, 1.33, 2),
        ("2k120-hd-sdi", 5.4, 1.33, 4),
        ("4k60-3g-sdi", 10.8, 2.65, 4),
        ("2k60-1gbe", 2.7, 0.85, 3),
        ("2k60-444-1gbe", 4.8, 0.85, 6),
        ("4k60-444-10gbe", 19, 8.5, 2.2),
        ("4k60-444-x2-10gbe", 37.9, 8.5, 4.5),
        ("8k120-25gbe", 85, 21.25, 4),
    ],
)
def test_the_ratios_that_jpeg_xs_was_designed_for(name, gbps, available, ratio):
    result = budget(load_profile(name))
    assert result.streams * result.uncompressed_mbps / 1000 == pytest.approx(gbps, rel=0.02)
    assert result.available_mbps == pytest.approx(available * 1000)
    assert round(result.required_ratio, 0 if isinstance(ratio, int) else 1) == ratio
    usable = (result.mapping_mbps or result.available_mbps) / result.available_mbps
    assert result.ratio == pytest.approx(result.required_ratio / usable, rel=1e-4)


@pytest.mark.parametrize("name", shipped_profiles())
def test_shipped_profiles_fit_and_follow_the_schema(name):
    warnings = check_budget(load_profile(name))
    assert ["what is still becomes exact" in text for text in warnings] == [True] * (
        name == "desktop-uhd-1gbe"
    )
    jsonschema.validate(
        yaml.safe_load(shipped_profiles()[name].read_text()), json.loads(schema.json_schema())
    )


def test_the_schema_refuses_an_unknown_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"video": "1080p50", "codec": {"bbp": 3}}, json.loads(schema.json_schema()))


def test_the_schema_and_the_manual_are_current():
    assert (ROOT / "configs/profile.schema.json").read_text() == schema.json_schema(), (
        "run scripts/update-keys"
    )
    assert (ROOT / "docs/profiles.md").read_text().endswith(schema.key_table()), "run scripts/update-keys"


@pytest.mark.parametrize("rate", ["codec.bpp=4", "codec.ratio=5:1", "codec.bitrate=207.36 Mb/s"])
def test_three_ways_to_give_a_rate(rate):
    assert planning.plan(load_profile(None, ["video=1080i50", rate])).size == 1920 * 540 * 4 // 8


@pytest.mark.parametrize("keys", [[], ["rtp.fec.rows=4"], ["link.streams=3"], ["link.type=300 Mb/s"]])
def test_fit_is_the_most_that_fits(keys):
    sets = ["video=1080p60", "link.type=1GbE", *keys]
    most = planned(*sets, "codec.bpp=fit")
    assert most.fits
    assert most.streams * most.wire_mbps <= most.line_mbps
    assert not planned(*sets, f"codec.bpp={most.bpp + 0.001}").fits


def test_with_no_link_named_the_least_ethernet_is_taken():
    assert [planned(f"video={name}").link for name in ("1080p60", "2160p60", "8Kp60")] == [
        "1GbE",
        "2.5GbE",
        "10GbE",
    ]


def test_a_sender_refuses_to_go_over_budget_unless_told():
    profile = load_profile("2160p59.94", ["link.type=1GbE"])
    with pytest.raises(UserError, match=r"codec.bpp to 1.7 .* 2.5GbE.* --over-budget"):
        check_budget(profile)
    assert "Over budget" in check_budget(profile, allow_over=True)[0]


def test_beyond_six_to_one_is_warned_of():
    assert planned("video=1080p60", "codec.ratio=6").warnings == []
    assert "6.7:1" in planned("video=1080p60", "codec.bpp=3").warnings[0]


def test_lookahead_gives_way_to_the_latency_budget():
    latency = planned("video=1080p50", "link.latency_budget=400 us").latency
    assert 350 < latency["design_us"] <= 400
    assert sum(stage["lines"] for stage in latency["stages"].values()) == pytest.approx(
        latency["design_lines"]
    )
    assert "latency" in planned("video=1080p50", "link.latency_budget=4 lines").advice[0]


def test_the_count_of_streams_is_the_most_that_fit():
    sets = ["video=1080p50", "link.type=10GbE", "rtp.fec.rows=5", "audio.channels=8", "ancillary={}"]
    most = planned(*sets).max_streams
    assert [planned(*sets, f"link.streams={count}").fits for count in (most, most + 1)] == [True, False]


def test_fit_leaves_room_for_ancillary_data():
    sets = ["video=1080i59.94", "link.type=200 Mb/s", "codec.bpp=fit"]
    without, beside = planned(*sets), planned(*sets, "ancillary={}")
    assert beside.ancillary_mbps == pytest.approx(0.696, abs=0.001)
    assert beside.wire_mbps <= 200
    assert without.payload_mbps - beside.payload_mbps == pytest.approx(beside.ancillary_mbps, rel=0.05)


@pytest.mark.parametrize("rate", [5, 13, 14, 15, 16, 100])
def test_the_advised_rate_can_be_coded_and_fits(rate):
    sets = ["video=1080p50", f"link.type={rate} Mb/s"]
    result = planned(*sets)
    assert ("codec.bpp" in result.advice[0]) == (rate > 15)
    assert rate <= 15 or planned(*sets, f"codec.bpp={result.max_bpp}").fits


def test_the_command_says_whether_it_fits():
    result = xsgate("budget", "--video", "2160p59.94", "--link", "1GbE", "--json")
    assert (result.code, json.loads(result.out)["fits"]) == (1, False)
    assert xsgate("budget", "--video", "2160p59.94", "--link", "1GbE").out.count("641.5 Mb/s") == 2
    result = xsgate("budget", "--video", "1080p50", "--link", "10GbE")
    assert result.code == 0
    assert "holds 27 streams like this, or 1 at up to 20 bpp" in result.out
    assert "cannot hold the headers" in refusal("budget", "1080p50", "--bpp", "0.01")
    assert 'Did you mean "1080p50"' in refusal("budget", "1080p05")
    assert "needs a link" in refusal("budget", "--video", "1080p50", "--bpp", "fit")
