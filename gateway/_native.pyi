from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from xsgate.codec.planning import EncoderOptions

class LineSource: ...
class LineSink: ...

class Player:
    """Scans queued frames out at the raster's pace. With an empty header it takes codestreams."""

    def __init__(
        self,
        *,
        header: bytes,
        rate: tuple[int, int],
        fields: int,
        bottom_first: bool,
        segmented: bool,
        step: int,
        live: bool,
    ) -> None: ...
    @property
    def line_source(self) -> LineSource: ...
    def push(self, planes: Sequence[NDArray[Any]], hold: bool = False) -> bool: ...
    def push_coded(self, boxes: bytes, codestreams: Sequence[bytes], hold: bool = False) -> bool: ...
    def close(self) -> None: ...
    def counters(self) -> dict[str, Any]: ...

class Sender:
    def __init__(
        self,
        source: LineSource,
        *,
        header: bytes,
        boxes: bytes,
        encoder: EncoderOptions,
        destinations: Sequence[tuple[int, str, int]],
        payload_type: int,
        ssrc: int,
        first_sequence: int,
        payload_size: int,
        slice_mode: bool,
        fec: tuple[int, int, bool],
        picture_period_ns: int,
        pacing_thread: bool,
        strict_pacing: bool,
        max_frames: int,
    ) -> None: ...
    def start(self) -> list[int]: ...
    def stop(self) -> None: ...
    def join(self) -> None: ...
    def counters(self) -> dict[str, Any]: ...
    def latest_codestream(self) -> bytes | None: ...

class ReceivedFrame:
    planes: list[NDArray[Any]]
    codestreams: list[bytes | None]  # None for a picture that did not come whole
    header: bytes
    boxes: bytes | None
    fields: int
    bottom_first: bool
    segmented: bool
    slice_mode: bool
    timestamp: int
    index: int
    period_ns: int
    damaged: bool

class Receiver:
    def __init__(
        self,
        sink: LineSink | None,
        *,
        media_sockets: Sequence[int],
        parity_sockets: Sequence[int],
        payload_type: int | None,
        wait_ns: int,
        decode: bool,
        deliver: bool,
        bottom_first: bool,
        period_ns: int,
        max_frames: int,
        threads: int,
    ) -> None: ...
    def start(self) -> list[int]: ...
    def stop(self) -> None: ...
    def join(self) -> None: ...
    def next_frame(self, timeout_ns: int | None = None) -> ReceivedFrame | None: ...
    def set_clock_offset(self, offset_ns: int, afresh: bool) -> None: ...
    def counters(self) -> dict[str, Any]: ...

class Raster:
    """The pictures of an uncompressed stream; the height is that of a field, if there are fields."""

    def __init__(self, width: int, height: int, rgb: bool, depth: int, interlaced: bool) -> None: ...

class St2110Input(LineSource):
    def __init__(
        self, raster: Raster, sockets: list[int], payload_type: int | None, wait_ns: int
    ) -> None: ...
    def counters(self) -> dict[str, Any]: ...

class Standby(LineSource):
    def __init__(self, source: LineSource, slate: LineSource, height: int) -> None: ...
    @property
    def on_slate(self) -> bool: ...

class St2110Output(LineSink):
    def __init__(
        self,
        raster: Raster,
        destination: tuple[int, str, int],
        payload_type: int,
        ssrc: int,
        picture_period_ns: int,
    ) -> None: ...
    def counters(self) -> dict[str, Any]: ...

class Outlet:
    """Sends datagrams when they are due, on a thread of its own."""

    def __init__(self, destinations: list[tuple[int, str, int]]) -> None: ...
    def add(self, data: bytes, size: int, first_ns: int, step_ns: float) -> None: ...
    def close(self) -> None: ...
    def counters(self) -> dict[str, int]: ...

class Inlet:
    """Receives a stream on a thread of its own, to forward its packets, to keep their payloads, or both."""

    def __init__(
        self,
        sockets: list[int],
        wait_ns: int,
        *,
        rtp: bool = True,
        payload_type: int | None = None,
        keep: bool = False,
        forward: list[tuple[int, str, int]] = ...,
        forward_type: int | None = None,
    ) -> None: ...
    def take_packets(self, seconds: float, /) -> list[tuple[int, bytes]]: ...
    def take_bytes(self, seconds: float, /) -> bytes: ...
    def close(self) -> None: ...
    def counters(self) -> dict[str, int]: ...
