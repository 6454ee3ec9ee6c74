"""Session descriptions (RFC 8866) of ST 2110 streams: strict when written, forgiving when read."""

from transport.sdp.model import Path, SdpError, Session, Stream, Video
from transport.sdp.reader import parse
from transport.sdp.writer import bandwidth_kbps, write
