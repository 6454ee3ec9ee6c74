import asyncio
import itertools
import json

import aiohttp
import numpy as np
import pytest

from tests.gateway.link.rig import Daemon, drain, until
from tests.gateway.nmos.facility import NOW, Controller, free_port, node, profile, sender
from tests.gateway.run import refusal
from tests.transport.namespaces import two_hosts
from xsgate.gateway.nmos.patch import read_time, write_time
from xsgate.transport import clock, sdp, sockets

CAMERA, MONITOR = "camera JPEG XS", "monitor JPEG XS"
SAMPLES = 64 * 32 * 2  # in a frame


def flat(folder, name, level):
    path = folder / f"{name}.y4m"
    path.write_bytes(
        b"YUV4MPEG2 W64 H32 F25:1 Ip C422p10\nFRAME\n" + np.full(SAMPLES, level, "<u2").tobytes()
    )
    return sender(folder, name, input=str(path), codec={"bpp": 9})


def frames(link):
    return link.stats().frames.intact or 0


async def more_frames(link, count=3):
    enough = frames(link) + count
    await until(lambda: frames(link) >= enough)


def listener():
    return sockets.open_receiver("127.0.0.1", free_port())


def port_of(sock):
    return sock.getsockname()[1]


async def test_pictures_follow_a_switch_between_two_senders(tmp_path):
    output = tmp_path / "out.yuv"
    monitor = profile(tmp_path, "monitor", "receive", output=str(output))
    async with node(tmp_path, flat(tmp_path, "a", 200), flat(tmp_path, "b", 800), monitor) as controller:
        link = controller.gateway["monitor"]
        assert link.state == "idle"
        assert (await controller.resource("receiver", MONITOR))["subscription"]["active"] is False
        soon = {"mode": "activate_scheduled_relative", "requested_time": "0:300000000"}
        for name, code, when in [("a", 200, NOW), ("b", 200, NOW), ("a", 202, soon)]:
            await controller.connect(f"{name} JPEG XS", MONITOR, code, when)
            await until(lambda: not link.stats().nmos.pending)
            await more_frames(link)
        subscription = (await controller.resource("receiver", MONITOR))["subscription"]
        assert subscription == {
            "active": True,
            "sender_id": (await controller.resource("sender", "a JPEG XS"))["id"],
        }
        await controller.patch("receiver", MONITOR, master_enable=False, activation=NOW)
        await until(lambda: link.state == "idle")
        assert link.stats().frames.damaged == 0
    pictures = np.fromfile(output, "<u2").reshape(-1, SAMPLES)
    assert np.ptp(pictures, axis=1).max() < 8
    assert [level for level, _ in itertools.groupby(np.round(pictures[:, 0], -2))] == [200, 800, 200]


async def test_a_sender_moves_at_the_stated_time_between_two_frames(tmp_path):
    with listener() as old, listener() as new:
        async with node(tmp_path, sender(tmp_path, rtp={"destination": f"{port_of(old)}"})) as controller:
            at = clock.now() + clock.SECOND
            when = {"mode": "activate_scheduled_absolute", "requested_time": write_time(at)}
            await controller.aim(CAMERA, port_of(new), 202, when)
            await controller.aim(CAMERA, 5004, 423)
            assert controller.gateway["camera"].stats().nmos.pending == 1
            await until(lambda: clock.now() > at)
            await more_frames_sent(controller.gateway["camera"])
            active = await controller.read("sender", CAMERA, "active")
            assert (await controller.read("sender", CAMERA, "staged"))["activation"]["mode"] is None
            assert f"m=video {port_of(new)} " in await controller.read("sender", CAMERA, "transportfile")
        before, after = drain(old), drain(new)
        assert active["transport_params"][0]["destination_port"] == port_of(new)
    assert before[-1][1] & 0x80, "the old stream ends with a whole frame"
    assert int.from_bytes(after[0][12:16]) & 0x3FFFFF == 0, "the new one begins with a frame"
    last, first = (clock.time_of(int.from_bytes(packet[4:8]), at) for packet in (before[-1], after[0]))
    assert last < read_time(active["activation"]["activation_time"]) and at - 20_000 <= first


async def more_frames_sent(link):
    enough = (link.stats().frames.sent or 0) + 5
    await until(lambda: (link.stats().frames.sent or 0) >= enough)


async def test_a_pending_activation_can_be_cancelled_and_has_a_limit(tmp_path, memory_cap):
    async with node(tmp_path, sender(tmp_path)) as controller:
        before = await controller.read("sender", CAMERA, "active")
        later = {"mode": "activate_scheduled_relative", "requested_time": "100:0"}
        await controller.aim(CAMERA, free_port(), 202, later)
        await controller.patch("sender", CAMERA, activation={"mode": None})
        assert controller.gateway["camera"].stats().nmos.pending == 0
        assert await controller.read("sender", CAMERA, "active") == before
        answer = await controller.aim(CAMERA, free_port(), 400, later | {"requested_time": "700000:0"})
        assert "7 days" in answer["error"]


async def test_video_and_audio_of_a_sender_are_routed_apart(tmp_path):
    with listener() as video, listener() as audio:
        async with node(tmp_path, sender(tmp_path, audio={})) as controller:
            usual = await controller.read("sender", "camera audio", "active")
            await controller.aim(CAMERA, port_of(video))
            await until(lambda: drain(video))
            assert await controller.read("sender", "camera audio", "active") == usual
            stream = controller.gateway["camera"].session.find("L24")
            assert stream.paths[0].port == usual["transport_params"][0]["destination_port"]

            await controller.patch("sender", CAMERA, master_enable=False, activation=NOW)
            await controller.aim("camera audio", port_of(audio))
            drain(video)
            heard = []
            await until(lambda: heard.extend(drain(audio)) or len(heard) > 100)
            assert not drain(video)
            groups = [each["tags"] for each in await controller.get("node/v1.3/senders")]
            assert groups == [
                {"urn:x-nmos:tag:grouphint/v1.0": [f"camera out:{role}"]} for role in ("Video", "Audio")
            ]


async def test_one_bulk_request_connects_video_and_audio_from_two_senders(tmp_path):
    links = sender(tmp_path), sender(tmp_path, "desk", audio={"encoding": "L16"})
    async with node(tmp_path, *links, profile(tmp_path, "monitor", "receive", audio={})) as controller:
        entries = [{"id": "0", "params": {}}]
        for source, target in ((CAMERA, MONITOR), ("desk audio", "monitor audio")):
            file = {
                "type": "application/sdp",
                "data": await controller.read("sender", source, "transportfile"),
            }
            params = {"master_enable": True, "transport_file": file, "activation": NOW}
            entries.append({"id": (await controller.resource("receiver", target))["id"], "params": params})
        async with controller.http.post(
            controller.url + "connection/v1.1/bulk/receivers", json=entries
        ) as answer:
            assert [entry["code"] for entry in await answer.json()] == [404, 200, 200]
        link = controller.gateway["monitor"]
        await until(lambda: frames(link) and link.stats().audio.packets.received)
        assert link.profile.audio.encoding == "L16"


async def test_two_paths_and_one(tmp_path):
    def two():
        return {"destination": f"{free_port()}", "secondary": {"destination": f"{free_port()}"}}

    links = sender(tmp_path, rtp=two()), sender(tmp_path, "single")
    async with node(tmp_path, *links, profile(tmp_path, "monitor", "receive", rtp=two())) as controller:
        link = controller.gateway["monitor"]
        await controller.connect(CAMERA, MONITOR)
        await until(lambda: [bool(path.packets) for path in link.stats().paths] == [True, True])
        answer = await controller.connect("single JPEG XS", MONITOR)
        assert [path["rtp_enabled"] for path in answer["transport_params"]] == [True, False]
        await more_frames(link)
        await controller.patch("sender", CAMERA, 400, transport_params=[{}])
        await controller.patch(
            "sender", CAMERA, transport_params=[{"rtp_enabled": False}, {}], activation=NOW
        )
        second = (await controller.read("sender", CAMERA, "active"))["transport_params"][1][
            "destination_port"
        ]
        assert [path.port for path in controller.gateway["camera"].session.streams[0].paths] == [second]


async def test_both_sides_of_a_bridge_are_routed(tmp_path):
    """camera -> decoder -> ST 2110-20 -> encoder -> monitor, with audio passed on beside it."""
    links = [
        sender(tmp_path, audio={}),
        profile(
            tmp_path,
            "decoder",
            "receive",
            output=f"st2110://127.0.0.1:{free_port()}",
            audio={"output": f"{free_port()}"},
        ),
        sender(tmp_path, "encoder", input="st2110://127.0.0.1:0", audio={"input": "127.0.0.1:0"}),
        profile(tmp_path, "monitor", "receive", audio={}),
    ]
    async with node(tmp_path, *links) as controller:
        for label in ("decoder ST 2110-20", "decoder audio"):
            await controller.aim(label, free_port())
        for source, target in itertools.pairwise(["camera", "decoder", "encoder", "monitor"]):
            video = "ST 2110-20" if source == "decoder" else "JPEG XS"
            for essence in (video, "audio"):
                await controller.connect(f"{source} {essence}", f"{target} {essence}")
        encoder, monitor = controller.gateway["encoder"], controller.gateway["monitor"]
        await until(lambda: encoder.state == "running" and encoder.stats().input.pictures)
        await more_frames(monitor)
        await until(lambda: monitor.stats().audio.packets.received)
        text = await controller.read("sender", CAMERA, "transportfile")
        answer = await controller.offer("decoder JPEG XS", text.replace("width=64", "width=128"), 400)
        assert answer["error"] == "The stream's frame width is 128, but this receiver takes 64."
        await controller.patch("sender", "decoder ST 2110-20", master_enable=False, activation=NOW)
        await until(lambda: encoder.state != "running")


async def test_a_receiver_refuses_with_the_reason_and_keeps_what_it_had(tmp_path):
    async with node(tmp_path, sender(tmp_path), profile(tmp_path, "monitor", "receive")) as controller:
        await controller.connect(CAMERA, MONITOR)
        good = await controller.read("sender", CAMERA, "transportfile")
        before = [await controller.read("receiver", MONITOR, what) for what in ("staged", "active")]
        port = sdp.parse(good).streams[0].paths[0].port
        with listener() as taken:
            for old, new, reason in [
                ("jxsv", "H264", "no JPEG XS stream"),
                ("High444.12", "MainBayer", "profile is MainBayer"),
                ("width=64", "width=30000", "frame width is 30000"),
                ("depth=10", "depth=32", "component depth"),
                ("c=IN IP4 127.0.0.1", "c=IN IP4 camera.invalid", "Names are not looked up"),
                ("c=IN IP4 127.0.0.1", "c=IN IP4 192.0.2.77", "interface_ip must be"),
                (f"video {port}", f"video {port_of(taken)}", "in use"),
                (good, "/etc/hostname", "no stream"),
            ]:
                assert old in good
                answer = await controller.offer(MONITOR, good.replace(old, new), 400)
                assert reason in answer["error"]
        assert before == [await controller.read("receiver", MONITOR, what) for what in ("staged", "active")]
        await more_frames(controller.gateway["monitor"])


async def test_connections_outlast_a_reload_unless_the_address_was_edited(tmp_path):
    path = sender(tmp_path, rtp={"destination": f"{(usual := free_port())}"})
    with listener() as routed, listener() as edited:
        async with node(tmp_path, path) as controller:
            await controller.aim(CAMERA, port_of(routed))
            rate = (await controller.resource("flow", CAMERA))["bit_rate"]
            sender(tmp_path, rtp={"destination": f"{usual}"}, codec={"bpp": 6})
            await controller.gateway.reload()
            drain(routed)
            await until(lambda: drain(routed))
            assert (await controller.resource("flow", CAMERA))["bit_rate"] == pytest.approx(2 * rate, abs=1)
            sender(tmp_path, rtp={"destination": f"{port_of(edited)}"})
            await controller.gateway.reload()
            await until(lambda: drain(edited))


async def test_ids_and_connections_survive_a_restart_of_the_command(tmp_path):
    with listener() as usual, listener() as routed:
        command = ["send", sender(tmp_path), "--to", port_of(usual), "--nmos", "0", "--nmos-registry", "none"]
        found = []
        for run in range(2):
            with Daemon(*command, "--nmos-state", tmp_path / "state.json") as daemon:
                url = (await asyncio.to_thread(daemon.expect, "NMOS node is at"))["text"].split()[-1]
                await until(lambda sock=routed if run else usual: drain(sock))
                async with aiohttp.ClientSession() as http:
                    controller = Controller(http, url)
                    if run:
                        assert not drain(usual)
                    else:
                        await controller.aim(CAMERA, port_of(routed))
                    ids = [(await controller.resource(kind, CAMERA))["id"] for kind in ("sender", "flow")]
                    found.append((ids, await controller.read("sender", CAMERA, "active")))
            drain(usual), drain(routed)
        assert found[0] == found[1]


async def test_a_saved_destination_that_is_no_longer_allowed_stays_off(tmp_path):
    path = sender(tmp_path)
    async with node(tmp_path, path) as controller:
        await controller.aim(CAMERA, free_port(), destination_ip="127.0.0.9")
    async with node(tmp_path, path, destinations=["127.0.0.1"]) as controller:
        assert controller.gateway["camera"].state == "idle"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("{", "not an NMOS state"),
        ("[1]", "not an NMOS state"),
        ('{\n"version": 1,\n// moved\n}', "line 3 is not JSON"),
        ('{"version": "1"}', "it has no 'node'"),
        ('{"version": 1, "node": "a", "connections": {}}', "(node: "),
        (json.dumps({"version": 2}), "Upgrade xsgate"),
    ],
)
def test_a_state_file_that_cannot_be_read_is_left_alone(tmp_path, text, reason):
    (path := tmp_path / "state.json").write_text(text)
    assert reason in refusal("receive", "--nmos", "0", "--nmos-registry", "none", "--nmos-state", path)
    assert path.read_text() == text


async def test_two_nodes_cannot_share_a_state_file(tmp_path):
    async with node(tmp_path, profile(tmp_path, "monitor", "receive")):
        command = (
            "receive",
            "--nmos",
            "0",
            "--nmos-registry",
            "none",
            "--nmos-state",
            tmp_path / "state.json",
        )
        assert "Another node uses" in await asyncio.to_thread(refusal, *command)


@pytest.mark.parametrize("by_loopback", [False, True])
async def test_a_receiver_switches_between_multicast_groups(tmp_path, by_loopback):
    links = [
        sender(tmp_path, name, rtp={"destination": f"233.252.0.{n}:5004"}) for n, name in enumerate("ab", 1)
    ]
    with two_hosts() as (host, _), host.entered():
        if by_loopback:
            host.ip(
                "link del red", "link del blue", "link set lo multicast on", "route add 224.0.0.0/4 dev lo"
            )
        async with node(tmp_path, *links, profile(tmp_path, "monitor", "receive")) as controller:
            link = controller.gateway["monitor"]
            await controller.connect("a JPEG XS", MONITOR)
            await more_frames(link)
            by_blue = {} if by_loopback else {"source_ip": "198.51.100.1"}
            await controller.aim("b JPEG XS", 5004, destination_ip="233.252.0.3", **by_blue)
            text = await controller.read("sender", "b JPEG XS", "transportfile")
            joined = [{} if by_loopback else {"interface_ip": "198.51.100.1"}]
            await controller.offer(MONITOR, text, transport_params=joined)
            await more_frames(link)
            assert link.stats().paths[0].address == "233.252.0.3:5004"
            bindings = (await controller.resource("receiver", MONITOR))["interface_bindings"]
            assert bindings == ["lo" if by_loopback else "blue"]


async def test_a_link_over_srt_shows_only_its_facility_side(tmp_path):
    keys = {"rtp": {"destination": f"srt://127.0.0.1:{free_port()}"}, "input": "st2110://127.0.0.1:0"}
    async with node(tmp_path, profile(tmp_path, "away", "send", **keys)) as controller:
        assert await controller.get("node/v1.3/senders") == []
        params = [{"destination_port": free_port()}]
        await controller.patch(
            "receiver", "away ST 2110-20", master_enable=True, transport_params=params, activation=NOW
        )
