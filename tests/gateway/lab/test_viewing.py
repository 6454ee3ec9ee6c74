"""The viewing tests without a browser. Every observer here is simulated."""

import json
import socket
from collections import Counter
from contextlib import closing
from itertools import pairwise
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import av
import numpy as np
import pytest

from tests.gateway.lab.pictures import save_png, scene
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.analysis import analyze
from xsgate.gateway.lab.analysis.votes import read_votes
from xsgate.gateway.lab.protocols import DSIS, FORCED_CHOICE, THREE_WAY
from xsgate.gateway.lab.viewing.schedule import schedule
from xsgate.gateway.lab.viewing.sessions import Sessions
from xsgate.gateway.lab.viewing.study import GAP, load_study, phases


def post(address, route, headers=None, **message):
    request = Request(
        f"{address}page/{route}", json.dumps({"observer": "simulated"} | message).encode(), headers or {}
    )
    try:
        with build_opener(ProxyHandler({})).open(request) as response:
            return response.status, response.read()
    except HTTPError as error:
        return error.code, error.read()


def test_the_flicker_schedule(make_study):
    study, _ = make_study(THREE_WAY, repeats=8)
    trials = schedule(study, "ann", "left")
    assert [trial.role for trial in trials[:3]] == ["training"] * 3
    assert Counter(trial.role for trial in trials[3:]) == {"test": 32, "control": 6}
    assert set(Counter(trial.stimulus for trial in trials if trial.role == "test").values()) == {8}
    assert all(a.stimulus.picture != b.stimulus.picture for a, b in pairwise(trials[3:]))
    assert {trial.side for trial in trials} == {"left", "right"}
    assert trials == schedule(study, "ANN", "left") != schedule(study, "bo", "left")


def test_the_impairment_test_has_examples_dummies_and_each_side_for_half_the_observers(make_study):
    study, folder = make_study(DSIS)
    with closing(Sessions(study, folder)) as sessions:
        ann, bo = sessions.of("ann"), sessions.of("bo")
        sessions.vote(bo, "5", {})
    assert [trial.stimulus.grade or trial.role for trial in ann.trials] == [
        *"513",
        "dummy",
        "dummy",
        *["test"] * 4,
    ]
    assert [{trial.side for trial in each.trials} for each in (ann, bo)] == [{"left"}, {"right"}]
    with closing(Sessions(study, folder)) as sessions:
        assert (sessions.of("Bo").trials, sessions.of("cy").current.side) == (bo.trials, "left")


def test_a_simulated_observers_threshold_comes_out_as_the_lowest_passing_rate(make_study):
    study, folder = make_study(THREE_WAY, rates=(2, 3, 4, 8), repeats=2, pictures=1)

    def flicker(stimulus, side):
        steady, shown = phases(folder, stimulus, side, flickers=True)
        return {name: np.std(a - b) for name, a, b in zip(("left", "right"), steady, shown, strict=True)}

    errors = {each.bpp: flicker(each, "left")["left"] for each in study.stimuli if each.role == "test"}
    threshold = (errors[3] + errors[4]) / 2
    with closing(Sessions(study, folder)) as sessions:
        keen, lazy = sessions.of("simulated keen"), sessions.of("simulated lazy")
        while trial := keen.current:
            seen = [
                side for side, amount in flicker(trial.stimulus, trial.side).items() if amount > threshold
            ]
            sessions.vote(keen, seen[0] if seen else "undecided", {})
            sessions.vote(lazy, "undecided", {})
    results = analyze([folder])
    assert results["lowest_passing"] == [{"picture": "dune", "codec": "high", "bpp": 4}]
    assert [row["observer"] for row in results["rejected"]] == ["simulated lazy"]


@pytest.mark.parametrize(("lost", "done"), [(0, 2), (1, 2), (30, 1)])
def test_votes_resume_after_a_torn_write(make_study, lost, done):
    study, folder = make_study(THREE_WAY)
    with closing(Sessions(study, folder)) as sessions:
        for _ in range(2):
            sessions.vote(sessions.of("ann"), "left", {})
        with pytest.raises(UserError, match="already being served"):
            Sessions(study, folder)
    data = (folder / "votes.csv").read_bytes()
    (folder / "votes.csv").write_bytes(data[: len(data) - lost])
    with closing(Sessions(study, folder)) as sessions:
        assert sessions.of("ann").done == done
        sessions.vote(sessions.of("ann"), "left", {})
    lines = (folder / "votes.csv").read_text().splitlines()
    assert [line.split(",")[2] for line in lines[1:]] == [str(n + 1) for n in range(done + 1)]


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"\n", b"\r"), (b"\n", b"\r\n"), (b"Z\n", b"Z,"), (b"Z\n", b""), (b"ann,1,", b"ann,1.0,")],
)
def test_a_vote_saved_again_in_a_spreadsheet_is_kept(make_study, old, new):
    study, folder = make_study(THREE_WAY, pictures=1)
    with closing(Sessions(study, folder)) as sessions:
        sessions.vote(sessions.of("ann"), "left", {})
    (folder / "votes.csv").write_bytes((folder / "votes.csv").read_bytes().replace(old, new))
    for done in (1, 2):
        with closing(Sessions(study, folder)) as sessions:
            assert sessions.of("ann").done == done
            sessions.vote(sessions.of("ann"), "left", {})


@pytest.mark.parametrize("cells", [b",1,", b"ann," + b"1" * 5000 + b","], ids=["observer", "trial"])
def test_a_damaged_vote_is_named_by_its_line(make_study, cells):
    study, folder = make_study(THREE_WAY, pictures=1)
    with closing(Sessions(study, folder)) as sessions:
        sessions.vote(sessions.of("ann"), "left", {})
    (folder / "votes.csv").write_bytes((folder / "votes.csv").read_bytes().replace(b"ann,1,", cells))
    with pytest.raises(UserError, match=r"votes\.csv, line 2: "):
        Sessions(study, folder)


def test_a_damaged_test_is_named(make_study, memory_cap):
    _, folder = make_study(THREE_WAY, pictures=1)
    export = ("lab", "flicker", "--output", folder, "--export-hdr", "ann")
    for data in (b"", b"no picture", (folder / "stimuli" / "0001.png").read_bytes()[:500]):
        (folder / "stimuli" / "0001.png").write_bytes(data)
        assert "0001.png is damaged" in refusal(*export)
    text = (folder / "study.json").read_text()
    for damaged in (text.replace('"dune": {', '"reef": {'), "[" * 100_000, text[:100]):
        (folder / "study.json").write_text(damaged)
        assert "study.json is damaged" in refusal(*export)
    for old, new, key in (('"bpp": 2.0', '"bpp": NaN', ".bpp: "), ('"seed"', '"sead"', "seed: ")):
        (folder / "study.json").write_text(text.replace(old, new))
        assert key in refusal(*export)
    with (folder / "stimuli" / "0001.png").open("wb") as file:
        file.truncate(1 << 32)
    (folder / "study.json").write_text(text)
    assert "limit of 256 MiB" in refusal(*export)
    (folder / "study.json").write_text(text.replace('"version": 1', '"version": 2'))
    assert "from a later xsgate" in refusal(*export)


def test_the_page_is_told_nothing_that_gives_a_trial_away(make_study, served):
    _, folder = make_study(THREE_WAY, repeats=2)
    address = served(folder)
    told = set()
    for number in range(1, 18):
        trial = json.loads(post(address, "trial")[1])
        size = len(post(address, "pictures", number=trial.pop("number"))[1])
        reply = post(address, "vote", number=number, answer="left")
        assert len((folder / "votes.csv").read_text().splitlines()) == number + 1
        if not trial["training"]:
            told.add((json.dumps(trial), size, reply))
    assert len(told) == 1
    assert json.loads(post(address, "trial")[1]) == {"finished": True}


def test_bad_requests_cast_no_vote(make_study, served):
    _, folder = make_study(FORCED_CHOICE)
    address = served(folder)
    vote = {"number": 1, "answer": "left"}
    for change in ({"answer": "undecided"}, {"observer": "=1+1"}, {"observer": 5}, {"frames": "x"}):
        assert post(address, "vote", **vote | change)[0] == 400
    assert post(address, "pictures", number=2)[0] == 409
    for headers in ({"Origin": "http://other.invalid"}, {"Host": "other.invalid"}):
        assert post(address, "vote", headers, **vote)[0] == 403
    assert [post(address, "vote", **vote)[0] for _ in range(2)] == [200, 409]
    assert len((folder / "votes.csv").read_text().splitlines()) == 2


def test_the_command_keeps_to_the_protocol_and_to_the_test_that_is_there(tmp_path, stills):
    folder = tmp_path / "test"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = ("--output", folder, "--port", taken.getsockname()[1])
        assert "no test in" in refusal("lab", "flicker", *flags)
        assert "in use" in refusal("lab", "flicker", stills[0], "--bpp", 4, *flags)
        study = load_study(folder)
        assert (study.protocol, study.repeats, study.generations) == ("three-way", 8, 7)
        assert "in use" in refusal("lab", "flicker", stills[0], "--bpp", 4, *flags)
        assert "holds another test" in refusal("lab", "flicker", stills[0], "--bpp", 5, *flags)
        assert "--bpp cannot change" in refusal("lab", "flicker", "--bpp", 5, *flags)
        assert "holds a three-way test" in refusal("lab", "dsis", *flags)
    assert load_study(folder) == study


def test_hdr_clips_hold_the_pq_samples_and_their_sheet_can_be_analyzed(tmp_path):
    samples = np.rint(scene(64, 48) * 1023)
    still = save_png(tmp_path / "sun.png", samples / 1023, 16)
    folder = tmp_path / "test"
    flags = ("--transfer", "PQ", "--bpp", 4, "--repeats", 1, "--generations", 1, "--output", folder)
    assert xsgate("lab", "flicker", still, *flags, "--export-hdr", "simulated").code == 0
    header, *rows = (folder / "hdr" / "simulated.csv").read_text().splitlines()
    clips = (folder / "hdr" / "simulated.m3u").read_text().splitlines()[2::2]
    number = next(n for n, row in enumerate(rows) if ",test," in row)
    with av.open(str(folder / "hdr" / clips[number])) as container:
        frames = list(container.decode(video=0))
    first = frames[0]
    assert (first.format.name, first.color_trc, first.color_primaries, first.color_range) == (
        "gbrp10le",
        16,
        9,
        2,
    )
    assert [each.time for each in frames] == [n / 8 for n in range(40)]
    for n, each in enumerate(frames):
        picture = each.to_ndarray().transpose(2, 0, 1)
        sides = {"left": picture[..., :64], "right": picture[..., 64 + GAP :]}
        changed = [side for side, shown in sides.items() if not np.array_equal(shown, samples)]
        assert changed == [rows[number].split(",")[-2]] * (n % 2)
    typed = "\n".join([header, *(row + row.split(",")[-2] for row in rows)])
    (tmp_path / "ann.csv").write_text(typed)
    (tmp_path / "bo.csv").write_text(typed.replace("simulated", "simulated bo"))
    sheets = [tmp_path / "ann.csv", tmp_path / "bo.csv"]
    assert analyze(sheets)["conditions"][0]["score"] == 0
    assert {vote.lab for vote in read_votes(sheets)[0]} == {"test"}
