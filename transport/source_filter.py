"""A source filter for unicast, where there is no group to join: a classic BPF program on the socket."""

import contextlib
import ctypes
import ipaddress
import socket
import struct
from collections.abc import Sequence

_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27
_LOAD_WORD, _LOAD_BYTE, _SHIFT_RIGHT, _IF_EQUAL, _RETURN = 0x20, 0x30, 0x74, 0x15, 0x06
_IP_HEADER = 2**32 - 0x100000  # offsets from here count from the start of the IP header


def attach(sock: socket.socket, sources: Sequence[str]) -> None:
    """Takes the place of any filter before. With no sources, all are let in."""
    if not sources:
        with contextlib.suppress(FileNotFoundError):  # there was none
            sock.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)
        return
    program = []
    for source in map(ipaddress.ip_address, sources):
        start = _IP_HEADER + (12 if source.version == 4 else 8)
        words = [word for (word,) in struct.iter_unpack(">I", source.packed)]
        # A comparison that fails skips the rest of this source's instructions.
        program += [
            (_LOAD_BYTE, 0, _IP_HEADER),
            (_SHIFT_RIGHT, 0, 4),
            (_IF_EQUAL, 2 * len(words) + 1, source.version),
        ]
        for index, word in enumerate(words):
            program += [(_LOAD_WORD, 0, start + 4 * index), (_IF_EQUAL, 2 * (len(words) - index) - 1, word)]
        program.append((_RETURN, 0, 2**32 - 1))
    program.append((_RETURN, 0, 0))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HxBI", *instruction) for instruction in program))
    sock.setsockopt(
        socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code))
    )
