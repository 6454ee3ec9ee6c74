"""Sends uncompressed video over IP (ST 2110-20). Its lines never pass through Python."""

import secrets
import time
from typing import Any

from xsgate.gateway import _native, colour_labels, declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output, write_text
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.base import LineSink, Options
from xsgate.gateway.media.paths import Paths
from xsgate.gateway.media.uncompressed import ONLY_IN_A_LINK, raster_of, sdp_timing
from xsgate.gateway.profile import Profile
from xsgate.transport import clock, sdp

_PAYLOAD_TYPE = 96


def stream_of(profile: Profile, stamped_by: sdp.Stream | None, *paths: sdp.Path) -> sdp.Stream:
    stream = sdp.Stream(
        "raw",
        _PAYLOAD_TYPE,
        paths,
        declarations.to_sdp(profile.video, sender_type="2110TPW"),
        reference_clock=declarations.reference_clock(profile.rtp),
        extra=sdp_timing(profile.video, 64) | colour_labels.of_sdp(stamped_by.video if stamped_by else None),
    )
    return declarations.with_clock_of(stream, stamped_by)


class UncompressedSink(LineSink):
    lines: _native.St2110Output

    def __init__(self, name: str, options: Options) -> None:
        if not (options.lines and options.profile):
            raise UserError(f"{name} {ONLY_IN_A_LINK}")
        self._name, self._profile, self._notify = name, options.profile, options.notify
        self._told = self._told_of_bursts = self._begun = False
        self._stamped_by: sdp.Stream | None = None
        video, rtp = self._profile.video, self._profile.rtp
        raster = raster_of(name, video)
        endpoint = endpoints.locate(name, keys=("interface", "sdp"))
        self._sdp_file, self._session_id = endpoint.settings.get("sdp"), int(time.time())
        self._version = self._session_id - 1
        if self._sdp_file:
            check_output(self._sdp_file)
        with Paths(options.notify, self._describe) as opened:
            (self._path,) = opened.send_to(endpoint.routes, rtp)
            period = round(clock.SECOND / video.rate / video.fields)
            self.lines = _native.St2110Output(
                raster, self._path.target, _PAYLOAD_TYPE, secrets.randbits(32), period
            )
            self._sockets = opened.pop_all()

    def begin(self, profile: Profile) -> None:
        self._begun = True
        self._describe()

    def follow_clock(self, stream: sdp.Stream) -> None:
        self._stamped_by = stream
        if self._begun:
            self._describe()

    def _describe(self) -> None:
        if not self._sdp_file:
            return
        stream = stream_of(self._profile, self._stamped_by, self._path.described())
        assert self._path.local
        self._version += 1
        session = sdp.Session(
            (stream,), self._profile.name, self._path.local, self._session_id, self._version
        )
        write_text(self._sdp_file, sdp.write(session))

    def report(self) -> dict[str, Any]:
        counters = self.lines.counters()
        if counters["dropped"] and not self._told:
            self._told = True
            self._notify(
                f"{self._name} sends only {self._profile.video}. Give the profile or SDP of what arrives."
            )
        if counters["unpaced"] and not self._told_of_bursts:
            self._told_of_bursts = True
            self._notify(
                f"{self._name} cannot keep to a wide sender's bursts of {counters['pacing']['cmax']} "
                "packets: this host wakes too late for that. Its receivers must take larger ones."
            )
        return {"output": counters}

    def close(self) -> None:
        self._sockets.close()
