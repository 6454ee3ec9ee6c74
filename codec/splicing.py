"""Cutting and mending streams with temporal coding (TDC), without coding them again."""

from xsgate.codec import _native
from xsgate.codec.errors import CodestreamError
from xsgate.codec.header import DEFAULT_LIMITS, NO_LIMITS, Data, parse


def stands_alone(data: Data) -> bool:
    """Whether decoding can start at this codestream. It can at any that is not TDC."""
    try:
        return not _native.may_predict(parse(data, NO_LIMITS), data)
    except CodestreamError:
        return True  # whoever decodes it will say what is wrong


def unchanged_picture(data: Data) -> bytes:
    """A small codestream that shows the TDC picture `data` once more, if it follows it."""
    return _native.unchanged_picture(data[: parse(data, DEFAULT_LIMITS).header_size])


class Follower:
    """Keeps the frame buffer of the pictures of one field, at a part of the cost of decoding them."""

    def __init__(self) -> None:
        self._native = _native.Follower()

    def follow(self, data: Data) -> bool:
        """Take the next picture, and return whether the frame buffer is now the same as the encoder's."""
        try:
            return self._native.follow(parse(data, DEFAULT_LIMITS), data)
        except CodestreamError:
            self.missed()
            return False

    def missed(self) -> None:
        self._native.missed_pictures()

    def whole_picture(self) -> bytes:
        """The last picture as an intra picture and that the next can follow. It is much larger."""
        return self._native.whole_picture()
