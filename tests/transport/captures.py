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


def cooked(datagram, version, interface, outgoing=False):
    """A frame of Linux's "any"."""
    if version == 1:
        return struct.pack(">HHH8xH", 4 * outgoing, 1, 6, 0x800) + ip_packet(datagram)
    return struct.pack(">HHIHBB8x", 0x800, 0, interface, 1, 4 * outgoing, 6) + ip_packet(datagram)


def _outer(protocol, data, identity=0, fragment=0):
    header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(data), identity, fragment, 64, protocol, 0)
    return bytes(12) + b"\x08\x00" + header + bytes([198, 51, 100, 1, 198, 51, 100, 2]) + data


def _gre(number, flags, kind, data):
    return _outer(47, struct.pack(">HH", flags, kind) + data, number)


def _udp(number, port, data):
    return _outer(17, struct.pack(">4H", 50000 + number % 7, port, 8 + len(data), 0) + data, number)


# Each wraps the nth Ethernet frame.
TUNNELS = {
    "ERSPAN, I": lambda n, data: _gre(n, 0, 0x88BE, data),
    "ERSPAN, II": lambda n, data: _gre(n, 0x1000, 0x88BE, struct.pack(">IHHI", n, 0x1000, 1, 0) + data),
    "ERSPAN, III": lambda n, data: _gre(
        n, 0x1000, 0x22EB, struct.pack(">IHHII8x", n, 0x2000, 1, n, 1) + data
    ),
    "GRE, Ethernet": lambda n, data: _gre(n, 0xB000, 0x6558, struct.pack(">III", 0, 7, n) + data),
    "GRE, IP": lambda n, data: _gre(n, 0, 0x0800, data[14:]),
    "VXLAN": lambda n, data: _udp(n, 4789, struct.pack(">II", 8 << 24, 256) + data),
    "VXLAN, another port": lambda n, data: _udp(n, 250, struct.pack(">II", 8 << 24, 256) + data),
    "Geneve": lambda n, data: _udp(n, 6081, struct.pack(">BBHI4x", 1, 0, 0x6558, 256) + data),
    "TZSP": lambda n, data: _udp(n, 37008, bytes([1, 0, 0, 1, 0, 10, 1, 5, 1]) + data),
    "IP in IP": lambda n, data: _outer(4, data[14:]),
}


def fragmented(data, size):
    """A frame of one of the tunnels, in pieces."""
    protocol, identity, rest = data[23], int.from_bytes(data[18:20]), data[34:]
    return [
        _outer(protocol, rest[at : at + size], identity, at // 8 | (at + size < len(rest)) << 13)
        for at in range(0, len(rest), size)
    ]


def pcap(datagrams, link=ETHERNET, order="<", vlans=0, snap=65535):
    return pcap_of([(each.time_ns, frame(each, link, vlans)) for each in datagrams], link, order, snap)


def pcap_of(records, link=ETHERNET, order="<", snap=65535):
    parts = [struct.pack(order + "IHH8xII", 0xA1B23C4D, 2, 4, snap, link)]
    for time_ns, data in records:
        parts += (
            struct.pack(order + "IIII", *divmod(time_ns, 10**9), len(data[:snap]), len(data)),
            data[:snap],
        )
    return b"".join(parts)


def pcapng(datagrams, links=(ETHERNET,), order="<", interfaces=None, dropped=0):
    """Spreads the datagrams over one interface for each link type."""

    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [block(1, struct.pack(order + "HHIHHB7x", link, 0, 0, 9, 1, 9)) for link in links]
    for index, datagram in enumerate(datagrams):
        interface = interfaces[index] if interfaces else index % len(links)
        data = frame(datagram, links[interface])
        header = struct.pack(order + "5I", interface, *divmod(datagram.time_ns, 2**32), len(data), len(data))
        parts.append(block(6, header + data))
    if dropped:
        parts.append(block(5, struct.pack(order + "I8xHHQ4x", 0, 5, 8, dropped)))
    return b"".join(parts)
