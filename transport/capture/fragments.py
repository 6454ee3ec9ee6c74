"""Puts IP fragments together. A mirror makes them of every full-size packet that it wraps."""

from collections.abc import Hashable
from dataclasses import dataclass, field

_MOST_PENDING, _MOST_PIECES, _LARGEST_DATAGRAM = 1024, 64, 65535


@dataclass
class _Pending:
    pieces: dict[int, tuple[bytes, int]] = field(default_factory=dict)  # by offset, with the size as sent
    size: int | None = None


class Fragments:
    def __init__(self) -> None:
        self._pending: dict[Hashable, _Pending] = {}
        self._abandoned = 0

    def add(self, key: Hashable, offset: int, data: bytes, size: int, last: bool) -> bytes | None:
        """The payload once all of it has come, up to where a snap length has cut it."""
        pending = self._pending.setdefault(key, _Pending())
        held = sum(len(piece) for at, (piece, _) in pending.pieces.items() if at != offset)
        if len(pending.pieces) < _MOST_PIECES and held + len(data[:size]) <= _LARGEST_DATAGRAM:
            pending.pieces[offset] = data[:size], size
        if last:
            pending.size = offset + size
        if len(self._pending) > _MOST_PENDING:
            del self._pending[next(iter(self._pending))]
            self._abandoned += 1
        whole, at = b"", 0
        while at != pending.size:
            data, size = pending.pieces.get(at, (b"", 0))
            if size <= 0:
                return None
            whole += data if len(whole) == at else b""
            at += size
        self._pending.pop(key, None)
        return whole

    def unfinished(self) -> int:
        return self._abandoned + len(self._pending)
