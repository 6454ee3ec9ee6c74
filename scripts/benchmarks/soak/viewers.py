"""Operators who open dashboards and leave again. They ask for what the page's own script asks for."""

import asyncio
import itertools
import random
import re
import time

import aiohttp
import aioice.ice
from aiortc import RTCConfiguration, RTCPeerConnection, RTCSessionDescription

from benchmarks.soak.ledger import Findings
from benchmarks.soak.plant import STUDIO, TOKEN, Plant

# The media cables come and go, so a viewer uses only the control network.
aioice.ice.get_host_addresses = lambda use_ipv4, use_ipv6: [f"10.0.0.{STUDIO}"]


def client() -> aiohttp.ClientSession:
    timeout = aiohttp.ClientTimeout(total=15)
    return aiohttp.ClientSession(headers={"Authorization": f"Bearer {TOKEN}"}, timeout=timeout)


class Viewers:
    def __init__(self, plant: Plant, findings: Findings, seed: int) -> None:
        self._plant, self._findings, self._random = plant, findings, random.Random(seed)
        self.visits = self.stills = self.video_frames = 0
        self.leaving = asyncio.Event()

    async def run(self) -> None:
        for name in itertools.cycle(["studio", "field"]):
            link = self._random.choice(self._plant.links[name])
            try:
                async with client() as http:
                    await self._visit(http, self._plant.processes[name].url, {"link": link})
            except (aiohttp.ClientError, TimeoutError) as error:
                self._findings.add("dashboard", f"A visit to {name}/{link} failed: {error!r}.")
            self.visits += 1
            await asyncio.wait([leaving := asyncio.create_task(self.leaving.wait())], timeout=25)
            if not leaving.cancel():
                return

    async def _visit(self, http: aiohttp.ClientSession, url: str, link: dict[str, str]) -> None:
        async def get(path: str, **more: str) -> bytes:
            async with http.get(f"{url}/{path}", params=link | more, raise_for_status=True) as response:
                return await response.read()

        for path in re.findall(r'"(page/static/[^"]+)"', (await get("")).decode()):
            await get(path)
        await get("page/history", series="minutes")
        connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        track = connection.addTransceiver("video", "recvonly").receiver
        try:
            await connection.setLocalDescription(await connection.createOffer())
            offer = {"data": connection.localDescription.sdp, "headers": {"Content-Type": "application/sdp"}}
            async with http.post(f"{url}/page/offer", params=link, raise_for_status=True, **offer) as answer:
                await connection.setRemoteDescription(RTCSessionDescription(await answer.text(), "answer"))
            since = 0.0
            for _ in range(self._random.randint(2, 5)):
                await get("api/links")
                await get("page/figures")
                await get("page/history", series="seconds", since=str(since))
                self.stills += (await get("page/still")).startswith(b"\xff\xd8")
                since = time.time()
                try:
                    async with asyncio.timeout(1):
                        while await track.track.recv():
                            self.video_frames += 1
                except TimeoutError:
                    pass
        finally:
            await connection.close()
