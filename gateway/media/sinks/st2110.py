"""Sends uncompressed video over IP (ST 2110-20). Its lines never pass through Python."""

import secrets
import time
from typing import Any

from xsgate.gateway import _native, declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output, write_text
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.base import LineSink, Options
from xsgate.gateway.media.uncompressed import ONLY_IN_A_LINK, raster_of, sdp_timing
from xsgate.transport import clock, sdp, sockets

_PAYLOAD_TYPE = 96


class UncompressedSink(LineSink):
    lines: _native.St2110Output

    def __init__(self, name: str, options: Options) -> None:
        if not (options.lines and options.profile):
            raise UserError(f"{name} {ONLY_IN_A_LINK}")
        self._name, self._profile, self._notify = name, options.profile, options.notify
        self._told = False
        video, rtp = self._profile.video, self._profile.rtp
        raster = raster_of(name, video)
        endpoint = endpoints.locate(name, keys=("interface", "sdp"))
        if path := endpoint.settings.get("sdp"):
            check_output(path)
        with endpoints.Sockets(options.notify) as opened:
            (target,) = opened.send_to(endpoint.routes, rtp)
            period = round(clock.SECOND / video.rate / video.fields)
            self.lines = _native.St2110Output(raster, target, _PAYLOAD_TYPE, secrets.randbits(32), period)
            origin, _ = sockets.route_to(*target[1:], endpoint.routes[0].interface)
            if path:
                write_text(path, self._describe(endpoint, origin))
            self._sockets = opened.pop_all()

    def _describe(self, endpoint: endpoints.Endpoint, origin: str) -> str:
        video, rtp = self._profile.video, self._profile.rtp
        stream = sdp.Stream(
            "raw",
            _PAYLOAD_TYPE,
            (endpoints.describe_path(endpoint.routes[0], rtp),),
            declarations.to_sdp(video, sender_type="2110TPW"),
            reference_clock=declarations.reference_clock(rtp),
            extra=sdp_timing(video, 64),
        )
        now = int(time.time())
        return sdp.write(sdp.Session((stream,), self._profile.name, origin, now, now))

    def report(self) -> dict[str, Any]:
        counters = self.lines.counters()
        if counters["dropped"] and not self._told:
            self._told = True
            self._notify(
                f"{self._name} sends only {self._profile.video}. Give the profile or SDP of what arrives."
            )
        return {"output": counters}

    def close(self) -> None:
        self._sockets.close()
