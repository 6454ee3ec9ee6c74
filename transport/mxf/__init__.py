"""JPEG XS in MXF (SMPTE ST 2124, OP1a): writes it, and finds what a file says of its pictures."""

from xsgate.transport.mxf.metadata import Contents
from xsgate.transport.mxf.muxer import Muxer
from xsgate.transport.mxf.picture import PictureTrack, Stated, find_picture
