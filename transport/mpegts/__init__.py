"""JPEG XS in an MPEG-2 transport stream (ITU-T H.222.0 Annex W), with ST 302 sound beside it."""

from transport.mpegts.demuxer import Demuxer, Unit
from transport.mpegts.layout import DATAGRAM_SIZE, PTS_MODULUS
from transport.mpegts.muxer import Muxer
