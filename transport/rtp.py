"""RTP headers for many packets at once, for the streams whose payloads are made in Python."""

import secrets

import numpy as np
from numpy.typing import NDArray

HEADER_SIZE = 12
_HEADER = np.dtype(
    [("flags", "u1"), ("type", "u1"), ("sequence", ">u2"), ("timestamp", ">u4"), ("ssrc", ">u4")]
)


class Numbering:
    """The headers of one stream."""

    def __init__(self, payload_type: int) -> None:
        self._payload_type, self.ssrc, self._sequence = (
            payload_type,
            secrets.randbits(32),
            secrets.randbits(16),
        )

    def packets(self, payloads: NDArray[np.uint8], timestamps: NDArray[np.int64]) -> bytes:
        """A packet for each row of `payloads`, back to back."""
        headers = np.empty(len(payloads), _HEADER)
        headers["flags"], headers["type"], headers["ssrc"] = 0x80, self._payload_type, self.ssrc
        headers["sequence"] = (self._sequence + np.arange(len(payloads))) % 2**16
        headers["timestamp"] = timestamps % 2**32
        self._sequence = (self._sequence + len(payloads)) % 2**16
        return np.hstack([headers.view(np.uint8).reshape(-1, HEADER_SIZE), payloads]).tobytes()
