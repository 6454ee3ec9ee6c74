"""The things that are done to the plant. Each says what health and the counters should make of it."""

import asyncio
import math
import random
import signal
import socket
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

import aiohttp

from benchmarks.soak.ledger import End, Findings, Step
from benchmarks.soak.monitor import HEALTH_SECONDS, Monitor
from benchmarks.soak.plant import CAMERAS, FIELD, KILLED, NMOS, RATE, RECEIVERS, STREAMS, STUDIO, Plant

Action = Callable[[Step], Awaitable[None]]

_CARRIER_SECONDS = 1.5  # for which packets may count as sent when the cable is out
_SRT_BUFFER_SECONDS = 1.0  # of an outage's end, which SRT still delivers
_SECOND = 1.0


class Faults:
    def __init__(
        self, plant: Plant, monitor: Monitor, http: aiohttp.ClientSession, findings: Findings, seed: int
    ) -> None:
        self._plant, self._monitor, self._http, self._findings = plant, monitor, http, findings
        self._random = random.Random(seed)
        self._stale = False  # a receiver has kept its old profile, and takes the new one at the next SIGHUP

    def cycle(self) -> list[tuple[str, Action]]:
        """One of each kind, in a new order."""
        actions: dict[str, Action] = {f"kill {name}": partial(self._kill, name) for name in KILLED}
        for cables in (["red"], ["blue"], ["wan"], ["red", "blue"]):
            how = self._random.choice(["down in the field", "down in the studio", "deleted"])
            actions[f"{' and '.join(cables)} {how}"] = partial(self._cut, cables, how)
        for process in ("studio", "field"):
            actions[f"reload {process}"] = partial(self._reload, process)
        actions |= {
            "reload a bad profile": self._reload_bad,
            "fill the disk": self._fill_disk,
            "switch by NMOS": self._switch,
            "park by NMOS": self._park,
            "stray datagrams": self._stray,
        }
        return self._random.sample(list(actions.items()), len(actions))

    def streams(self) -> dict[End, End]:
        """Each receiver's sender."""
        names = {End("studio", name): self._plant.stream_into(name) for name in RECEIVERS}
        return {receiver: End(STREAMS[name].process, name) for receiver, name in names.items()}

    async def _fault(
        self,
        step: Step,
        events: tuple[str, str],
        wanted: dict[End, str],
        begin: Callable[[], Awaitable[object]],
        end: Callable[[], Awaitable[object]],
        also: tuple[End, ...] = (),
    ) -> tuple[float, float]:
        """Returns the least and the most that it lasted. One in three has a reload in the middle."""
        hold, meanwhile = self._random.uniform(0.5, 6), self._random.choice(["studio", "field", *[""] * 4])
        self._monitor.release(wanted)
        beginning = time.monotonic()
        await begin()
        began = time.monotonic()
        await self._monitor.expect(events[0], wanted, began)
        if meanwhile:
            step.name = self._findings.step = f"{step.name}, and reload {meanwhile}"
            await self._reload(meanwhile, step)
        await asyncio.sleep(hold)
        self._monitor.release([*wanted, *also])
        ending = time.monotonic()
        await end()
        ended = time.monotonic()
        await self._monitor.expect(events[1], dict.fromkeys([*wanted, *also], "up"), ended)
        return ending - began, ended - beginning

    async def _kill(self, name: str, step: Step) -> None:
        process, link = self._plant.processes[name], self._plant.links[name][0]
        sender, receiver, over_srt = End(name, link), End("studio", link), STREAMS[link].over_srt
        self._monitor.forget(name)
        del step.before[sender]
        events = ("sender killed", "SRT sender back" if over_srt else "sender back")
        kill = partial(process.end, signal.SIGKILL)
        await self._fault(step, events, {receiver: "down"}, kill, process.start, (sender,))
        step.cuts[link] = 1
        # Nothing is lost but the rest of one frame. An SRT caller may begin before it is let in.
        step.expect(receiver, "frames.damaged", 0, 1 + over_srt)
        step.expect(receiver, "srt.0.connections", over_srt, over_srt)
        step.expect(receiver, "frames.recovering", 0, RATE * over_srt)

    async def _cut(self, cables: list[str], how: str, step: Step) -> None:
        host = FIELD if "field" in how else STUDIO

        async def cut() -> None:
            verb = "link delete {}" if how == "deleted" else "link set {} down"
            await self._plant.ip(host, *map(verb.format, cables))

        async def mend() -> None:
            if how == "deleted":
                await asyncio.gather(*map(self._plant.lay, cables))
            else:
                await self._plant.ip(host, *(f"link set {cable} up" for cable in cables))

        streams = {End(stream.process, name): stream for name, stream in STREAMS.items()}
        streams |= {receiver: streams[sender] for receiver, sender in self.streams().items()}
        dead = {end: [n for n, c in enumerate(s.cables) if c in cables] for end, s in streams.items()}
        wanted = {
            end: "down" if len(paths) == len(streams[end].cables) else f"without path {paths[0] + 1}"
            for end, paths in dead.items()
            if paths
        }
        events = ("interface down", "SRT interface back" if cables == ["wan"] else "interface back")
        least, seconds = await self._fault(step, events, wanted, cut, mend)
        for end, health in wanted.items():
            receives, before, stream = end.process == "studio", step.before[end], streams[end]
            fate = "received" if receives else "sent"
            # A temporally coded frame has no fixed size.
            each = before(f"packets.{fate}") / before(f"frames.{fate}")
            fewest, most = (1, math.inf) if stream.temporal else (0.95 * each, 1.05 * each)
            if end.link == "monitor":
                fewest, most = 0.7 * each, 1.4 * each
            slack = 0.5 + _SRT_BUFFER_SECONDS * stream.over_srt if receives else _CARRIER_SECONDS
            frames = (least - slack) * RATE, (seconds + HEALTH_SECONDS) * RATE
            packets = frames[0] * fewest, frames[1] * most
            # A caller that hears nothing calls again, and is refused if the old connection revives first.
            step.expect(end, "srt.0.refused", 0, stream.over_srt)
            if stream.over_srt and not receives:  # SRT takes the packets, and gives up on them later
                step.expect(end, "srt.0.dropped", packets[0] / 2, packets[1])  # libsrt misses a third
                step.expect(end, "srt.0.connections", 0, 1)
                continue
            step.expect(end, "srt.0.dropped", 0, packets[1] if stream.over_srt else 0)
            for path in dead[end]:
                step.expect(end, f"paths.{path}.lost", *packets)
            if "audio" in stream.keys and not receives:
                step.expect(end, "audio.packets.failed", 0, (seconds + HEALTH_SECONDS) * 2000)
            if health != "down":
                continue
            step.expect(end, "frames.lost" if receives else "frames.dropped", *frames)
            step.expect(end, "packets.lost" if receives else "packets.dropped", *packets)
            step.expect(end, "srt.0.connections", 0, stream.over_srt)
            if receives:
                step.expect(end, "frames.damaged", 0, 4)
                step.expect(end, "frames.recovering", 0, 2 * RATE * stream.temporal)
                step.expect(end, "packets.repaired", 0, 16 * ("fec" in stream.rtp))
                if "audio" in stream.keys:
                    step.expect(end, "audio.packets.lost", *(count / RATE * 1000 for count in frames))

    async def _fill_disk(self, step: Step) -> None:
        wanted = {End("studio", name): "down" for name in RECEIVERS}
        fill, free = (partial(asyncio.to_thread, f) for f in (self._plant.fill_disk, self._plant.free_disk))
        least, most = await self._fault(step, ("disk full", "disk freed"), wanted, fill, free)
        for end in wanted:
            step.expect(end, "frames.dropped", (least - _SECOND) * RATE, (most + HEALTH_SECONDS) * RATE)

    async def _hang_up(self, name: str, answers: dict[str, int]) -> None:
        """Sends SIGHUP, and waits until the log has each answer so many times."""
        process = self._plant.processes[name]
        offset, deadline = process.log.stat().st_size, time.monotonic() + 15
        process.send(signal.SIGHUP)
        while any(process.said(offset).count(text) < count for text, count in answers.items()):
            if time.monotonic() > deadline:
                self._findings.add("reload", f"{name} answered SIGHUP with: {process.said(offset)}")
                return
            await asyncio.sleep(0.1)

    async def _reload(self, name: str, step: Step) -> None:
        self._plant.editions[name] += 1
        self._plant.write_profiles(name)
        # A link that has no way out or in at the moment may keep its old profile.
        answer = "The new profile is in force" if step.name.startswith("reload") else "The new profile "
        process = self._plant.processes[name]
        offset = process.log.stat().st_size
        if name == "studio":
            self._expect_new_decoders(step)
        await self._hang_up(name, {answer: len(self._plant.links[name])})
        if name == "studio":
            self._stale = "so the old one stays" in process.said(offset)

    def _expect_new_decoders(self, step: Step) -> None:
        """With TDC they wait for a refresh."""
        for link, stream in STREAMS.items():
            if stream.temporal:
                self._monitor.disturb([end := End("studio", link)])
                step.expect(end, "frames.recovering frames.dropped", 0, RATE + 2)

    async def _reload_bad(self, step: Step) -> None:
        link = self._random.choice(RECEIVERS)
        if self._stale:
            self._expect_new_decoders(step)
        with self._plant.profile("studio", link).open("a") as file:
            file.write(f"mistake{self._random.randrange(10**6)}: 1\n")
        await self._hang_up("studio", {"so the old one stays": 1})
        self._plant.write_profiles("studio")

    async def _nmos(self, process: str, kind: str, link: str) -> dict[str, Any]:
        async with self._http.get(f"{NMOS[process]}/node/v1.3/{kind}") as response:
            return next(each for each in await response.json() if each["label"] == f"{link} JPEG XS")

    async def connect(self, camera: str | None) -> None:
        patch: dict[str, Any] = {"master_enable": bool(camera), "activation": {"mode": "activate_immediate"}}
        if camera:
            sender = await self._nmos("field", "senders", camera)
            async with self._http.get(sender["manifest_href"]) as response:
                file = {"type": "application/sdp", "data": await response.text()}
            patch |= {"sender_id": sender["id"], "transport_file": file}
            self._plant.camera = camera
        receiver = await self._nmos("studio", "receivers", "monitor")
        url = f"{NMOS['studio']}/connection/v1.1/single/receivers/{receiver['id']}/staged"
        async with self._http.patch(url, json=patch) as response:
            if response.status != 200:
                self._findings.add("NMOS", f"An activation was refused: {await response.text()}")

    async def _switch(self, step: Step) -> None:
        step.switches = self._random.choice([1, 3, 5])
        for _ in range(step.switches):
            await self.connect(next(name for name in CAMERAS if name != self._plant.camera))
            await asyncio.sleep(self._random.uniform(0.2, 0.8))

    async def _park(self, step: Step) -> None:
        monitor = End("studio", "monitor")
        off, on = partial(self.connect, None), partial(self.connect, self._plant.camera)
        await self._fault(step, ("receiver off", "receiver on"), {monitor: "idle"}, off, on)
        step.cuts["monitor"] = 1
        step.expect(monitor, "frames.damaged", 0, 1)  # it may join in the middle of one
        each = step.before[monitor]("packets.received") / step.before[monitor]("frames.received")
        step.expect(monitor, "packets.repaired", 0, each - 1)  # and rebuild the start of that

    async def _stray(self, step: Step) -> None:
        link, count = self._random.choice(["plain", "tdc"]), self._random.randint(1, 50)
        host, port = STREAMS[link].rtp["destination"].split(":")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
            for _ in range(count):
                out.sendto(b"not a packet of any stream", (host, int(port)))
        step.expect(End("studio", link), "packets.invalid", count, count)
