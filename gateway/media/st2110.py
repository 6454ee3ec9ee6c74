"""Uncompressed video over IP (ST 2110-20). Its lines never pass through Python."""

import secrets
import time
from typing import Any

from gateway import _native, signals
from gateway.errors import UserError
from gateway.files import check_output, write_text
from gateway.media import places
from gateway.media.base import Frame, Options, Sink, Source
from gateway.profile import Video, make_profile
from gateway.profile.rtp import Rtp
from transport import clock, sdp, sockets

PAYLOAD_TYPE = 96
_FORMATS = (("4:2:2", 8), ("4:2:2", 10), ("RGB", 8))
_ONLY_IN_A_LINK = "is uncompressed video over IP, which only 'xsgate send', 'receive' and 'loopback' carry."


def _raster(name: str, video: Video) -> _native.Raster:
    if (video.sampling, video.depth) not in _FORMATS or (video.width % 2 and not video.rgb):
        raise UserError(
            f"{name}: {video} is not carried uncompressed. Use 4:2:2 at 8 or 10 bits, or RGB at 8."
        )
    return _native.Raster(
        video.width, video.height // video.fields, video.rgb, video.depth, video.fields == 2
    )


def _timing(video: Video, delay_lines: int) -> dict[str, str | None]:
    """What ST 2110-10 asks of a sender that passes timestamps on."""
    return {"TSMODE": "PRES", "TSDELAY": str(max(1, round(delay_lines * video.line_period * 10**6)))}


class UncompressedSource(Source):
    live = True

    def __init__(self, name: str, options: Options) -> None:
        self._name, profile = name, options.profile
        place = places.locate(name, ("raw",))
        self.video = self._choose_video(place.stream, profile.video if profile else None)
        raster = _raster(name, self.video)
        rtp = profile.rtp if profile else Rtp()
        with places.Sockets(options.notify) as opened:
            payload_type = place.stream.payload_type if place.stream else None
            wait = places.loss_wait(place.routes, rtp)
            self.line_source = _native.RawSource(raster, opened.listen(place.routes), payload_type, wait)
            self._sockets = opened.pop_all()
        self.sdp_parameters = _timing(self.video, 32)
        if place.stream and place.stream.parameter("TSMODE") == "SAMP":
            self.sdp_parameters["TSMODE"] = "SAMP"

    def _choose_video(self, stream: sdp.Stream | None, wanted: Video | None) -> Video:
        if not stream or not stream.video:
            if not wanted:
                raise UserError(
                    f"{self._name} does not say what it carries. Give a profile, or the stream's SDP."
                )
            return wanted
        known = wanted.model_dump(mode="json", include={"size", "rate"}) if wanted else {}
        keys = known | {"range": "narrow"} | signals.sdp_keys(stream.video)
        if not keys.keys() >= {"size", "rate", "sampling", "depth"}:
            raise UserError(
                f"{self._name} must give width, height, exactframerate, sampling and depth in a=fmtp."
            )
        try:
            video = make_profile({"video": keys}).video
        except UserError as error:
            raise UserError(f"{self._name}: {error}") from None
        if wanted and (video.format, video.rate, video.fields) != (wanted.format, wanted.rate, wanted.fields):
            raise UserError(
                f"{self._name} is {video}, not {wanted}. It cannot be converted: change the profile."
            )
        for key, said in signals.sdp_colour(stream.video).items() if wanted else ():
            if said != getattr(wanted, key):
                raise UserError(
                    f"{self._name} has the {key} {said}, unlike the profile. Set video.{key}={said}."
                )
        return wanted or video

    def read(self) -> Frame:
        raise UserError(f"{self._name} {_ONLY_IN_A_LINK}")

    def report(self) -> dict[str, Any]:
        return {"input": self.line_source.counters()}

    def close(self) -> None:
        self._sockets.close()


class UncompressedSink(Sink):
    def __init__(self, name: str, options: Options) -> None:
        if not options.profile:
            raise UserError(f"{name} {_ONLY_IN_A_LINK}")
        self._name, self._profile, self._notify = name, options.profile, options.notify
        self._told = False
        video, rtp = self._profile.video, self._profile.rtp
        raster = _raster(name, video)
        place = places.locate(name, keys=("interface", "sdp"))
        if path := place.settings.get("sdp"):
            check_output(path)
        with places.Sockets(options.notify) as opened:
            (target,) = opened.send_to(place.routes, rtp)
            period = round(clock.SECOND / video.rate / video.fields)
            self.line_sink = _native.RawSink(raster, target, PAYLOAD_TYPE, secrets.randbits(32), period)
            origin, _ = sockets.route_to(*target[1:], place.routes[0].interface)
            if path:
                write_text(path, self._describe(place, origin))
            self._sockets = opened.pop_all()

    def _describe(self, place: places.Place, origin: str) -> str:
        video, rtp = self._profile.video, self._profile.rtp
        stream = sdp.Stream(
            "raw",
            PAYLOAD_TYPE,
            (places.describe_path(place.routes[0], rtp),),
            signals.to_sdp(video, sender_type="2110TPW"),
            reference_clock=signals.reference_clock(rtp),
            extra=_timing(video, 64),
        )
        now = int(time.time())
        return sdp.write(sdp.Session((stream,), self._profile.name, origin, now, now))

    def write(self, frame: Frame) -> None:
        raise UserError(f"{self._name} {_ONLY_IN_A_LINK}")

    def report(self) -> dict[str, Any]:
        counters = self.line_sink.counters()
        if counters["dropped"] and not self._told:
            self._told = True
            self._notify(
                f"{self._name} sends only {self._profile.video}. Give the profile or SDP of what arrives."
            )
        return {"output": counters}

    def close(self) -> None:
        self._sockets.close()
