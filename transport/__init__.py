"""Wire formats and sockets."""

from xsgate.transport._native import Bucket, Depacketizer, Packetizer, Segment
from xsgate.transport.pacing import Traffic, traffic
