"""What a sender adds for IPMX: words in its SDP, and the report that goes before each picture."""

import dataclasses

from xsgate import codec
from xsgate.gateway import _native
from xsgate.transport import ipmx, rtcp, sdp


def described(stream: sdp.Stream) -> sdp.Stream:
    added = ipmx.parameters(stream.video if stream.encoding == "jxsv" else None)
    return dataclasses.replace(stream, extra={**stream.extra, **added})


def report_pictures(sender: _native.Sender, ssrc: int, session: sdp.Session, coded: codec.Info) -> None:
    stream = session.streams[0]
    info = ipmx.Info.of(stream, session.version, coded.ppih, coded.plev)
    report = rtcp.ipmx_report(ssrc, f"xsgate@{session.origin}", info)
    sender.report_pictures(report, stream.clock_offset if stream.follows_reference else None)
