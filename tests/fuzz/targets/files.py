"""The other files that users hand over: profiles, votes, a viewing test's study, Y4M, and endings."""

import io
import json
import tempfile
from contextlib import closing
from itertools import islice
from pathlib import Path

from tests.fuzz.harness import dispatch, refusable, saved, tagged
from tests.fuzz.recordings import show
from tests.gateway import clips
from xsgate.gateway.budget import budget
from xsgate.gateway.describe import describe_file
from xsgate.gateway.lab import analysis, tables
from xsgate.gateway.lab.viewing import schedule, sessions, study
from xsgate.gateway.media import open_source
from xsgate.gateway.media.sources import endings
from xsgate.gateway.profile import dump_profile, load_profile, shipped_profiles
from xsgate.gateway.profile.loading import parse_profile

_Y4M = b"YUV4MPEG2 "  # stays, so that FFmpeg takes no input for a playlist or an SDP
_ENDINGS = ("mov", "avi", "matroska", "nut", "flv", "mxf")
_SETTINGS = [
    "video={size: 1920x1080, rate: 29.97, scan: interlaced, colorimetry: BT2100, transfer: HLG, range: full}",
    "codec={bitrate: 200 Mb/s, preset: fast, weights: visual, threads: 2}",
    "link={type: 1GbE, streams: 2, latency_budget: 2 ms}",
    "rtp={destination: '233.252.0.1:5004', source: 192.0.2.1, secondary: {destination: '[ff3e::1]:6004'}}",
    "rtp.fec={columns: 8, rows: 5}",
    "audio={channels: 8, packet_time: 125 us}",
    "ancillary={}",
    "tracks={programme: 1, audio: '1,2'}",
    "daemon={role: send, loop: true, priority: 10}",
]


def _profile(data, folder):
    name = saved(folder / "input.yaml", data)
    with refusable():
        profile = load_profile(name)
        assert parse_profile(dump_profile(profile), "the copy", None) == profile
        show(describe_file(name))
        budget(profile)


def _votes(data, folder):
    with refusable():
        json.dumps(analysis.analyze([Path(saved(folder / "votes.csv", data))]), allow_nan=False)


def _study(data, folder):
    saved(folder / study.FILE, data)
    with refusable():
        schedule.schedule(study.load_study(folder), "observer", "left")


def _resumed(data, folder):
    saved(folder / "votes.csv", data)
    begun = study.Study.model_validate_json(studies()[0])
    with refusable(), closing(sessions.Sessions(begun, folder)) as test:
        if (session := test.of("simulated")).current:
            test.vote(session, "left", {})


def _y4m(data, folder):
    with refusable(), open_source(saved(folder / "input.y4m", _Y4M + data)) as source:
        list(islice(source, 4))


def _ending(data, folder):
    name = saved(folder / "input", data)
    for container in _ENDINGS:
        endings.is_cut_short(name, container)


def _profiles():
    full = load_profile("1080p50", _SETTINGS)
    over_srt = load_profile("1080p50", ["rtp.destination=srt://192.0.2.1:9000?latency=200", "codec.ratio=8"])
    every_key = json.dumps(full.model_dump(mode="json"), indent=1)
    shipped = [shipped_profiles()[name].read_text() for name in ("desktop-uhd-1gbe", "2k60-hd-sdi")]
    aliased = "video: 720p50\nrtp: &a {destination: '127.0.0.1:5004'}\naudio: *a\n"
    return [
        text.encode() for text in (dump_profile(full), dump_profile(over_srt), every_key, aliased, *shipped)
    ]


def _tables():
    def table(votes):
        rows = [
            (f"simulated-{n}", f"lab-{n % 2}", "bars", "high", bpp, votes[(n + bpp) % len(votes)], "test", n)
            for n in range(4)
            for bpp in (2, 3, 4)
        ]
        return tables.csv_lines(
            [("observer", "lab", "picture", "codec", "bpp", "vote", "role", "trial"), *rows]
        )

    return [table(("correct", "wrong", "undecided")).encode(), table("1245").replace(",", ";").encode()]


def _begun():
    row = ("three-way", "simulated", 1, "test", "bars", "high", 2, 2, "left", "left", "correct", *[1] * 5)
    return [tables.csv_lines([sessions._COLUMNS, (*row, "2026-01-01T00:00:00Z")]).encode()]


def studies():
    stimuli = [
        study.Stimulus(role=role, picture="bars", codec="high", bpp=2, reference=0, test=1)
        for role in ("test", "control", "training")
    ]
    picture = study.Picture(x=0, y=0, width=64, height=64, transfer="SDR", colorimetry="BT709")
    keys = {"repeats": 2, "generations": 1, "recipe": "0", "seed": "0", "pictures": {"bars": picture}}
    return [
        study.Study(protocol=protocol, stimuli=stimuli, **keys).model_dump_json(indent=1).encode()
        for protocol in ("three-way", "dsis")
    ]


def _written(suffix):
    video = clips.profile("16x16p50", sampling="4:2:0", depth=8).video
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"clip{suffix}")
        return clips.write(path, video, [clips.flat(video, 65, 66, 67)] * 2, io.StringIO().write).read_bytes()


def seeds():
    return tagged(
        {
            _profile: _profiles(),
            _votes: _tables(),
            _study: studies(),
            _y4m: [_written(".y4m").removeprefix(_Y4M)],
            _ending: [_written(suffix) for suffix in (".mkv", ".nut", ".mov")],
            _resumed: _begun(),
        }
    )


def run(data, folder):
    dispatch((_profile, _votes, _study, _y4m, _ending, _resumed), data, folder)
