"""SDP: as `info` shows it, as a receiver's profile, and written again as NMOS does."""

import contextlib
from fractions import Fraction

from tests.fuzz.harness import refusable, saved
from tests.fuzz.recordings import show
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.describe import describe_file
from xsgate.gateway.link import clocks
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.media import endpoints
from xsgate.gateway.profile import Video
from xsgate.transport import ipmx, sdp

_PTP = "ptp=IEEE1588-2008:00-00-5E-FF-FE-00-53-01:127"


def descriptions():
    def paths(port):
        return sdp.Path("233.252.0.1", port, 32, ("192.0.2.1",)), sdp.Path("233.252.0.2", port)

    video = declarations.to_sdp(Video.model_validate("1080p50"), packet_mode=1, profile="High444.12")
    fields = declarations.to_sdp(Video.model_validate("1080i59.94"), packet_mode=0, sender_type="2110TPN")
    main = sdp.Stream("jxsv", 112, paths(5004), video, kbps=9, reference_clock=_PTP, extra={"x-fec": "8x5"})
    audio = sdp.Stream("L24", 97, paths(5014), clock_rate=48000, channels=8, packet_time=0.125)
    data = sdp.Stream(
        "smpte291", 100, paths(5030)[:1], sdp.Video(rate=Fraction(50)), extra={"DID_SDID": "{1,2}"}
    )
    alone = sdp.Stream("jxsv", 96, (sdp.Path("2001:db8::1", 5004),), fields, media_clock="direct=7 rate=1/1")
    extra = ipmx.parameters(main, video) | {"MAXUDP": "8960"}
    sessions = [
        (main, audio, data),
        (alone,),
        (sdp.Stream("jxsv", 98, (sdp.Path("192.0.2.2", 5004),), video, media_clock="sender", extra=extra),),
        (sdp.Stream("raw", 96, paths(5004), fields), sdp.Stream("L16", 97, paths(5006), clock_rate=48000)),
    ]
    return [sdp.write(sdp.Session(streams)) for streams in sessions]


def seeds():
    texts = descriptions()
    return [*(text.encode() for text in texts), texts[1].encode("utf-16")]


def run(data, folder):
    name = saved(folder / "input.sdp", data)
    with refusable():
        session = declarations.read_session(name)
        show(describe_file(name))
        sessions.left_out(session)
        for stream in session.streams:
            clocks._lag_ns(stream.clock_offset if stream.follows_reference else 0)
            colour_labels.of_sdp(stream.video or sdp.Video())
        with contextlib.suppress(sdp.SdpError):
            sdp.write(session)
        with refusable():
            endpoints.locate(name, ("raw", "L24", "L16", "smpte291"), ("interface",))
        profile = Request("receive", name).load().profile
        for key in ("audio", "ancillary"):
            if getattr(profile, key):
                sessions.routes_of(key, profile, session)
