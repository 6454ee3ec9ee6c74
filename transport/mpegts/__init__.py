"""JPEG XS in an MPEG-2 transport stream (ITU-T H.222.0 Annex W), with ST 302 audio beside it."""

from xsgate.transport.mpegts.demuxer import Demuxer, Unit
from xsgate.transport.mpegts.layout import DATAGRAM_SIZE, PTS_MODULUS
from xsgate.transport.mpegts.muxer import Muxer
