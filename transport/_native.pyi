from typing import Any

def now() -> int: ...
def clock_steps() -> int: ...
def tai_minus_utc() -> int: ...
def clock_is_disciplined() -> bool: ...

class Packetizer:
    def __init__(
        self,
        *,
        payload_size: int = 1400,
        slice_mode: bool = False,
        payload_type: int = 112,
        ssrc: int = 0,
        first_sequence: int = 0,
    ) -> None: ...
    def packet_count(self, segment_size: int, slices: int) -> int: ...
    def packetize(self, units: list[bytes], timestamp: int, field: int = 0) -> list[bytes]:
        """The datagrams of one picture. In slice mode the units are the header segment and each slice."""

class FecEncoder:
    def __init__(self, columns: int, rows: int, row_parity: bool = True) -> None: ...
    def add(self, datagram: bytes) -> tuple[list[bytes], list[bytes]]:
        """The column and the row parity packets that are due after this media packet."""

class Bucket:
    """The ST 2110-21 network compatibility model, for so many packets in each period."""

    def __init__(self, packets: int, period_ns: int) -> None: ...
    @property
    def cmax(self) -> int: ...
    def add(self, packets: int, time_ns: int) -> int: ...
    def room(self, time_ns: int) -> int: ...
    def time_for(self, packets: int) -> int: ...

class Segment:
    """One picture as it was received: its boxes and its codestream."""

    timestamp: int
    field: int  # 0 if progressive, otherwise 1 or 2 in time order
    frame_counter: int
    slice_mode: bool
    data: bytes
    gaps: list[int]  # the offsets in data where bytes are missing
    complete: bool
    packets: int  # not counting empty ones
    first_ns: int
    last_ns: int

class Depacketizer:
    """Datagrams in, picture segments out: the receiver's own logic, without its sockets."""

    def __init__(
        self, *, payload_type: int | None = None, wait_ns: int = ..., repairs: bool = False
    ) -> None: ...
    def push(
        self, datagram: bytes, time_ns: int, *, path: int = 0, source_port: int = 0, parity: bool = False
    ) -> list[Segment]: ...
    def finish(self) -> list[Segment]: ...
    @property
    def counters(self) -> dict[str, Any]: ...
