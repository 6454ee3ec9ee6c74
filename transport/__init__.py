"""Wire formats and sockets."""

from transport._native import Bucket, Depacketizer, Packetizer, Segment
from transport.pacing import Traffic, traffic

__all__ = ["Bucket", "Depacketizer", "Packetizer", "Segment", "Traffic", "traffic"]
