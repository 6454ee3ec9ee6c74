"""What a sender adds for IPMX: words in its SDP, and the report that goes before each picture."""

import dataclasses

from xsgate import codec
from xsgate.gateway import _native, declarations
from xsgate.gateway.link.events import Events
from xsgate.gateway.profile import Profile, Video
from xsgate.transport import ipmx, rtcp, sdp


def described(stream: sdp.Stream, profile: Profile) -> sdp.Stream:
    if not profile.rtp.ipmx:
        return stream
    added = ipmx.parameters(stream, declarations.to_sdp(profile.video))
    return dataclasses.replace(stream, extra={**stream.extra, **added})


def warn_of_other_format(video: Video, coded: codec.Info, events: Events) -> None:
    if coded.profile != "High444.12" or (video.sampling, video.depth) not in (("4:2:2", 10), ("RGB", 8)):
        events.warning("An IPMX receiver need take only High444.12, as 4:2:2 at 10 bits or RGB at 8.")


def report_pictures(sender: _native.Sender, ssrc: int, session: sdp.Session, coded: codec.Info) -> None:
    stream = session.streams[0]
    info = ipmx.Info.of(stream, session.version, coded.ppih, coded.plev)
    report = rtcp.ipmx_report(ssrc, f"xsgate@{session.origin}", info)
    sender.report_pictures(report, stream.clock_offset if stream.follows_reference else None)
