"""Makes frames of codestreams that come with gaps into ones that can be stored and decoded."""

from collections.abc import Sequence
from dataclasses import replace

from xsgate import codec
from xsgate.codec import splicing
from xsgate.gateway.media.base import Frame


def stands_alone(frame: Frame) -> bool:
    return all(map(splicing.stands_alone, frame.codestreams))


def repeated(codestreams: Sequence[bytes]) -> Sequence[bytes]:
    """What shows the same frame once more. A TDC picture holds changes, which must not be made twice."""
    if not (codestreams and codec.info(codestreams[0]).temporal):
        return codestreams
    return [splicing.unchanged_picture(data) for data in codestreams]


def depends_on_a_gap(frame: Frame) -> bool:
    return (
        frame.after_gap and not stands_alone(frame) and repeated(frame.codestreams) != list(frame.codestreams)
    )


def as_first(frame: Frame) -> Frame | None:
    """The frame in a form with which a file can begin, if it has one."""
    if stands_alone(frame):
        return frame
    return replace(frame, codestreams=frame.alone()) if frame.alone else None


class Mender:
    """Every frame that it gives decodes exactly: to what was sent, or to the last frame that did.

    Part of a codestream cannot be concealed, so a damaged frame is replaced by the one before. With temporal
    coding (TDC) so are those that follow it, until the sender has refreshed everything. The first after them
    is then written out whole, from the frame buffer.

    A stream of constant rate has no room for so large a picture. When `streaming`, whole TDC frames pass as
    they are and damaged ones leave a gap, from which the decoder at the far end recovers.
    """

    def __init__(self, streaming: bool = False) -> None:
        self._streaming, self._temporal = streaming, False
        self._followers: list[splicing.Follower] = []
        self._last: Frame | None = None
        self._in_step = False  # a decoder of what was given has the sender's frame buffer

    def mend(self, frame: Frame) -> Frame | None:
        """A damaged frame has no codestreams. The result's `alone` lasts until the next call."""
        if frame.codestreams:
            self._temporal = codec.info(frame.codestreams[0]).temporal
        if self._streaming and self._temporal:
            self._last = None
            return frame if frame.codestreams else None
        if frame.after_gap or not frame.codestreams:
            self._in_step = False
            for follower in self._followers:
                follower.missed()
        frame = replace(frame, after_gap=False, recovering=False)
        if frame.codestreams and not self._temporal:
            self._followers, self._in_step = [], False
        elif frame.codestreams and self._follow(frame.codestreams):
            if not (self._in_step or stands_alone(frame)):
                frame = replace(frame, codestreams=self._whole_pictures())
            frame, self._in_step = replace(frame, alone=self._whole_pictures), True
        else:
            self._in_step = False
            if not self._last or self._last.video.format != frame.video.format:
                return None
            return replace(frame, codestreams=repeated(self._last.codestreams))
        self._last = replace(frame, planes=(), alone=None)
        return frame

    def _follow(self, codestreams: Sequence[bytes]) -> bool:
        if len(self._followers) != len(codestreams):
            self._followers = [splicing.Follower() for _ in codestreams]
        trusted = [each.follow(data) for each, data in zip(self._followers, codestreams, strict=True)]
        return all(trusted)

    def _whole_pictures(self) -> list[bytes]:
        return [follower.whole_picture() for follower in self._followers]
