"""Writes capture files for tests."""

import ipaddress
import struct

ETHERNET = 1


def ip_packet(datagram):
    source, destination = ipaddress.ip_address(datagram.source), ipaddress.ip_address(datagram.destination)
    udp = struct.pack(">HHHH", datagram.source_port, datagram.port, 8 + len(datagram.payload), 0)
    udp += datagram.payload
    if source.version == 6:
        header = struct.pack(">IHBB", 6 << 28, len(udp), 17, 64)
    else:
        header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(udp), 0, 0x4000, 64, 17, 0)
    return header + source.packed + destination.packed + udp


def frame(datagram, link=ETHERNET, vlans=0):
    kind = b"\x81\x00\x00\x07" * vlans + (b"\x86\xdd" if ":" in datagram.source else b"\x08\x00")
    start = {ETHERNET: bytes(12) + kind, 113: bytes(14) + kind, 276: kind + bytes(18), 0: bytes(4), 101: b""}
    return start[link] + ip_packet(datagram)


def pcap(datagrams, link=ETHERNET, order="<", vlans=0, snap=65535):
    parts = [struct.pack(order + "IHH8xII", 0xA1B23C4D, 2, 4, snap, link)]
    for datagram in datagrams:
        data = frame(datagram, link, vlans)
        seconds, nanoseconds = divmod(datagram.time_ns, 10**9)
        parts += struct.pack(order + "IIII", seconds, nanoseconds, len(data[:snap]), len(data)), data[:snap]
    return b"".join(parts)


def pcapng(datagrams, links=(ETHERNET,), order="<"):
    """Spreads the datagrams over one interface for each link type."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [block(1, struct.pack(order + "HHIHHB7x", link, 0, 0, 9, 1, 9)) for link in links]
    for index, datagram in enumerate(datagrams):
        interface = index % len(links)
        data = frame(datagram, links[interface])
        header = struct.pack(order + "5I", interface, *divmod(datagram.time_ns, 2**32), len(data), len(data))
        parts.append(block(6, header + data))
    return b"".join(parts)
