"""Session descriptions (RFC 8866) of ST 2110 streams: strict when written, forgiving when read."""

from xsgate.transport.sdp.model import Path, SdpError, Session, Stream, Video
from xsgate.transport.sdp.reader import parse
from xsgate.transport.sdp.writer import bandwidth_kbps, write
