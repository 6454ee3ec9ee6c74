"""Plays previews to browsers over WebRTC. Imported only when the first viewer comes."""

import asyncio
import time
from contextvars import ContextVar
from fractions import Fraction

import aioice.ice
import av
from aiortc import MediaStreamTrack, RTCConfiguration, RTCPeerConnection, RTCSessionDescription

from xsgate.gateway.dashboard.preview import RATE, Previews

MAX_VIEWERS = 4
_CONNECT_SECONDS = 10
_CLOCK = 90000

# Left alone, ICE opens a port on every interface, media networks included, and none on loopback. It has no
# setting for this, so its list of addresses is replaced by the one at which the viewer reached the page.
_address: ContextVar[str] = ContextVar("address")
aioice.ice.get_host_addresses = lambda use_ipv4, use_ipv6: [_address.get()]


class _Track(MediaStreamTrack):
    kind = "video"

    def __init__(self, previews: Previews, name: str) -> None:
        super().__init__()
        self._previews, self._name = previews, name
        self._start = time.monotonic()

    async def recv(self) -> av.VideoFrame:
        while True:
            # All tracks tick together, and so share one decoded picture.
            await asyncio.sleep(1 / RATE - time.monotonic() % (1 / RATE))
            if shared := await self._previews.frame(self._name):
                frame = av.VideoFrame.from_ndarray(shared.to_ndarray(), "yuv420p")
                frame.pts, frame.time_base = (
                    int((time.monotonic() - self._start) * _CLOCK),
                    Fraction(1, _CLOCK),
                )
                return frame


class Viewers:
    def __init__(self, previews: Previews) -> None:
        self._previews = previews
        self._sessions: dict[RTCPeerConnection, asyncio.Task[None]] = {}

    @property
    def full(self) -> bool:
        return len(self._sessions) >= MAX_VIEWERS

    async def answer(self, offer: str, name: str, address: str) -> str:
        """Raises ValueError for an offer that is not one video to receive."""
        # Without the browser's candidates, packets go only to an address that has sent some first.
        lines = [line for line in offer.splitlines() if not line.startswith(("a=candidate", "a=end-of-cand"))]
        if [line[:7] for line in lines if line.startswith("m=")] != ["m=video"] or "a=recvonly" not in lines:
            raise ValueError("the offer must be to receive one video")
        _address.set(address)
        connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self._sessions[connection] = asyncio.create_task(self._keep(connection))
        try:
            connection.addTrack(_Track(self._previews, name))
            await connection.setRemoteDescription(RTCSessionDescription("\r\n".join([*lines, ""]), "offer"))
            await connection.setLocalDescription(await connection.createAnswer())
        except Exception as error:  # aiortc's parser raises all kinds
            await connection.close()
            self._sessions.pop(connection, None)
            raise ValueError("the offer is not valid") from error
        return connection.localDescription.sdp

    async def _keep(self, connection: RTCPeerConnection) -> None:
        """Frees the viewer's place when it has left, or has not managed to connect."""
        deadline = time.monotonic() + _CONNECT_SECONDS
        try:
            while connection.connectionState == "connected" or (
                connection.connectionState in ("new", "connecting") and time.monotonic() < deadline
            ):
                await asyncio.sleep(0.25)
        finally:
            self._sessions.pop(connection, None)
            await connection.close()

    async def close(self) -> None:
        tasks = list(self._sessions.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
