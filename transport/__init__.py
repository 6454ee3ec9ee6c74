"""Wire formats and sockets."""

from transport._native import Depacketizer, Packetizer, Segment
from transport.pacing import Traffic, traffic

__all__ = ["Depacketizer", "Packetizer", "Segment", "Traffic", "traffic"]
