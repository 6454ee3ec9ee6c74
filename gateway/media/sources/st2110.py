"""Receives uncompressed video over IP (ST 2110-20). Its lines never pass through Python."""

from typing import Any

from xsgate.gateway import _native, colour_labels, declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.base import LineSource, Options
from xsgate.gateway.media.paths import Paths, descriptors
from xsgate.gateway.media.uncompressed import ONLY_IN_A_LINK, raster_of, sdp_timing
from xsgate.gateway.profile import Video, make_profile
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import sdp


class UncompressedSource(LineSource):
    lines: _native.St2110Input

    def __init__(self, name: str, options: Options) -> None:
        if not options.lines:
            raise UserError(f"{name} {ONLY_IN_A_LINK}")
        self._name, profile = name, options.profile
        endpoint = endpoints.locate(name, ("raw",))
        self.video = self._choose_video(endpoint.stream, profile.video if profile else None)
        raster = raster_of(name, self.video)
        rtp = profile.rtp if profile else Rtp()
        with Paths(options.notify) as opened:
            payload_type = endpoint.stream.payload_type if endpoint.stream else None
            wait = endpoints.loss_wait(endpoint.routes, rtp)
            self.lines = _native.St2110Input(
                raster, descriptors(opened.listen(endpoint.routes)), payload_type, wait
            )
            self._sockets = opened.pop_all()
        self.stamped_by = endpoint.stream
        sampled = endpoint.stream and endpoint.stream.parameter("TSMODE") == "SAMP"
        self.sdp_parameters = sdp_timing(self.video, 32) | ({"TSMODE": "SAMP"} if sampled else {})
        if labels := colour_labels.of_sdp(endpoint.stream.video if endpoint.stream else None):
            self.sdp_parameters = {**self.sdp_parameters, **labels}
            options.notify(f"{name}: {colour_labels.warning(labels, self.video)}")

    def _choose_video(self, stream: sdp.Stream | None, wanted: Video | None) -> Video:
        if not stream or not stream.video:
            if not wanted:
                raise UserError(
                    f"{self._name} does not say what it carries. Give a profile, or the stream's SDP."
                )
            return wanted
        known = wanted.model_dump(mode="json", include={"size", "rate"}) if wanted else {}
        keys = known | {"range": "narrow"} | declarations.sdp_keys(stream.video)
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
        for key, said in declarations.sdp_colour(stream.video).items() if wanted else ():
            if said != getattr(wanted, key):
                raise UserError(
                    f"{self._name} has the {key} {said}, unlike the profile. Set video.{key}={said}."
                )
        return wanted or video

    def faults(self) -> dict[str, int]:
        counters = self.lines.counters()
        packets = counters["packets"]
        return {
            "{} packets of the input lost; the missing pixels repeat the line above.": packets["lost"],
            f"{{}} packets of the input dropped: not {self.video}.": packets["invalid"],
            "{} packets of the input dropped: another sender or payload type.": packets["foreign"],
            "{} pictures of the input dropped: the encoder is too slow.": counters["dropped"],
        }

    def report(self) -> dict[str, Any]:
        return {"input": self.lines.counters()}

    def close(self) -> None:
        self._sockets.close()
