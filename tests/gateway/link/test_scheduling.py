"""What a link's threads get of the host, and what a sender does on one that is too slow."""

import json
import os
import resource
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

import xsgate
from tests.gateway import run
from tests.gateway.link import rig
from tests.gateway.link.rig import flags, rebuild, sent_by
from xsgate import codec
from xsgate.gateway import _native, capacity, scheduling
from xsgate.gateway.link import trial
from xsgate.transport import sockets

CPU = max(os.sched_getaffinity(0))
TOO_MUCH = ["video=1080p60", "video.rate=960", "link.type=100GbE", "rtp.rtcp=false"]


def may_be_real_time():
    probe = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(21))"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0


needs_priority = pytest.mark.skipif(not may_be_real_time(), reason="real-time priority is not allowed here")


@pytest.fixture
def target():
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        yield sockets.show(*sock.getsockname())


def sets(*keys):
    return [f"--set={key}" for key in keys]


def threads_of(pid):
    """The ids of a process's time-critical threads, by name."""
    found = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        try:
            name = (task / "comm").read_text().strip()
        except (FileNotFoundError, ProcessLookupError):  # the thread has just ended
            continue
        if name.startswith("xsgate-"):
            found.setdefault(name.removeprefix("xsgate-"), []).append(int(task.name))
    return found


@needs_priority
def test_every_thread_of_a_link_follows_its_cpus_and_priority():
    keys = flags(f"daemon.cpus={CPU}", "daemon.priority=20", "audio.channels=2")
    with rig.Daemon("loopback", "1080p50", *keys) as daemon:
        daemon.expect("Real-time priority 20.")
        daemon.expect("Receiving")
        threads = threads_of(daemon.process.pid)
        for name in ("send", "receive", "outlet", "inlet"):
            [thread] = threads[name]
            assert os.sched_getaffinity(thread) == {CPU}
            assert os.sched_getscheduler(thread) == os.SCHED_FIFO
            assert os.sched_getparam(thread).sched_priority == 20
        assert os.sched_getscheduler(daemon.process.pid) == os.SCHED_OTHER


async def test_two_links_have_helpers_of_their_own_that_end_with_them(target):
    def link(cpu):
        settings = dict(key.split("=") for key in TOO_MUCH) | {"codec.threads": 2, "daemon.cpus": cpu}
        return xsgate.send(
            "1080p50", to=target, input="pattern:black", settings=settings | {"daemon.priority": "off"}
        )

    earlier = threads_of(os.getpid())  # of other tests' objects, which await the garbage collector

    def own(name):
        return set(threads_of(os.getpid()).get(name, ())) - set(earlier.get(name, ()))

    cpus = [min(os.sched_getaffinity(0)), CPU]
    async with link(cpus[0]), link(cpus[1]):
        await rig.until(lambda: len(own("help")) == 2)
        await rig.until(
            lambda: sorted(map(list, map(os.sched_getaffinity, own("help")))) == [[cpu] for cpu in cpus]
        )
    await rig.until(lambda: not any(map(own, ("help", "send", "guard"))))


@pytest.mark.parametrize(
    ("keys", "told", "policy"),
    [
        pytest.param([], "Real-time priority 10.", os.SCHED_FIFO, marks=needs_priority),
        (["daemon.priority=off"], "Normal priority", os.SCHED_OTHER),
    ],
)
def test_priority_is_taken_unasked_and_a_key_turns_it_off(target, keys, told, policy):
    with rig.Daemon("send", "1080p50", *flags(*keys), "--to", target) as daemon:
        assert daemon.expect(told)["level"] == "info"
        assert os.sched_getscheduler(threads_of(daemon.process.pid)["send"][0]) == policy


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("setpriv"), reason="needs root and setpriv")
@pytest.mark.parametrize(("keys", "level"), [([], "info"), (["daemon.priority=30"], "warning")])
def test_an_unprivileged_link_runs_and_says_what_it_got(target, keys, level):
    def forbid():
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))

    command = ["setpriv", "--bounding-set=-sys_nice", sys.executable, "-m", "xsgate", "send", "1080p50"]
    command += [*flags(*keys), "--to", target, "--frames=3", "--log=json"]
    result = subprocess.run(command, capture_output=True, text=True, preexec_fn=forbid)
    [entry] = [json.loads(line) for line in result.stderr.splitlines() if "refused" in line]
    assert (result.returncode, entry["level"]) == (0, level)
    assert "LimitRTPRIO=" in entry["text"] and "nice" in entry["text"]


@needs_priority
def test_an_overloaded_link_gives_way_to_its_dashboard_and_names_the_cores_it_needs(target):
    command = ["send", "1080p50", *sets(*TOO_MUCH), "--input=pattern:black", "--to", target]
    with rig.Daemon(
        *command, "--dashboard=127.0.0.1:0", preexec_fn=lambda: os.sched_setaffinity(0, {CPU})
    ) as daemon:
        daemon.expect("runs without real-time priority")
        assert os.sched_getscheduler(threads_of(daemon.process.pid)["send"][0]) == os.SCHED_OTHER
        texts = [entry["text"] for entry in daemon.log]
        [address] = [word for text in texts for word in text.split() if word.startswith("http://")]
        with urllib.request.urlopen(f"{address.rstrip('/.')}/api/links", timeout=60) as answer:
            assert '"preset": "fast"' in json.dumps(json.load(answer))
        assert any("cannot keep up" in text and "the link may use 1." in text for text in texts)


@pytest.mark.parametrize(("named", "preset"), [([], "fast"), (["codec.preset=quality"], "quality")])
def test_a_sender_steps_down_to_fast_unless_the_preset_is_named(tmp_path, monkeypatch, named, preset):
    cores = {"quality": 1000, "fast": 0.1}
    monkeypatch.setattr(capacity, "sending_cores", lambda profile: cores[profile.codec.preset])
    clip, report = rig.pictures(2), tmp_path / "report.json"
    (tmp_path / "in.raw").write_bytes(rig.raw_bytes(clip))
    sent = rebuild(sent_by("1080p50", "--input", tmp_path / "in.raw", *flags(*named), "--report", report))
    assert [data for *_, data in sent] == [codec.encode(p, bpp=4, rate=100, preset=preset) for p in clip]
    told = " ".join(event["text"] for event in json.loads(report.read_text())["events"])
    assert ("Coding with the fast preset" in told, "needs 1000.0 cores" in told) == (not named, bool(named))


async def test_a_sender_that_falls_behind_in_the_run_steps_down_and_then_says_so(target, monkeypatch):
    monkeypatch.setattr(capacity, "sending_cores", lambda profile: 0.1)
    settings = dict(key.split("=") for key in TOO_MUCH) | {"daemon.cpus": CPU, "daemon.priority": "off"}
    async with xsgate.send("1080p50", to=target, input="pattern:black", settings=settings) as link:
        assert link.stats().encoder.preset == "quality"
        await rig.until(lambda: any("cannot keep up" in event.text for event in link.stats().events))
        assert link.stats().encoder.preset == "fast"


@pytest.mark.parametrize(("needed", "cores", "threads"), [(0.3, 8, 1), (1.3, 8, 2), (5, 2, 2), (1, 1.5, 2)])
def test_threads_are_what_the_format_needs_of_the_cores_there_are(monkeypatch, needed, cores, threads):
    monkeypatch.setattr(capacity, "sending_cores", lambda profile: needed)
    monkeypatch.setattr(scheduling, "usable_cores", lambda daemon: cores)
    assert capacity.sending_threads(xsgate.load_profile("1080p50")) == threads
    assert capacity.sending_threads(xsgate.load_profile("1080p50", {"codec.threads": 5})) == 5


@pytest.mark.parametrize(("needed", "threads"), [(0.4, 1), (0.6, 2), (1.3, 2), (1.5, 3)])
def test_uhd_gets_a_second_thread_sooner(monkeypatch, needed, threads):
    monkeypatch.setattr(capacity, "sending_cores", lambda profile: needed)
    monkeypatch.setattr(scheduling, "usable_cores", lambda daemon: 4)
    assert capacity.sending_threads(xsgate.load_profile("1080p50", {"video": "2160p60"})) == threads


@pytest.mark.parametrize(("video", "carried"), [("64x64p25", True), ("1920x1080p960", False)])
def test_budget_tries_the_host(video, carried, monkeypatch):
    monkeypatch.setattr("xsgate.gateway.link.trial._SECONDS", 0.01)
    result = run.xsgate("budget", "--video", video, "--trial", "--json", *sets(f"daemon.cpus={CPU}"))
    host = json.loads(result.out)["host"]
    assert (result.code, host["cores"], list(host["send"])) == (not carried, 1, ["quality", "fast"])
    assert [end["carried"] for end in (*host["send"].values(), host["receive"])] == [carried] * 3


@pytest.mark.parametrize(
    ("keys", "paths", "parity"),
    [
        ({}, 1, False),
        ({"rtp.fec.rows": 4}, 1, True),
        ({"rtp.secondary.destination": "192.0.2.9:5004"}, 2, False),
    ],
)
def test_the_trial_does_the_work_of_fec_and_of_a_second_path_on_loopback(monkeypatch, keys, paths, parity):
    senders, targets = [], []
    sender, destination = _native.Sender, _native.Destination
    monkeypatch.setattr(_native, "Sender", lambda *given: senders.append(sender(*given)) or senders[-1])
    monkeypatch.setattr(
        _native, "Destination", lambda *given: targets.append(given[1]) or destination(*given)
    )
    monkeypatch.setattr(trial, "_SECONDS", 0.01)
    trial.try_host(xsgate.load_profile("1080p50", {"video": "256x128p50", "codec.preset": "fast", **keys}))
    assert targets == ["127.0.0.1"] * 2 * paths
    assert [bool(sender.counters()["parity"]) for sender in senders] == [parity] * 2


def test_a_host_counts_as_full_until_it_has_had_idle_time_for_a_while(monkeypatch):
    readings = iter([(0, 0), (20, 50), (21, 100), *((21 + 20 * n, 100 + 50 * n) for n in range(1, 9))])
    monkeypatch.setattr(scheduling, "_idle_and_all_ticks", lambda: next(readings))
    crowding = scheduling.Crowding()
    assert [crowding.is_full() for _ in range(10)] == [False, *[True] * 8, False]
