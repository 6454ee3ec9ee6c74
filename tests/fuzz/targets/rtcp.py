"""RTCP with IPMX's info blocks, and the other small binary forms: ptp4l's answers, boxes and framing."""

import contextlib
import io
import struct

from tests.fuzz.harness import dispatch, refusable, tagged
from tests.fuzz.targets.sdp import descriptions
from tests.gateway.clips import frames
from xsgate import codec
from xsgate.codec.header import SIGNATURE_BOX
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway.link import clocks
from xsgate.gateway.link.signalling import boxes_for
from xsgate.gateway.media.sdi import mending
from xsgate.transport import boxes, clock, ipmx, ptp, rtcp, sdp

_NOW, _SSRC = 1_800_000_000 * clock.SECOND, 7
_FRAME = frames("64x32p50", 1)[0]
_CODED = _FRAME.codestreams[0]
_INFO = codec.info(_CODED)
_APART = b"\xee\xee"  # between datagrams


def _reports(data):
    comparison = rtcp.ClockComparison(_SSRC)
    for datagram in data.split(_APART):
        if report := rtcp.parse(datagram):
            comparison.add(report, _NOW)
            clocks._lag_ns(report.clock_offset())
            rtcp.sender_report(1, "a", _NOW, 0, 0, [rtcp.Echo(report.ssrc, report.reference or 0, 1)])
            if report.info and report.info.video:
                declarations.sdp_untruths(report.info.video, _FRAME.video, True)
        if text := rtcp.description_in(datagram):
            with contextlib.suppress(sdp.SdpError):
                sdp.parse(text)
    comparison.estimate(_NOW)


def _ptp(data):
    answers = ptp.Answers()
    for number, message in enumerate(data.split(_APART)):
        answers.add(message, number / 4)
        answers.status(number / 4)


def _boxes(data):
    try:
        stated, end = boxes.parse(data)
    except ValueError as error:
        assert "impossible length" in str(error)
        return
    assert end <= len(data)
    if stated:
        declarations.box_untruths(stated, _FRAME.video, _INFO)
        _FRAME.video.replace(**declarations.box_colour(stated))
        colour_labels.for_sdp(colour_labels.of_boxes(stated.colour, _FRAME.video))


def _framing(data):
    mending.mend(data.split(_APART), _CODED)
    for source in (data, io.BytesIO(data)):
        with refusable():
            for codestream in codec.split(source):
                assert codec.slice_ends(codestream)[-1] + 2 == len(codestream)
                codec.info(codestream)
    with refusable():
        codec.info(data)
        codec.slice_ends(data)


def _ptp_answer(subject, size):
    message = bytearray(ptp.request(0, subject)) + bytes([9] * size if subject != 0x2002 else [1] * size)
    message[46] = 2
    return bytes(message)


def _seeds():
    stream = sdp.parse(descriptions()[2]).streams[0]
    echo = rtcp.Echo(_SSRC, rtcp.parse(rtcp.receiver_report(_SSRC, "a", _NOW - 1000)).reference, 0)
    reports = [
        rtcp.sender_report(1, "sender", _NOW, 2, 3, [echo]),
        rtcp.receiver_report(1, "receiver", _NOW, [echo]),
        rtcp.ipmx_report(1, "sender", ipmx.Info.of(stream, 1, _INFO.ppih, _INFO.plev), _NOW),
    ]
    planes = list(_FRAME.planes)
    return {
        _reports: [*reports, _APART.join(reports), rtcp.description(descriptions()[1])],
        _ptp: [_APART.join(_ptp_answer(*entry) for entry in ptp._SIZES.items())],
        _boxes: [boxes_for(_FRAME.video, _INFO, len(_CODED)) + _CODED[:8]],
        _framing: [
            _CODED + bytes(3) + _CODED,
            _CODED[:200] + _APART + _CODED[300:],
            SIGNATURE_BOX + struct.pack(">I4s", 8 + len(_CODED), b"jp2c") + _CODED,
            codec.encode([plane[:4] for plane in planes], depth=10, profile="MLS.12"),
        ],
    }


def seeds():
    return tagged(_seeds())


def run(data, folder):
    dispatch((_reports, _ptp, _boxes, _framing), data)
