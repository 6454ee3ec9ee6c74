"""Wire formats and sockets."""

from transport._native import Bucket, Depacketizer, Packetizer, Segment
from transport.pacing import Traffic, traffic
